"""Whether a text was written by someone who had seen a change."""

import pytest

from cf_lsp.document.traces import shows_trace

BEFORE = "import os\n\ndef total(rows):\n    return sum(rows)\n"
ADDED = BEFORE + "limit = total(rows)\n"
REMOVED = BEFORE.replace("import os\n", "")
COMMENTED = BEFORE.replace("sum(rows)", "sum(rows)  # Bo was here")

CASES = {
    "the added line is there": (ADDED, "# top\n" + ADDED, True),
    "it is not": (ADDED, "# top\n" + BEFORE, False),
    "another line is in its place": (ADDED, BEFORE + "print(rows)\n", False),
    "it has been formatted": (ADDED, BEFORE + "limit=total( rows )\n", True),
    "it has been edited": (ADDED, BEFORE + "limit = total(rows) + 1\n", True),
    "its new word is used": (ADDED, BEFORE + "limit = 2\n", True),
    "a short setting has another value": (BEFORE + "n = 1\n", BEFORE + "n = 22\n", True),
    "another setting is in its place": (BEFORE + "n = 1\n", BEFORE + "m = 22\n", False),
    "one of two added lines is there": (ADDED + "size = 1\n", BEFORE + "size = 1\n", True),
    "both added a function": (
        BEFORE + "\ndef one():\n    return 1\n",
        BEFORE + "\ndef two():\n    return 2\n",
        False,
    ),
    "both added a closing brace": (BEFORE + "one {\n}\n", BEFORE + "two {\n}\n", False),
    "the removed line is gone": (REMOVED, REMOVED + "more\n", True),
    "it is still there": (REMOVED, BEFORE + "more\n", False),
    "the same line was changed elsewhere": (COMMENTED, BEFORE.replace("sum", "max"), False),
    "the same line keeps the change": (COMMENTED, COMMENTED.replace("sum", "max"), True),
    "a like comment is elsewhere": (
        COMMENTED,
        BEFORE.replace("os", "os  # Bo was here too"),
        False,
    ),
    "a part of the change is left": (COMMENTED, COMMENTED.replace("Bo was ", ""), True),
    "a deletion leaves what was a piece of a split line": (
        BEFORE.replace("import ", "import abc\n"),
        BEFORE.replace("import ", "").replace("sum", "max"),
        False,
    ),
    "it has the deletion, and another line for the added one": (
        BEFORE.replace("import ", "") + "print(state)\n",
        BEFORE.replace("import ", "") + "log.debug(state)\n",
        True,
    ),
    "its line was split, added to and cut": (
        BEFORE + "alpha beta gamma\n",
        BEFORE + "alpha delta\nbeta\n",
        True,
    ),
    "both import another name": (
        BEFORE + "from typing import Iterable\n",
        BEFORE + "from typing import Sequence\n",
        False,
    ),
    "lines were only moved": ("b\na\n" + BEFORE, "b\na\n" + ADDED, True),
}


@pytest.mark.parametrize("case", CASES)
def test_a_trace_is_told_from_chance(case):
    after, text, expected = CASES[case]
    before = "a\nb\n" + BEFORE if "moved" in case else BEFORE
    assert shows_trace(before, after, text) == expected
