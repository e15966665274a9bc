"""Makes each request wait until the server's view has the text that the editor asked about.

While an edit is on its way to an editor, the view can be behind that editor in two ways:

- The editor has reported changes, which are held until the fate of the edit is known. The request
  waits for that. Later messages about the document wait behind it, or the view would pass it.
- The editor has said that it applied the edit, and has not reported the change. The request waits
  a moment for that. eglot reports nothing until its request is answered, so after the moment the
  request is answered against the text that the edit leads to.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from cf_lsp.history.documents import Document
from cf_lsp.server.timers import Timers

Message = dict[str, Any]

_ECHO_SECONDS = 0.25
"""Longer than Neovim's debounce, and short enough that a frozen eglot hardly stutters."""
_CHECK_SECONDS = 0.05
"""Held changes may also be let go by a timer, with no message."""
_ABOUT_THE_DISK = "chronofold.diskMerged"
"""It has no positions, and an editor asks it in the middle of a save."""


class _Waiting(NamedTuple):
    """A message, and the loop's time when it came."""

    message: Message
    since: float


class RequestGate:
    """Passes the editor's messages on, each document's requests at the text that they are for."""

    def __init__(
        self, find: Callable[[str], Document | None], dispatch: Callable[[Message], None]
    ) -> None:
        self._find = find
        self._dispatch = dispatch
        self._clock = asyncio.get_running_loop().time
        self._timers = Timers()
        self.queues: dict[Document, deque[_Waiting]] = {}
        """What waits, for each document that has any."""

    def receive(self, message: Message) -> None:
        """Dispatch a message now, or as soon as it is its turn."""
        may_wait = self.queues or _is_request(message)
        uri = uri_in(message) if may_wait and command_in(message) != _ABOUT_THE_DISK else None
        document = None if uri is None else self._find(uri)
        if document is not None and (document in self.queues or _is_request(message)):
            self.queues.setdefault(document, deque()).append(_Waiting(message, self._clock()))
        else:
            self._dispatch(message)
        if self.queues:
            self._release()

    def flush(self) -> None:
        """Dispatch all that waits, because the server is ending and some of it may be typing."""
        self._timers.stop_all()
        queues, self.queues = self.queues, {}
        for queue in queues.values():
            for message, _ in queue:
                self._dispatch(message)

    def _release(self) -> None:
        for document, queue in list(self.queues.items()):
            while queue and self._advance(document, queue):
                pass
            if not queue:
                del self.queues[document]
        if self.queues:
            self._timers.start("release", _CHECK_SECONDS, self._release)

    def _advance(self, document: Document, queue: deque[_Waiting]) -> bool:
        """Dispatch one of a document's messages. Return False if all of them have to wait."""
        delivery, (message, since) = document.buffer.delivery, queue[0]
        behind = delivery.holding or delivery.owes_echo
        if not (behind and _is_request(message) and self._find(document.uri) is document):
            self._dispatch(queue.popleft().message)
            return True
        report = next((each for each in queue if not _is_request(each.message)), None)
        if report is not None and not delivery.awaits_answer:
            # What is missing is the echo, or the rest of it, which only a later message can bring.
            queue.remove(report)
            self._dispatch(report.message)
            return True
        if delivery.owes_echo and self._clock() - since >= _ECHO_SECONDS:
            with delivery.as_if_echoed():
                self._dispatch(queue.popleft().message)
            return True
        return False


def _is_request(message: Message) -> bool:
    return "id" in message and "method" in message


def command_in(message: Message) -> str | None:
    """Return the command that a message asks for, if any."""
    match message.get("params"):
        case {"command": str(command)}:
            return command
    return None


def uri_in(message: Message) -> str | None:
    """Return the document that a request, a command or a notification names, if any."""
    match message.get("params"):
        case {"textDocument": {"uri": str(uri)}} | {"arguments": [{"uri": str(uri)}, *_]}:
            return uri
        case {"uri": str(uri)}:
            return uri
    return None
