"""Drawing the demo's two buffers side by side."""

from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from cf_lsp.cli.demo.typist import Typist

LINES = 12
_COLOURS = ("cyan", "magenta")


def draw(typists: list[Typist], caption: str) -> RenderableType:
    grid = Table.grid(expand=True)
    for _ in typists:
        grid.add_column(ratio=1)
    grid.add_row(*map(_panel, typists, _COLOURS))
    return Group(Text(caption), grid)


def _panel(typist: Typist, colour: str) -> Panel:
    top = "\n".join(typist.text.split("\n", LINES)[:LINES])
    shown = "".join(each if each.isprintable() or each == "\n" else " " for each in top)
    if shown[typist.cursor : typist.cursor + 1] in ("", "\n"):
        shown = f"{shown[: typist.cursor]} {shown[typist.cursor :]}"
        shift = 1
    else:
        shift = 0
    text = Text(shown + "\n" * (LINES - 1 - shown.count("\n")), no_wrap=True, overflow="ellipsis")
    text.stylize(f"reverse {colour}", typist.cursor, typist.cursor + 1)
    remark = Text("the checker is running...", "dim")
    if typist.mark is not None:
        start, stop = typist.mark
        shift = shift if typist.cursor < start else 0
        text.stylize("bold underline yellow", start + shift, stop + shift)
        line = typist.text.count("\n", 0, start) + 1
        column = start - typist.text.rfind("\n", 0, start)
        remark = Text(f"now at {line}:{column}; {typist.remark}", "yellow")
    remark.no_wrap, remark.overflow = True, "ellipsis"
    return Panel(Group(text, Text(), remark), title=typist.name, border_style=colour)
