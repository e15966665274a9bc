import gzip
import json

import pytest

from bench import traces
from cf_lsp.chronofold import Chronofold, Op
from tests.conftest import FIXTURES

CASES = [json.loads(line) for line in (FIXTURES / "rct.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_vectors(case):
    for log in case["logs"]:
        fold = Chronofold("reader")
        for stamp, ref, value in log["ops"]:
            fold.apply(Op(tuple(stamp), tuple(ref), value))
            if str(fold.version) in log["text_at"]:
                assert fold.text() == log["text_at"][str(fold.version)]
        merged = Chronofold("other")
        merged.merge(fold.export())
        for replica in (fold, merged, Chronofold.from_bytes(fold.to_bytes(), "other")):
            assert replica.version == len(log["ops"]) + 1
            for version, text in log["text_at"].items():
                assert replica.text(int(version)) == text


@pytest.mark.parametrize("name", ["automerge-paper", "rustcode", "seph-blog1", "sveltecomponent"])
def test_sequential_trace(trace_folder, name):
    trace = traces.load(trace_folder / "sequential_traces" / f"{name}.json.gz")
    fold = Chronofold("ann")
    for patch in trace.patches:
        fold.splice(*patch)
    assert fold.text() == trace.end
    assert Chronofold.from_bytes(fold.to_bytes(), "bob").text() == trace.end
    merged = Chronofold("bob")
    merged.merge(fold.export())
    assert merged.text() == trace.end
    assert merged.text(fold.version // 2) == fold.text(fold.version // 2)


def test_concurrent_trace_on_two_replicas(trace_folder):
    path = trace_folder / "concurrent_traces" / "friendsforever.json.gz"
    trace = json.loads(gzip.decompress(path.read_bytes()))
    folds = [Chronofold("agent0"), Chronofold("agent1")]
    updates = [[], []]
    merged = [0, 0]  # how many of the other's updates each replica has
    clocks = []
    for txn in trace["txns"]:
        me, other = txn["agent"], 1 - txn["agent"]
        clock = [max((clocks[p][agent] for p in txn["parents"]), default=0) for agent in (0, 1)]
        for update in updates[other][merged[me] : clock[other]]:
            folds[me].merge(update)
        merged[me] = clock[other]
        before = folds[me].version
        for patch in txn["patches"]:
            folds[me].splice(*patch[:3])
        updates[me].append(folds[me].export(before))
        clock[me] = len(updates[me])
        clocks.append(clock)
    folds[0].merge(folds[1].export())
    folds[1].merge(folds[0].export())
    assert folds[0].text() == folds[1].text() == trace["endContent"]
