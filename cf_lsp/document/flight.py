"""One edit on its way to an editor, and how its echo is told from typing.

An editor applies a versioned edit whole and at that version, or not at all. So the changes that
follow that version are either the echo and then typing, or only typing. Its answer cannot be
trusted to say which, and it may report the echo with other ranges. Only the resulting text tells.
"""

from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from cf_lsp.document.change import Change, resolve
from cf_lsp.document.diff import diff, squeezed
from cf_lsp.document.merged_echo import Reading, read_merged
from cf_lsp.document.overlay import Overlay, Replacement, plain
from cf_lsp.document.view import Step, View

_MOST_ECHOED = 1000
"""How many held changes are tried as an echo. Each try costs more than the one before."""


class Echo(NamedTuple):
    """The part of an editor's changes that reports an edit of ours."""

    steps: list[Step]
    """The steps that the editor has applied: all, or those it has reported so far."""
    changes: int
    """How many of the held changes say so."""
    result: Overlay
    extras: list[Replacement]
    """What the editor changed on its own while at it, descending, as offsets into `result`."""


@dataclass
class Flight:
    """An edit that was sent to an editor, and the changes that have come since."""

    steps: list[Step]
    doubted: bool = False
    """Whether the answer says nothing: these steps were sent before, or it never came."""
    applied: bool | None = None
    held: list[Change] = field(default_factory=list)
    held_version: int | None = None
    first_event: int = 0
    unfinished: bool = False
    """Whether the held changes, if no echo, could still be the first part of one."""
    echoed: int | None = None
    """The version at which the echo ends, if the editor says."""
    _events: list[tuple[int, int]] = field(default_factory=list)

    def hold(self, version: int, changes: list[Change]) -> None:
        self._events.append((version, len(changes)))
        if self.held_version is None:
            self.first_event = len(changes)
        self.held += changes
        self.held_version = version

    def result(self, view: View) -> Overlay:
        """The editor's text after the held changes."""
        result = _after(view, [])
        for change in self.held:
            result = result.then(resolve(change, result, view.dialect))
        return result

    def merged_echo(self, view: View) -> Reading | None:
        """Explain held changes of which no part is the echo alone, if the edit went in."""
        dialect = view.dialect
        whole_texts = any(change.range is None for change in self.held)
        if dialect.merges_changes is False and not whole_texts:
            return None
        sure = dialect.applies_over_typing and not self.doubted
        return read_merged(view, self.steps, self.result(view), sure=sure)

    def event_ends(self) -> dict[int, int]:
        """Give the version of each event that is held, by how many changes came after it."""
        after = accumulate((count for _, count in reversed(self._events)), initial=0)
        return dict(zip(after, (version for version, _ in reversed(self._events)), strict=False))

    def marked_echo(self, view: View, version: int) -> Echo:
        """Return the echo that a plugin says ends at a version. The rest of it is typing."""
        count = sum(changes for at, changes in self._events if at <= version)
        alone = Flight(self.steps, held=self.held[:count], first_event=min(self.first_event, count))
        found = alone.find_echo(view)
        if found is not None and (found.changes, len(found.steps)) == (count, len(self.steps)):
            return found
        expected, result = _after(view, self.steps), alone.result(view)
        wanted, got = (plain(each.read(0, each.size())) for each in (expected, result))
        extras = [Replacement(at, at + gone, new) for at, gone, new in reversed(diff(wanted, got))]
        return Echo(self.steps, count, expected, extras)

    def find_echo(self, view: View) -> Echo | None:
        expected = _after(view, self.steps)
        result = _after(view, [])
        likely = None
        for count, change in enumerate(self.held[:_MOST_ECHOED], 1):
            result = result.then(resolve(change, result, view.dialect))
            if result.reads_like(expected, plain):
                return Echo(self.steps, count, result, [])
            if likely is None and result.reads_like(expected, view.normal):
                likely = Echo(self.steps, count, result, [])
            if likely is None and count == len(self.steps):
                likely = self._with_last_line(view, result, expected)
        if likely is not None or len(self.held) > _MOST_ECHOED:
            return likely
        # An editor may report its first change at once and debounce the rest.
        growth = result.size() - view.text().size()
        sums = [0, *accumulate(step.edit.growth for step in self.steps)]
        for cut in range(1, len(self.steps)):
            for steps, size in (
                (self.steps[cut:], sums[-1] - sums[cut]),
                (self.steps[:cut], sums[cut]),
            ):
                if size == growth and result.reads_like(_after(view, steps), view.normal):
                    return Echo(steps, len(self.held), result, [])
        self.unfinished = all(self._within_a_step(view, each) for each in result.replacements)
        return self._with_extras(view, expected)

    def resembles_echo(self, view: View) -> bool:
        """Whether the held changes bring just the text that was sent, if not to its place."""
        if len(self.held) != len(self.steps):
            return False
        reported = "".join(
            splice.text
            for start, stop, spelled in self.result(view).replacements
            for splice in diff(plain(view.text().read(start, stop)), plain(spelled))
        )
        sent = "".join([step.edit.spelled for step in self.steps])
        return bool(sent and reported) and sorted(squeezed(sent)) == sorted(squeezed(reported))

    def rest(self, echo: Echo) -> list[Step]:
        """The steps that a partial echo leaves, as edits of the text after it."""
        if echo.steps[0] is not self.steps[0]:
            return self.steps[: -len(echo.steps)]
        return [
            step._replace(edit=_shifted(step.edit, echo.steps))
            for step in self.steps[len(echo.steps) :]
        ]

    def _within_a_step(self, view: View, change: Replacement) -> bool:
        if not change.spelled and view.dialect.merges_changes is None:
            # The lines around an edit may be reported as deleted, and then as inserted again.
            lines = view.text().read(change.start, change.stop).endswith("\n")
            if lines and any(change.start <= s.edit.start < change.stop for s in self.steps):
                return True
        old = plain(view.text().read(change.start, change.stop))
        return all(
            any(
                step.edit.start <= change.start + offset <= step.edit.stop - delete
                and text in plain(step.edit.spelled)
                for step in self.steps
            )
            for offset, delete, text in diff(old, plain(change.spelled))
        )

    def _with_last_line(self, view: View, result: Overlay, expected: Overlay) -> Echo | None:
        """An echo with one newline too many at the end, from an editor that keeps whole lines."""
        text, size = view.text(), expected.size()
        end = text.size() - view.dialect.whole_lines
        if result.size() != size + 1 or self.steps[-1].edit.stop < end:
            return None
        extra = Replacement(size, size, result.read(size, size + 1))
        if plain(extra.spelled) != "\n" or not result.reads_like(expected.then(extra), plain):
            return None
        if not view.dialect.whole_lines:
            return Echo(self.steps, len(self.steps), expected, [extra])
        # When `dd` leaves one empty line, Neovim reports two. It has never had the last one since.
        blank = plain(text.read(max(end - 1, 0), end + 1)) == "\n\n"
        return Echo(self.steps, len(self.steps), expected, []) if blank else None

    def _with_extras(self, view: View, expected: Overlay) -> Echo | None:
        """Find an echo in which VS Code also took back its own auto-indent."""
        text = view.text()
        result, extras, bound = _after(view, []), [], text.size()
        for change in self.held[: self.first_event]:
            edit = resolve(change, text, view.dialect)
            if edit.stop > bound:
                return None
            bound = edit.start
            blank = not edit.spelled and not text.read(edit.start, edit.stop).strip(" \t")
            if blank and not any(_overlap(edit, step.edit) for step in self.steps):
                extras.append(_shifted(edit, self.steps))
            else:
                result = result.then(edit)
        if extras and result.reads_like(expected, view.normal):
            return Echo(self.steps, self.first_event, result, extras)
        return None


def changes_nothing(view: View, steps: list[Step]) -> bool:
    if sum(step.edit.growth for step in steps):
        return False
    normal = view.normal if view.dialect.one_line_end else plain
    return _after(view, steps).reads_like(_after(view, []), normal)


def _after(view: View, steps: list[Step]) -> Overlay:
    return Overlay(view.text(), [step.edit for step in steps])


def _overlap(one: Replacement, other: Replacement) -> bool:
    return one.start < other.stop and other.start < one.stop


def _shifted(edit: Replacement, steps: list[Step]) -> Replacement:
    shift = sum(step.edit.growth for step in steps if step.edit.stop <= edit.start)
    return Replacement(edit.start + shift, edit.stop + shift, edit.spelled)
