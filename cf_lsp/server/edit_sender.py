"""When edits go out to the editor for one document."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

from lsprotocol import types

from cf_lsp.document.delivery import Offer
from cf_lsp.history.documents import Document
from cf_lsp.server import wire
from cf_lsp.server.protocol import Protocol
from cf_lsp.server.timers import Timers

_JUST_NOW = 0.002
_SETBACKS_WORTH_TELLING = 8


class EditSender:
    """Sends one document's pending edits to its editor, and passes the answers back."""

    def __init__(
        self,
        document: Document,
        protocol: Protocol,
        on_change: Callable[[], None],
        committed: Callable[[], bool],
    ) -> None:
        """`on_change` is called after anything that may have changed the buffer.

        Nothing is sent unless `committed` says that the document's edits are stored. If it says
        no, the caller is to call `deliver` once they are.
        """
        self._document = document
        self._protocol = protocol
        self._on_change = on_change
        self._committed = committed
        self._loop = asyncio.get_running_loop()
        self._heard_at = float("-inf")
        self._timers = Timers()
        self._closed = False
        self.unanswered: Offer | None = None
        self._plain = False
        self._said_misreports = False
        if document.buffer.view.dialect.gives_settings:
            document.buffer.ping = self._ping

    def heard(self) -> None:
        """Handle a change that the editor has reported."""
        self._timers.stop("remind")
        self.changed(fresh=True)
        self._heard_at = self._loop.time()

    def changed(self, *, fresh: bool = False) -> None:
        """Commit a change that was made here, and then send the editor what it lacks."""
        if not self._closed:
            buffer = self._document.buffer
            self._on_change()
            view_may_move = buffer.adopting or bool(buffer.view.lag.hunks())
            if view_may_move or not buffer.delivery.at_rest:
                self._deliver(fresh=fresh)
            if view_may_move:
                self._on_change()

    def deliver(self) -> None:
        """Send the editor what it lacks, after edits from elsewhere."""
        if not self._closed:
            self._deliver(fresh=False)
            self._on_change()

    def close(self) -> None:
        self._closed = True
        self._timers.stop_all()

    def _deliver(self, *, fresh: bool) -> None:
        buffer = self._document.buffer
        # An edit that meets typing which the editor has not reported yet is dropped, noisily.
        since = self._loop.time() - self._heard_at
        wait = 0.0 if fresh or since < _JUST_NOW else buffer.view.dialect.debounce - since
        if wait > 0:
            self._timers.start("deliver", wait, self.deliver)
        elif self._committed() and (offer := buffer.offer()):
            self._timers.stop("remind")
            self.unanswered = offer
            self._send(offer)
        if buffer.delivery.misreports and not self._said_misreports:
            self._said_misreports = True
            self._warn(
                "no longer gets the room's edits, because the editor misreports them. Reopen it"
            )
        patience = buffer.delivery.patience()
        if patience is None:
            self._timers.stop("remind")
        else:
            self._timers.start("remind", patience, self._remind)
        if buffer.delivery.reverted:
            buffer.delivery.reverted = False
            self._say_read_only()

    def _send(self, offer: Offer) -> None:
        buffer, uri, then = (
            self._document.buffer,
            self._document.uri,
            partial(self._answered, offer),
        )
        if buffer.view.dialect.marks_echo:
            params = {"uri": uri, "version": offer.version, "edits": wire.edits_json(offer)}
            self._protocol.ask("chronofold/applyEdit", params, then)
            return
        # An editor that has ignored versioned edits so far may know only the plain kind.
        self._plain |= buffer.delivery.setbacks > 0 and not buffer.view.dialect.versioned
        edit = wire.edit_json(uri, offer, plain_too=self._plain)
        self._protocol.ask(types.WORKSPACE_APPLY_EDIT, edit, then)

    def _answered(self, offer: Offer, result: Any) -> None:
        if self.unanswered is offer:
            self.unanswered = None
        if not self._closed:
            applied = isinstance(result, dict) and result.get("applied") is True
            echoed = result.get("version") if applied else None
            self._document.buffer.delivery.answer(
                offer, applied, echoed if type(echoed) is int else None
            )
            self._timers.stop("remind")
            self.changed()

    def _ping(self, then: Callable[[], None]) -> None:
        self._protocol.ask(types.WORKSPACE_CONFIGURATION, {"items": []}, lambda _: then())

    def _remind(self) -> None:
        delivery = self._document.buffer.delivery
        delivery.remind()
        if delivery.setbacks == _SETBACKS_WORTH_TELLING and not delivery.view.dialect.marks_echo:
            self._warn("is behind the room, because the editor does not take edits to it")
        self.changed()

    def _say_read_only(self) -> None:
        if "read-only" not in self._timers:
            self._warn("is read-only in this room, so your typing was reverted")
            self._timers.start("read-only", 10, lambda: None)

    def _warn(self, what: str) -> None:
        name = self._document.path.name if self._document.path else self._document.uri
        self._protocol.show(types.MessageType.Warning, f"{name} {what}")
