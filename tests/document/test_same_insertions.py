"""Which insertions at one place are one insertion that came twice."""

import pytest

from cf_lsp.document.same_insertions import same_insertions

ABOVE, BELOW = "import re\n", "def main():\n    return 0\n"
CASES = {
    "equal": ("size = 1\n", "size = 1\n", "size = 1\n"),
    "formatted": ("total = f( x )\n", "total=f(x)\n", "total=f(x)\n"),
    "typed on": ("total = 1\n", "total = 1 + extra\n", "total = 1\n"),
    "a program added to it": ("total = 1\nmore = 2\n", "total = 1\n", "total = 1\n"),
    "another argument": ("total = f(y)\n", "total = f(x)\n", ""),
    "another import": ("import sys\n", "import os\n", ""),
    "one body, two names": ("def a():\n    shared()\n", "def b():\n    shared()\n", ""),
    "only what the file had": ("return 0\n", "return 0 + extra\n", ""),
    "only the start of a word": ("line1\n", "line10\n", ""),
    "only signs": ("()\n", "call()\n", ""),
}


def common(ours, theirs, **options):
    mine, other = ABOVE + ours + BELOW, ABOVE + theirs + BELOW
    inserted = [(len(ABOVE), len(ABOVE + theirs))]
    found = same_insertions(ABOVE + BELOW, mine, other, inserted, **options)
    texts = [other[each.theirs : each.theirs + each.size] for each in found]
    assert texts == [mine[each.ours : each.ours + each.size] for each in found]
    return "".join(texts)


@pytest.mark.parametrize("case", CASES)
def test_only_an_insertion_that_one_side_has_all_of_is_common(case):
    ours, theirs, expected = CASES[case]
    assert common(ours, theirs) == expected


def test_one_line_is_not_enough_where_more_are_asked_for():
    assert common("import numpy\n", "import numpy as np\n", least_lines=2) == ""
    both = "one = 1\ntwo = 2\n"
    assert common(both + "three = 3\n", both, least_lines=2) == both
