"""Which insertions at one place are one insertion that came twice."""

import pytest

from cf_lsp.document.same_insertions import same_insertions

ABOVE, BELOW = "import re\n", "def main():\n    return 0\n"
CASES = {
    "equal": ("size = 1\n", "size = 1\n", "size = 1\n"),
    "formatted": ("total = f( x )\n", "total=f(x)\n", "total=f(x)\n"),
    "a line was typed after it": ("total = 1\n", "total = 1\nmore = 2\n", "total = 1\n"),
    "a longer line": ("import os\n", "import os.path\n", ""),
    "its opposite": ("assert not user.active\n", "assert user.active\n", ""),
    "each has something more": ("ok = check(user)\n", "check(user, strict=True)\n", ""),
    "a longer number": ("register(user, 8080)\n", "register(user, 80)\n", ""),
    "a longer name": ("unload(user.name)\n", "load(user.name)\n", ""),
    "commented out": ("# validate(user)\n", "validate(user)\n", ""),
    "one line in two blocks": ("if ready:\n    start()\n", "start()\nwait()\n", ""),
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


def test_an_insertion_that_was_typed_on_counts_where_others_agree():
    old, theirs, inserted = "a\nb\nc\n", "", []
    for line, added in zip("abc", ["one = 1\n", "two = 2\n", "three = 3 + 4\n"], strict=True):
        theirs += f"{line}\n{added}"
        inserted.append((len(theirs) - len(added), len(theirs)))
    found = same_insertions(old, ours := theirs.replace(" + 4", ""), theirs, inserted)
    texts = [ours[each.ours : each.ours + each.size] for each in found]
    assert "".join(texts) == "one = 1\ntwo = 2\nthree = 3\n"
