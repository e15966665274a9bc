"""The conversation that keeps an editor in step over plain LSP, with one edit in flight."""

from collections.abc import Container, Iterator
from contextlib import contextmanager
from typing import NamedTuple, Protocol

from cf_lsp.document.change import Change, resolve
from cf_lsp.document.flight import Echo, Flight, changes_nothing
from cf_lsp.document.merged_echo import Reading
from cf_lsp.document.misapplied_edits import MisappliedEdits
from cf_lsp.document.overlay import Overlay, Replacement, plain
from cf_lsp.document.rewrite_watch import RewriteWatch
from cf_lsp.document.view import Step, View

_MOST_STEPS = 256
_MOST_SAVEABLE = 100
"""The changes of one event may be keys that were gathered, with a save between them."""
_FIRST_RETRY = 0.05
_FIRST_REMINDER = 1.5
_LONGEST_RETRY = 0.4
_LONGEST_WAIT = 30.0

# An echo that is taken for typing is sent again, and so on for ever. Typing can look the same, so
# after some such rounds wait until the editor is quiet, and give up only if it still happens.
_WARY = 3
_GIVE_UP = 6


class Offer(NamedTuple):
    """Edits for the editor to apply if its buffer is at `version`."""

    version: int
    edits: list[Change]
    flight: Flight


class Reloads(Protocol):
    """Knows the file on disk, and so whether changes are the editor reading that in."""

    def on_change(self) -> None:
        """The editor has had the view's present text, and so may have saved it."""

    def possible(self, changes: list[Change]) -> str | None:
        """The file's text, if they could be."""

    def confirm(self, text: str, before: str | None) -> bool:
        """They do lead to that text. `before` is what their last event changed, if of several."""


