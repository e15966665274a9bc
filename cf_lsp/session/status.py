"""How a shared folder stands, as `cf-lsp status` and `chronofold.status` give it."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

from cf_lsp.mirror.disk_state import DiskState
from cf_lsp.replica.membership import Membership
from cf_lsp.replica.notices import Notices
from cf_lsp.replica.replica import Replica
from cf_lsp.replication.pinned import people
from cf_lsp.storage.liveness import Liveness
from cf_lsp.storage.room_store import Facts, RoomStore


def read(membership: Membership) -> dict[str, Any]:
    """Without taking part."""
    with closing(RoomStore(membership.database)) as store:
        replica = Replica(store, Notices(Facts(), lambda _: None), "", writable=False)
        return of(membership, replica, Liveness(membership.place))


def of(membership: Membership, replica: Replica, liveness: Liveness) -> dict[str, Any]:
    facts, tree, root = replica.store.facts, replica.tree, membership.root
    unsent, now = replica.store.unsent(), line(facts, liveness)
    return {
        "state": now["state"],
        "cause": now["cause"],
        "folder": str(root),
        "relay": membership.invite.relay,
        "host": membership.host,
        "readOnly": not membership.invite.writable,
        "people": people(facts["pin"], liveness.is_running),
        "files": sorted(tree.paths),
        "unsent": sum(unsent.values()),
        "unsentFiles": sorted(tree.where[file] for file in unsent if file in tree.where),
        "held": [{"path": path, "reason": why} for path, why in sorted(held(facts).items())],
        "skipped": [
            {"path": path, "uri": (root / path).as_uri(), "reason": why}
            for path, why in sorted(facts["skipped"].items())
        ],
        "conflicts": [
            {"path": path, "wanted": tree.listings[file].path}
            for path, file in sorted(tree.paths.items())
            if tree.listings[file].path != path
        ],
        "clashes": tree.clashes(),
        "copies": [{"path": path, "copy": copy} for path, copy in facts["copy"].items()],
        "messages": list(facts["notice"].values()),
    }


def line(facts: Mapping[str, Facts], liveness: Liveness) -> dict[str, Any]:
    """What the leader says of its connection."""
    said = facts["state"].get("line")
    if said is None or not liveness.is_running(said["process"]):
        return {"state": "stopped", "cause": None}
    return {"state": said["state"].replace("connecting", "offline"), "cause": said["cause"]}


def held(facts: Mapping[str, Facts]) -> dict[str, str]:
    """The changes that wait for the user's answer, and why."""
    question = DiskState._fields.index("question")
    return {row[0]: row[question] for row in facts["record"].known.values() if row[question]}
