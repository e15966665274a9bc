"""A stash is one's own, and git undoes nobody else's work unasked."""

import pytest

from tests.git.clones import APP, FILES, commit, git, run_git, texts
from tests.simulator.test_folder import request
from tests.terminal import Terminal


@pytest.fixture
def work(network, clones):
    """Bob has changed, made and renamed files. Gives what the room has."""
    ann, bob = clones
    bob.write("app.py", APP.replace("line 2\n", "") + "Bob's\n")
    bob.write("new.txt", "new\n")
    bob.move("notes.txt", "renamed.txt")
    network.settle()
    return texts(ann)


@pytest.mark.parametrize("end", ["pop", "apply", "room", "mine"])
def test_a_stash_of_ones_own_work_is_held_until_it_is_back_or_answered(network, clones, work, end):
    ann, bob = clones
    git(bob, "stash -qu")
    ann.write("app.py", "Ann's\n" + work["app.py"])
    network.settle()
    work = work | {"app.py": "Ann's\n" + work["app.py"]}
    assert (texts(ann), texts(bob)) == (work, FILES)
    git(bob, f"stash {end} -q") if end in ("pop", "apply") else request(bob, end)
    expected = FILES | {"app.py": "Ann's\n" + APP} if end == "mine" else work
    assert texts(ann) == texts(bob) == expected and not bob.held()


def test_a_stash_made_while_paused_and_carried_over_another_branch(network, clones, work):
    ann, bob = clones
    bob.crash()
    git(bob, "stash -qu; switch -q feature")
    bob.restart()
    git(bob, "switch -q main")
    assert (texts(ann), texts(bob)) == (work, FILES)
    git(bob, "stash pop -q")
    assert texts(ann) == texts(bob) == work


def test_an_applied_stash_holds_nothing_back_later(network, clones, work):
    ann, bob = clones
    git(bob, "stash -qu")
    git(bob, "stash apply -q")
    bob.remove("new.txt")
    network.settle()
    assert "new.txt" not in ann.files()


def test_a_reset_does_not_bring_back_what_someone_else_deleted_unasked(network, clones):
    ann, bob = clones
    bob.write("app.py", shorter := APP.replace("line 2\n", ""))
    ann.write("notes.txt", "")
    network.settle()
    git(ann, "reset -q --hard")
    assert list(ann.held()) == ["app.py"] and texts(bob) == FILES | {"app.py": shorter}


def test_a_reset_to_an_earlier_commit_asks_too(network, clones):
    ann, bob = clones
    bob.write("notes.txt", "notes\nBob's\n")
    network.settle()
    git(ann, "commit -qam shared")
    git(ann, "reset -q --hard HEAD~")
    assert list(ann.held()) == ["notes.txt"] and bob.read("notes.txt") == "notes\nBob's\n"


def test_after_a_clean_the_others_get_the_file_back_with_one_command(network, clones):
    ann, bob = clones
    bob.write("new.txt", "Bob's\n")
    network.settle()
    git(ann, "clean -qf")
    assert "`cf-lsp resolve copy new.txt`" in bob.warnings[-1]
    request(bob, "copy", "new.txt")
    assert ann.read("new.txt") == bob.read("new.txt") == "Bob's\n"


def test_a_repository_inside_a_plain_folder_is_shared_and_a_reset_there_asks(network):
    inner = Terminal(network.folder / "ann").write("app/a.txt", APP).parent
    run_git(inner, "init -q")
    commit(inner, {})
    ann, bob = network.enter("ann"), network.enter("bob")
    bob.write("app/a.txt", APP + "Bob's\n")
    network.settle()
    git(ann, "-C app reset -q --hard")
    assert list(ann.held()) == ["app/a.txt"]