class Delivery:
    """Sends one editor the edits that it lacks, and makes ops of the typing that it reports.

    Changes that arrive while an edit is in flight are held until its fate is known. The caller
    reports what the editor says, asks `offer` what to send after each report, and calls `remind`
    when `patience` runs out. Time decides only what could be half an echo.
    """

    def __init__(self, view: View, version: int) -> None:
        self.view = view
        self.version = version
        """The editor's number for the text that the view has."""
        self.writable = True
        self.reverted = False
        """Set when typing was not kept because the buffer is not writable."""
        self.typed: list[tuple[int, int, int | None]] = []
        """The versions around each user's edit, and its undo step. The reader empties this."""
        self.setbacks = 0
        """Refusals and reminders since the editor last reported a change."""
        self.reloads: Reloads | None = None
        self.reloaded = False
        """Set by a reload, which makes no edits. Nothing is offered until it is reset."""
        self._flight: Flight | None = None
        self._again: list[Step] = []
        self._undo_step: int | None = None
        self._undo_steps: list[int | None] = []
        """One for each change that has not been taken in yet."""
        self._watch = RewriteWatch(view)
        self._paused = False
        self._suspicions = 0
        self.misapplied = MisappliedEdits()

    @property
    def idle(self) -> bool:
        return self._flight is None and not self._again

    @property
    def at_rest(self) -> bool:
        """Whether nothing is awaited, to be sent again, or to be told to the user."""
        return self.idle and not (self._paused or self.reverted or self._suspicions)

    @property
    def holding(self) -> bool:
        """Whether the editor is known to be past the view."""
        return self._flight is not None and self._flight.held_version is not None

    @property
    def latest_version(self) -> int:
        """The editor's number for its last change, which may be held."""
        held = self._flight.held_version if self._flight else None
        return self.version if held is None else held

    @property
    def awaits_answer(self) -> bool:
        """Whether the editor has yet to say if it applied the edit in flight."""
        return self._flight is not None and self._flight.applied is None

    @property
    def owes_echo(self) -> bool:
        """Whether the editor has said that it applied an edit, and has reported nothing since."""
        flight = self._flight
        return flight is not None and bool(flight.applied or flight.doubted) and not self.holding

    @contextmanager
    def as_if_echoed(self) -> Iterator[None]:
        """Lend readers a view that has the edit in flight. Report no change in the meantime."""
        view, self.view = self.view, self.view.after(self._flight.steps if self._flight else [])
        try:
            yield
        finally:
            self.view = view

    @property
    def misreports(self) -> bool:
        """Whether the editor's text is not what it has reported, so that nothing more is sent."""
        return self._suspicions >= _GIVE_UP

    def change(self, version: int, changes: list[Change], undo_step: int | None = None) -> None:
        """Take a `didChange`. A plugin gives the changes of one undo step the same number."""
        self._undo_steps += [undo_step] * len(changes)
        self._paused = self._paused and self._suspicions >= _WARY
        self.setbacks = 0
        if self._flight is None and self._again:
            self._flight = Flight(self._take_again(), doubted=True, applied=True)
        if self._flight is None:
            self._type(version, changes, held=None)
        else:
            self._flight.hold(version, changes)
            self._decide(self._flight, wait_for_rest=True)

    def offer(self) -> Offer | None:
        if self._flight is not None or self._paused or self.misreports or self.reloaded:
            return None
        doubted = bool(self._again)
        steps = self._take_again() or self._next_steps()
        if not steps:
            return None
        self._flight = Flight(steps, doubted)
        unchecked = self.version == 0 and self.view.dialect.checks_version_zero is False
        return Offer(1 if unchecked else self.version, self._edits(steps), self._flight)

    def answer(self, offer: Offer, applied: bool, echoed: int | None = None) -> None:
        """Take the editor's answer. `echoed` is the version at which it says the echo ends."""
        if offer.flight is self._flight:
            offer.flight.echoed = echoed if applied else None
            offer.flight.applied = applied or offer.flight.doubted
            self._decide(offer.flight, wait_for_rest=True)

    def patience(self) -> float | None:
        """Seconds to wait for the editor before `remind`, if there is anything to await."""
        if self._flight is None and not self._paused:
            return None
        first = _FIRST_RETRY if self._paused and self._suspicions < _WARY else _FIRST_REMINDER
        # A plugin refuses silently, for as long as its editor is in a mode that takes no edits.
        quiet = self._paused and self.view.dialect.marks_echo
        return min(
            first * (1 << min(self.setbacks, 10)), _LONGEST_RETRY if quiet else _LONGEST_WAIT
        )

    def remind(self) -> None:
        """Stop waiting. What may yet be echoed is offered again, which its version makes safe."""
        self._paused = False
        self.setbacks += 1
        flight = self._flight
        if flight is None:
            return
        if self.holding:
            flight.doubted = flight.doubted or flight.applied is None
            flight.applied = True
            self._decide(flight, wait_for_rest=False)
        elif flight.applied and not self.view.dialect.applies_over_typing:
            self._flight, self._again = None, flight.steps

    def _next_steps(self) -> list[Step]:
        """The next edits to send. Hunks that change nothing in the editor are just accepted."""
        view = self.view
        while hunks := view.lag.hunks():
            steps = [view.step(hunk) for hunk in hunks[:_MOST_STEPS]]
            idle = [step for step in steps if changes_nothing(view, [step])]
            if not idle and (len(steps) == 1 or not changes_nothing(view, steps)):
                return steps
            self._accept(idle or steps, self._context(idle or steps))
        return []

    def _take_again(self) -> list[Step]:
        steps, self._again = self._again, []
        return steps

    def _edits(self, steps: list[Step]) -> list[Change]:
        return [Change(self.view.range(step.edit[:2]), step.edit.spelled) for step in steps]

    def _decide(self, flight: Flight, *, wait_for_rest: bool) -> None:
        if flight.applied is None or (flight.applied and flight.held_version is None):
            return
        if flight.echoed is not None and (flight.held_version or 0) >= flight.echoed:
            echo: Echo | None = flight.marked_echo(self.view, flight.echoed)
        elif flight.echoed is not None and wait_for_rest:
            return
        else:
            echo = flight.find_echo(self.view) if flight.applied else None
        partial = flight.unfinished if echo is None else len(echo.steps) < len(flight.steps)
        if self.view.dialect.merges_changes and partial:
            # It reports all that it has, so the user has changed what is missing.
            echo, partial = None, False
        if partial and flight.applied and wait_for_rest:
            return
        if partial and echo is not None:
            self._again = flight.rest(echo)
        self._flight = None
        typed = flight.held
        if echo is not None:
            self._accept_echo(echo)
            typed = typed[echo.changes :]
        elif not flight.applied:
            self._paused = flight.held_version is None
        elif (reading := flight.merged_echo(self.view)) is not None:
            self._accept_reading(flight, reading)
            typed = []
        elif self._applies_stale_edits() and not flight.doubted:
            # It went in at a stale position. Let its echo arrive before offering anything more.
            self.misapplied.expect(self._edits(flight.steps), after_typing=True)
            self._paused = True
        else:
            self._suspicions = self._suspicions + 1 if flight.resembles_echo(self.view) else 0
            self._paused = self._suspicions >= _WARY
        if flight.held_version is not None:
            self._type(flight.held_version, typed, held=flight)

    def _applies_stale_edits(self) -> bool:
        dialect = self.view.dialect
        return dialect.never_drops_silently or (
            self.version == 0 and dialect.checks_version_zero is None
        )

    def _accept_echo(self, echo: Echo) -> None:
        self.misapplied.clear()
        self._suspicions = 0
        # One more character, because an edit at the end of the text is moved off its last newline.
        spelled = [
            (start, echo.result.read(start, stop + 1)) for start, stop in echo.result.replaced()
        ]
        self._accept(echo.steps, spelled)
        for extra in echo.extras:
            self._edit(extra)

    def _accept_reading(self, flight: Flight, reading: Reading) -> None:
        self.view.merges_changes = True
        if reading.applied:
            expected = Overlay(self.view.text(), [step.edit for step in flight.steps])
            self._accept_echo(Echo(flight.steps, len(flight.held), expected, []))
        for edit, typed in reading.edits:
            if self.reloads is not None:
                self.reloads.on_change()
            if typed:
                self._edit(edit)
            else:
                self.view.edit(edit, keep=False)

    def _context(self, steps: list[Step]) -> list[tuple[int, str]]:
        text = self.view.text()
        if any(step.edit.growth for step in steps):
            start, stop = steps[0].edit.start, steps[-1].edit.stop
            return [(start, text.read(start, stop + 1))]
        return [(step.edit.start, text.read(step.edit.start, step.edit.stop + 1)) for step in steps]

    def _accept(self, steps: list[Step], spelled: list[tuple[int, str]]) -> None:
        for step in steps:
            self.view.accept(step)
        for start, text in spelled:
            self.view.learn(start, text)

    def _type(self, version: int, changes: list[Change], *, held: Flight | None) -> None:
        view, ends = self.view, held.event_ends() if held else {0: version}
        if self.reloads is not None and (saved := self.reloads.possible(changes)) is not None:
            changes = self._after_reload(changes, ends, saved, self.reloads)
        if self._watch.view is not view:
            self._watch = RewriteWatch(view)
        pending: Replacement | None = None
        steps, self._undo_steps = self._undo_steps[-len(changes) :], []
        for number, change in enumerate(changes, 1):
            # The text before a lone keystroke was recorded after the keystroke before it.
            unrecorded = held is not None or number > 1 or self.reloaded
            begins_event = (left := len(changes) - number + 1) in ends
            self.version = ends.get(left, self.version)
            if self.reloads and unrecorded and (begins_event or number <= _MOST_SAVEABLE):
                self.reloads.on_change()
            text = Overlay(view.text(), [pending]) if pending else view.text()
            edit = resolve(change, text, view.dialect)
            if pending is not None:
                # Lines deleted and lines put in their place are one replacement, to be shrunk.
                if edit.start == edit.stop == pending.start:
                    edit = pending._replace(spelled=edit.spelled)
                else:
                    self._edit(self._watch.edit(pending, left))
                pending = None
            self._undo_step = steps[number - 1]
            if self.misapplied.expected and self.misapplied.claims(change, edit, view.text()):
                view.edit(edit, keep=False)
            elif number < len(changes) and self._may_be_half(edit, changes[number]):
                pending = edit
            else:
                self._edit(self._watch.edit(edit, left - 1))
        ranged = bool(changes) and changes[0].range is not None
        self._watch.end(ends, ranged=ranged)
        self.version = version

    def _may_be_half(self, edit: Replacement, following: Change) -> bool:
        """Whether an edit deletes lines, and the change that follows may put others there."""
        if edit.spelled:
            return False
        last_line = self.view.dialect.merges_changes is None and edit.stop == self.view.lag.size()
        return last_line or "\n" in following.text

    def _after_reload(
        self, changes: list[Change], ends: Container[int], saved: str, reloads: Reloads
    ) -> list[Change]:
        """If the first changes give the file's text, they are the disk's doing and not typing."""
        view = self.view
        text, before = Overlay(view.text(), []), None
        for count, change in enumerate(changes, 1):
            if count > 1 and len(changes) - count + 1 in ends:
                before = text
            text = text.then(resolve(change, text, view.dialect))
            near = 0 <= text.size() - len(saved) <= view.dialect.whole_lines
            if near and plain(text.read(0, text.size())) in (saved, saved + "\n"):
                had = None if before is None else plain(before.read(0, before.size()))
                if not reloads.confirm(saved, had):
                    break
                for each in changes[:count]:
                    view.edit(resolve(each, view.text(), view.dialect), keep=False)
                self.reloaded = True
                return changes[count:]
        return changes

    def _edit(self, edit: Replacement) -> None:
        self.reverted = self.reverted or not self.writable
        before = self.view.fold.version
        self.view.edit(edit, keep=self.writable)
        if self.writable:
            self.typed.append((before, self.view.fold.version, self._undo_step))
