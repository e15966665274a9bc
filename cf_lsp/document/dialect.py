"""The ways in which editors differ over plain LSP."""

from dataclasses import dataclass

from cf_lsp.chronofold.units import LF, LF_OR_CR, UTF16, Measured, Position, Unit, position_at


@dataclass(frozen=True)
class Dialect:
    """One editor's habits over LSP. The defaults are those of the specification."""

    columns: Unit = UTF16
    breaks: Unit = LF_OR_CR
    holds_cr: bool = True
    """Whether an edit can put a CR in the buffer without starting a line that it should not."""
    one_line_end: bool = False
    """Whether it respells every line end that it is sent, even a lone CR, as the buffer's own."""
    whole_lines: bool = False
    """Whether it reports changes as if the text always ended with a newline."""
    checks_version_zero: bool | None = None
    """None if that is not known."""
    never_drops_silently: bool = False
    """Whether "applied" means that the edit went in, if perhaps at a stale position."""
    merges_changes: bool | None = None
    """Whether it may report several changes as one. None if that is not known."""
    applies_over_typing: bool = False
    """Whether its version moves only when it reports, so that it takes edits over newer typing.

    "Applied" is then always true, and an edit that was sent twice would go in twice.
    """
    versioned: bool = True
    """Whether it is known to take versioned edits."""
    drops_late_diagnostics: bool = False
    """Whether it ignores diagnostics for any version but its latest."""
    marks_echo: bool = False
    """Whether it takes the project's own request, whose answer is true and names the echo."""
    gives_settings: bool = False
    """Whether it answers `workspace/configuration`, which serves as an empty request."""
    saves_while_silent: bool = True
    """Whether it may take keys and save while it answers nothing, as with its client elsewhere."""
    process_id: int | None = None
    """The editor's own, by which the server that follows a dead one knows it again."""
    debounce: float = 0.0
    """For how many seconds after a change event it may be sitting on newer typing."""

    def count_lines(self, text: Measured) -> None:
        """Have a text make its table of contents now, and not for the first position in it."""
        for unit in (LF, self.breaks, self.columns):
            text.count(unit, text.size())

    def position(self, text: Measured, offset: int) -> Position:
        return position_at(text, offset, self.breaks, self.columns)
