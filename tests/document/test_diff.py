import random

import pytest

from cf_lsp.document.diff import diff


def marked(old, new):
    for offset, delete, text in reversed(diff(old, new)):
        old = f"{old[:offset]}«{old[offset : offset + delete]}→{text}»{old[offset + delete :]}"
    return old


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("same", "same", "same"),
        ("rest", "\n    rest", "«→\n    »rest"),
        ("total", "totals", "total«→s»"),
        ("x = total + 1", "x = count + 1", "x = «total→count» + 1"),
        ("amount", "account", "«amount→account»"),
        ("f(a,b)\ng( c )\n", "f(a, b)\ng(c)\n", "f(a,«→ »b)\ng(« →»c« →»)\n"),
        ("if a:\n  b\n  c\n", "if a:\n    b\n    c\n", "if a:\n«→  »  b\n«→  »  c\n"),
        ("import os\nimport sys\nx\n", "import os\nx\n", "import os«\nimport sys→»\nx\n"),
        ("a = sys\n", "a = sys\nb = types\n", "a = sys«→\nb = types»\n"),
        ("f(os, sys)", "f(os)", "f(os«, sys→»)"),
        ("f(1)\nf(2)\n", "f(2)\nf(1)\n", "«→f(2)\n»f(1)«\nf(2)→»\n"),
        ("say('hi')", 'say("hi")', "say(«'→\"»hi«'→\"»)"),
    ],
)
def test_only_what_changed_is_replaced(old, new, expected):
    assert marked(old, new) == expected


def applied(old, splices):
    parts, done = [], 0
    for offset, delete, text in splices:
        assert offset >= done
        parts += old[done:offset], text
        done = offset + delete
    return "".join(parts) + old[done:]


@pytest.mark.parametrize("seed", range(20))
def test_the_splices_give_the_new_text(seed):
    rng = random.Random(seed)
    for _ in range(100):
        old, new = ("".join(rng.choices("ab  \n(中", k=rng.randrange(25))) for _ in range(2))
        assert applied(old, diff(old, new)) == new


def test_a_long_file_reformatted_throughout_keeps_every_word():
    old = "".join(f"name{n}=call( {n},x )\n" for n in range(20_000))
    new = "".join(f"name{n} = call({n}, x)\n" for n in range(20_000))
    splices = diff(old, new)
    assert applied(old, splices) == new
    assert not any(old[at : at + delete].strip() for at, delete, _ in splices)
