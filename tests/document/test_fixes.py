"""A quick fix after later edits. «» is what the diagnostic is on, and ⟦⟧ what the fix replaces."""

import re

import pytest

from cf_lsp.chronofold import Splice
from cf_lsp.document.finding import Finding, Fix
from tests.document.test_diagnostics import WRONG, land
from tests.model_editor import NEOVIM, VS_CODE_CRLF, Habits
from tests.simulator.window import Window


def bare(text):
    return re.sub("[«»⟦⟧]", "", text)


@pytest.mark.parametrize("habits", [Habits(), NEOVIM, VS_CODE_CRLF], ids=lambda each: each.name)
@pytest.mark.parametrize(
    ("before", "new", "later", "after"),
    [
        ("a «⟦colour⟧» b\n", ["color"], "😀\nz a colour, b\n", "😀\nz a color, b\n"),
        ("a «⟦colour⟧» b\n", ["color"], "a coloour b\n", None),
        ("a «⟦colour⟧» b\n", ["color"], "a color b\n", None),
        ("a «⟦colour⟧» b\n", ["color"], "a colours b\n", None),
        ("a «⟦colour⟧» b\n", ["color"], "a bicolour b\n", None),
        ("⟦import «os»\n⟧x\n", [""], "top\nimport os\nnew\nx\n", "top\nnew\nx\n"),
        ("⟦import «os»\n⟧x\n", [""], "import os, sys\nx\n", None),
        ("⟦import «os»\n⟧x\n", [""], "# import os\nx\n", None),
        ("e «⟦⟧$a⟦⟧» z\n", ['"', '"'], "e -n $a y z\n", 'e -n "$a" y z\n'),
        ("e «⟦⟧$a⟦⟧» z\n", ['"', '"'], "e $ab z\n", None),
        ("e «⟦⟧$a⟦⟧» z\n", ['"', '"'], "e ${a z\n", None),
        ("⟦⟧f(«os»)\n", ["import os\n"], "# top\nf(os)\n", "# top\nimport os\nf(os)\n"),
        ("⟦⟧f(«os»)\n", ["import os\n"], "f(sys)\n", None),
        ("«x = 1»⟦⟧\ny\n", [";"], "x = 1\n\ny\n", "x = 1;\n\ny\n"),
    ],
)
def test_a_fix_follows_its_text_or_is_withdrawn(before, new, later, after, habits):
    def places(pattern):
        return [len(bare(before[: found.start()])) for found in re.finditer(pattern, before)]

    window = Window(bare(before), habits)
    buffer = window.buffer
    edits = zip(places("⟦"), places("⟧"), new, strict=True)
    fix = Fix("fix", [Splice(start, stop - start, text) for start, stop, text in edits])
    land(window, buffer.diagnostics.moment()(), Finding(*places("[«»]"), WRONG, (fix,)))
    window.type(0, len(window.editor.text), later)
    window.settle()
    placed = [each.anchored for each in buffer.diagnostics.place(buffer.view)]
    offered = [each.open_fix(each.fixes[0], buffer.view) for each in placed]
    assert any(offered) == (after is not None)
    if after is not None:
        buffer.splice(offered[0].splices)
        window.settle()
        assert window.editor.text.replace("\r\n", "\n") == after
