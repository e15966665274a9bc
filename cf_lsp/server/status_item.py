"""`chronofold/status`: what a plugin's status item shows."""

from typing import Any

from cf_lsp.server.protocol import Protocol
from cf_lsp.workspace.workspace import Workspace

_NAMED = 3
_NOT_ASIDE = {"aside": None, "wayBack": None, "canChoose": False}


class StatusItem:
    """Tells a plugin the state of the room, whenever that has changed."""

    def __init__(self, protocol: Protocol, workspace: Workspace) -> None:
        self._protocol = protocol
        self._workspace = workspace
        self._sent: dict[str, Any] | None = None

    def look(self) -> None:
        if (shown := self._shown()) != self._sent:
            self._sent = shown
            self._protocol.tell("chronofold/status", shown)

    def _shown(self) -> dict[str, Any]:
        runner = self._workspace.sharing.runner
        if runner is None or runner.over:
            nothing = dict.fromkeys(("readOnly", "host", "unsent"), False)
            return {"state": "alone", **nothing, **_NOT_ASIDE, "shared": [], "text": ""}
        from cf_lsp.git.peers import people_aside  # only a room needs the replica's modules

        session = runner.session
        state = runner.connection_state().replace("stopped", "offline")
        unsent = state != "connected" and bool(session.store.count_unsent())
        names = sorted({each.name for each in runner.presence.others()})
        away = people_aside(session.tables.pins, lambda _: True)
        names = [f"{each} (aside)" if each in away else each for each in names]
        who = ", ".join(names[:_NAMED]) + (f" +{len(names) - _NAMED}" if names[_NAMED:] else "")
        words = [{"connected": who or "only you", "closed": "invite rotated"}.get(state, state)]
        words += ["unsent edits"] if unsent else []
        words += [] if session.replica.writable else ["read-only"]
        words += ["a change is held back"] if runner.questions.held else []
        of_git: dict[str, Any] = _NOT_ASIDE
        if aside := session.tables.aside.get():
            of_git = {
                "aside": aside.cause,
                "wayBack": aside.way_back,
                "canChoose": aside.can_choose,
            }
            words = [f"aside: {aside.cause}", *(words if state != "connected" else ())]
        attached = [
            (each, session.attachments.get(each.buffer)) for each in self._workspace.documents
        ]
        return {
            "state": state,
            "readOnly": not session.replica.writable,
            "host": session.membership.host,
            "unsent": unsent,
            **of_git,
            "shared": [
                document.uri for document, attachment in attached if attachment and attachment.file
            ],
            "text": ", ".join(words),
        }
