"""`chronofold/status`: what a plugin's status item shows."""

from typing import Any

from cf_lsp.server.protocol import Protocol
from cf_lsp.workspace.workspace import Workspace

_NAMED = 3


class StatusItem:
    def __init__(self, protocol: Protocol, workspace: Workspace) -> None:
        self._protocol = protocol
        self._workspace = workspace
        self._sent: dict[str, Any] | None = None

    def look(self) -> None:
        if (shown := self._shown()) != self._sent:
            self._sent = shown
            self._protocol.tell("chronofold/status", shown)

    def _shown(self) -> dict[str, Any]:
        stay = self._workspace.sharing.stay
        if stay is None or stay.over:
            nothing = dict.fromkeys(("readOnly", "host", "unsent"), False)
            return {"state": "alone", **nothing, "shared": [], "text": ""}
        session = stay.session
        state = stay.line().replace("stopped", "offline")
        unsent = state != "connected" and bool(session.store.unsent())
        names = sorted({each.name for each in stay.company.others()})
        who = ", ".join(names[:_NAMED]) + f" +{len(names) - _NAMED}" * (len(names) > _NAMED)
        words = [{"connected": who or "only you", "closed": "invite rotated"}.get(state, state)]
        words += ["unsent edits"] * unsent + ["read-only"] * (not session.replica.writable)
        words += ["a change is held back"] * bool(stay.held)
        seated = [(each, session.seats.get(each.buffer)) for each in self._workspace.documents]
        return {
            "state": state,
            "readOnly": not session.replica.writable,
            "host": session.membership.host,
            "unsent": unsent,
            "shared": [document.uri for document, seat in seated if seat and seat.file],
            "text": ", ".join(words),
        }
