"""What is sent and stored about git still reads, and what a mock peer garbles does no harm."""

import json

import pytest

from cf_lsp.git.room_branch import BRANCH_ID, RoomBranch, post_branch, room_branch, room_commits
from cf_lsp.git.signs import Move, read_moves
from cf_lsp.replica.git_rows import STANDING, Standing
from cf_lsp.room import messages
from cf_lsp.room.messages import Form, GitState
from cf_lsp.system.git import GitFolders
from tests.conftest import FIXTURES

SAVED = json.loads((FIXTURES / "formats" / "git-1.json").read_text())
COMMIT = "a" * 40


def test_the_first_version(network):
    assert messages.decode(bytes.fromhex(SAVED["pin"])) == GitState("Ann", "", "main", COMMIT)
    standing = Standing("ours", "c", 9, ("main",), ("s",), True, 5, True, 1)
    assert STANDING.load(SAVED["standing"]) == standing
    replica = network.enter("ann").session.replica
    network.say(
        *(Form(bytes.fromhex(at), 0, words, ()) for at, words in SAVED["registers"].items())
    )
    network.settle()
    assert room_branch(replica) == RoomBranch("main", COMMIT, 1, "Ann")
    assert room_commits(replica) == [COMMIT]


@pytest.mark.parametrize(
    "words", ['{"version": 2, "branch": "x"}', "[" * 3000, "7"], ids=["newer", "deep", "number"]
)
def test_a_newer_or_damaged_register_is_neither_read_nor_replaced(network, words):
    ann = network.enter("ann")
    network.say(Form(BRANCH_ID, 5, words, ()))
    network.settle()
    replica = ann.session.replica
    post_branch(replica, RoomBranch("main", COMMIT))
    assert room_branch(replica) is None and replica.forms[BRANCH_ID].words == words


def test_a_newer_register_is_told_once(network, clones):
    for serial in (5, 6):
        network.say(Form(BRANCH_ID, serial, '{"version": 2}', ()))
        network.settle()
    assert [["upgrade cf-lsp" in said for said in each.warnings] for each in clones] == [[True]] * 2


def test_a_damaged_line_of_the_reflog_is_passed_over(tmp_path):
    (tmp_path / "logs").mkdir()
    lines = [f"a b Ann <a@b> {time} +0000\tcommit: x\n" for time in ("9" * 5000, "x", "7")]
    (tmp_path / "logs" / "HEAD").write_text("".join(lines))
    assert read_moves(GitFolders(tmp_path, tmp_path), 0)[0] == [Move("a", "b", 7, "commit: x")]
