"""Which of a clone's files are shared, and with which line ends."""

import os

import pytest

from tests.git.clones import APP, FILES, changed, commit, git, run_git, texts
from tests.simulator.test_folder import request, skipped
from tests.terminal import Terminal

CRLF, LF = "a = 1\r\nb = 2\r\n", "a = 1\nb = 2\n"


def test_a_new_file_takes_each_clones_line_ends(network, folders):
    run_git(folders[0], "config core.autocrlf true")
    Terminal(folders[1]).write(".git/info/attributes", "*.bat eol=crlf\n")
    Terminal(folders[0]).write(".git/info/attributes", "*.raw -text\n")
    ann, bob, dee = (network.enter(name) for name in ("ann", "bob", "dee"))
    for path in ("hers.py", "hers.bat", "hers.raw"):
        ann.write(path, CRLF)
    bob.write("his.py", LF)
    network.settle()
    assert [bob.read(f"hers.{each}") for each in ("py", "bat", "raw")] == [LF, CRLF, CRLF]
    assert (ann.read("his.py"), dee.read("his.py"), dee.read("hers.py")) == (CRLF, LF, CRLF)


def test_the_old_crlf_attribute_counts_as_in_git(network, folders):
    run_git(folders[1], "config core.autocrlf true")
    lines = "*.raw -crlf\n*.sh crlf=input\n*.odd text=other -crlf\n*.txt text -crlf\n"
    Terminal(folders[1]).write(".git/info/attributes", lines)
    ann, bob = network.enter("ann"), network.enter("bob")
    paths = ["new.raw", "new.sh", "new.odd", "new.txt"]
    for path in paths:
        ann.write(path, LF)
    network.settle()
    assert list(map(bob.read, paths)) == [LF, LF, LF, CRLF]


@pytest.mark.parametrize("joined_sparse", [False, True])
def test_a_sparse_checkout_deletes_and_overwrites_nothing(network, folders, joined_sparse):
    narrow = "sparse-checkout set --no-cone /notes.txt"
    ann = network.enter("ann")
    if joined_sparse:
        run_git(folders[1], narrow)
    bob = network.enter("bob")
    git(bob, narrow)
    ann.write("app.py", APP + "Ann's\n")
    network.settle()
    assert list(bob.files()) == ["notes.txt"] and "sparse" in skipped(bob)["app.py"]
    git(bob, "sparse-checkout disable")
    assert texts(ann) == texts(bob) == FILES | {"app.py": APP + "Ann's\n"}


def test_a_filtered_file_is_left_to_git(network, folders):
    commit(folders[0], {".gitattributes": "*.big filter=lfs\n", "a.big": "pointer\n"}, push=True)
    run_git(folders[1], "pull -q")
    Terminal(folders[1]).write("a.big", "the real content\n")
    ann, bob = network.enter("ann"), network.enter("bob")
    assert bob.read("a.big") == "the real content\n" and "filter lfs" in skipped(ann)["a.big"]
    bob.remove("a.big")
    network.settle()
    assert ann.read("a.big") == "pointer\n"


def test_submodules_and_nested_repositories_are_left_to_git(network, clones, cy):
    ann, bob = clones
    allowed = "-c protocol.file.allow=always submodule -q"
    git(ann, f"{allowed} add ../origin lib; clone -q ../origin nested; add .gitmodules")
    assert sorted(bob.files()) == [".gitmodules", *FILES]
    assert all("left to git" in skipped(ann)[f"{each}/app.py"] for each in ("lib", "nested"))


def test_a_tracked_file_is_never_ignored_even_where_there_is_no_clone(network, folders):
    files = {".gitignore": "dist/\n", "dist/kept.js": "1\n", "dist/built.js": "SECRET\n"}
    commit(folders[0], files)
    run_git(folders[0], "add -f dist/kept.js")
    ann, dee = network.enter("ann"), network.enter("dee")
    dee.write("dist/kept.js", "2\n")
    ann.write("dist/later.js", "3\n")
    network.settle()
    run_git(ann.root, "add -f dist/later.js")
    ann.touched(".git/index")
    network.settle()
    assert (ann.read("dist/kept.js"), dee.read("dist/later.js")) == ("2\n", "3\n")
    assert b"SECRET" not in network.said()


def test_a_rule_with_exceptions_that_is_added_later_keeps_its_exceptions(network, clones):
    ann, bob = clones
    ann.write(".gitignore", "*.out\n!wanted.out\n")
    network.settle()
    ann.write("wanted.out", "1\n")
    ann.write("other.out", "1\n")
    network.settle()
    assert changed(bob) == ["?? .gitignore", "?? wanted.out"] and "other.out" not in bob.files()


def test_files_of_one_machine_stay_home_unless_tracked_or_added(network, folders):
    commit(folders[0], {"tests/expected.log": "tracked\n"})
    own = ["app.log", "data.db", "data.db-wal", "env/pyvenv.cfg", "node_modules/p/index.js"]
    for path in own:
        Terminal(folders[0]).write(path, "Ann's\n")
    ann, dee = network.enter("ann"), network.enter("dee", {"data.db": "Dee's\n"})
    assert texts(dee) == FILES | {"tests/expected.log": "tracked\n", "data.db": "Dee's\n"}
    assert skipped(ann)["env/"].startswith("it is an environment, which belongs to one machine")
    for path in ("app.log", "data.db", "node_modules/p/index.js"):
        request(ann, "add", path)
    dee.write("node_modules/p/index.js", dee.read("node_modules/p/index.js") + "Dee's\n")
    dee.write("node_modules/p/other.js", "Dee's\n")
    network.settle()
    assert (dee.read("app.log"), dee.read("data.db")) == ("Ann's\n", "Dee's\n")
    assert ann.read("node_modules/p/index.js") == "Ann's\nDee's\n"
    assert "node_modules/p/other.js" not in ann.files()


@pytest.mark.skipif(os.name == "nt", reason="the program is a shell script")
def test_a_room_runs_no_program_that_its_repository_names(network, clones):
    ann, bob = clones
    program = Terminal(network.folder).write("program", '#!/bin/sh\ntouch "$0.ran"; cat\n')
    program.chmod(0o755)
    names = ["core.fsmonitor", "filter.x.clean", "filter.x.smudge", "diff.x.textconv"]
    names += ["diff.external", "core.pager", "gpg.program"]
    run_git(ann.root, "; ".join(f"config {name} {program}" for name in names))
    ann.write(".git/info/attributes", "* diff=x\nnotes.txt filter=x\n")
    bob.write("app.py", APP + "Bob's\n")
    network.settle()
    ours = " ".join(f"-c {name}=" for name in names[:3])
    git(ann, f"{ours} stash -q; {ours} commit -q --allow-empty -m more")
    assert list(ann.held()) == ["app.py"] and not program.with_suffix(".ran").exists()


def test_a_repository_made_in_a_shared_folder_stays_in_step(network, clones):
    dee = network.enter("dee")
    git(dee, "init -q -b trunk; add -A; commit -qm all")
    dee.write("notes.txt", "Dee's\n")
    network.settle()
    assert clones[0].read("notes.txt") == "Dee's\n"
