"""How a shared folder stands, as `cf-lsp status` and `chronofold.status` give it."""

from contextlib import closing
from typing import Any

from cf_lsp.git.gate import aside_now
from cf_lsp.git.peers import people_aside
from cf_lsp.replica import conflicts
from cf_lsp.replica.git_rows import IN_A_STASH
from cf_lsp.replica.membership import Membership
from cf_lsp.replica.relay_rows import ConnectionState
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.tables import Tables
from cf_lsp.replication.pinned import people
from cf_lsp.storage.liveness import Liveness
from cf_lsp.storage.room_store import RoomStore


def read(membership: Membership) -> dict[str, Any]:
    """Read a folder's status from its store, without joining the room."""
    with closing(RoomStore(membership.database)) as store:
        replica = Replica(store, "", writable=False)
        liveness = Liveness(membership.place)
        if connection(replica.tables, liveness)[0] == "stopped":  # so nobody has followed git
            replica.tables.aside.set(aside_now(membership.root, replica))
        return of(membership, replica, liveness)


def of(membership: Membership, replica: Replica, liveness: Liveness) -> dict[str, Any]:
    tables, tree, root = replica.tables, replica.tree, membership.root
    unsent, (state, cause) = replica.store.unsent(), connection(tables, liveness)
    aside = tables.aside.get()
    return {
        "state": state,
        "cause": cause,
        "aside": aside and aside.cause,
        "wayBack": aside and aside.way_back,
        "folder": str(root),
        "relay": membership.invite.relay,
        "host": membership.host,
        "readOnly": not membership.invite.writable,
        "people": people(tables.pins, liveness.is_running),
        "peopleAside": [
            {"name": name, "cause": why}
            for name, why in people_aside(tables.pins, liveness.is_running).items()
        ],
        "files": sorted(tree.paths),
        "unsent": sum(unsent.values()),
        "unsentFiles": sorted(tree.where[file] for file in unsent if file in tree.where),
        "held": [{"path": path, "reason": why} for path, why in sorted(held(tables).items())],
        "skipped": [
            {"path": path, "uri": (root / path).as_uri(), "reason": why}
            for path, why in sorted(tables.skipped.items())
        ],
        "conflicts": [
            {"path": path, "wanted": tree.listings[file].path}
            for path, file in sorted(tree.paths.items())
            if tree.listings[file].path != path
        ]
        + conflicts.listed(replica),
        "clashes": tree.clashes(),
        "copies": [{"path": path, "copy": copy} for path, copy in tables.copies.items()],
        "messages": list(tables.notices.values()),
    }


def connection(tables: Tables, liveness: Liveness) -> tuple[str, str | None]:
    """The state of the leader's connection, in the words of `status`, and its cause."""
    said = tables.connection.get()
    if said is None or not liveness.is_running(said.process):
        return "stopped", None
    connecting = said.state is ConnectionState.CONNECTING
    return (ConnectionState.OFFLINE if connecting else said.state).value, said.cause


def held(tables: Tables) -> dict[str, str]:
    """The changes that wait for the user's answer, and why."""
    asked = {state.path: state.question for state in tables.disk.values() if state.question}
    brought_back = (path for path in tables.stashed if tables.skipped.get(path) == IN_A_STASH)
    return asked | dict.fromkeys(brought_back, IN_A_STASH)
