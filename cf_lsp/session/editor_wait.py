"""Waiting for an editor to report all that it did before its file changed on disk.

An editor's messages come in order. So once it has answered a request that was sent after the
change, any save of its own that made the change has been reported, with the typing in it.
"""

from collections.abc import Callable
from functools import cache, partial

from cf_lsp.document.buffer import Buffer
from cf_lsp.replica.timing import TIMING


class EditorWait:
    """One buffer's wait, which begins again with each change of its file."""

    def __init__(
        self, buffer: Buffer, clock: Callable[[], float], has_typing: Callable[[], bool]
    ) -> None:
        """`has_typing` says whether the file shows what so far only the editor had."""
        self._buffer, self._clock = buffer, clock
        self._has_typing = cache(has_typing)
        self._since = float("-inf")
        self._is_answered = True
        self._was_slow = False
        self._asked_at: float | None = None
        """Of the request that has no answer yet."""

    def begin(self) -> None:
        self._has_typing.cache_clear()
        self._since, self._is_answered, self._was_slow = self._clock(), False, False

    def is_over(self, *, hurry: bool) -> bool:
        """Whether nothing more is to be expected. Asks the editor once that is due.

        `hurry`: a command waits for the change, and the editor may be waiting for that command.
        """
        now, ping = self._clock(), self._buffer.ping
        if now - self._since < TIMING.unreported_save:
            return False
        if self._is_answered or ping is None:
            return True
        if (asked_at := self._asked_at) is None:
            asked_at = self._asked_at = now
            ping(partial(self._answered, self._since))
        if now - asked_at < TIMING.hurried_answer:
            return False
        if hurry or now - asked_at >= TIMING.editor_answer:
            return True
        # An editor that is silent because it runs a shell command has saved nothing meanwhile.
        return not (self._buffer.view.dialect.saves_while_silent or self._has_typing())

    def _answered(self, since: float) -> None:
        asked_at, self._asked_at = self._asked_at, None
        if since != self._since or asked_at is None:
            return
        if self._was_slow or self._clock() - asked_at < TIMING.unreported_save:
            self._is_answered = True
        else:
            # An editor that was busy may answer before it has worked through its own events.
            self._since, self._was_slow = self._clock(), True
