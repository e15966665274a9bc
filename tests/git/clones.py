"""Clones of one real repository, as peers of the simulator."""

import os
import shlex
import shutil
import subprocess
import time
from pathlib import Path

from cf_lsp.session import status
from tests.terminal import Terminal, tree_of

APP = "".join(f"line {n}\n" for n in range(20))
FILES = {"app.py": APP, "notes.txt": "notes\n"}
ON_FEATURE = {**FILES, "app.py": APP.replace("line 3\n", "feature work\n"), "plan.txt": "plan\n"}
_VARIABLES = {
    **dict.fromkeys(["GIT_AUTHOR_NAME", "GIT_COMMITTER_NAME"], "Test"),
    **dict.fromkeys(["GIT_AUTHOR_EMAIL", "GIT_COMMITTER_EMAIL"], "test@example.com"),
    "GIT_EDITOR": "true",
    "GIT_CONFIG_NOSYSTEM": "1",
    "GIT_CONFIG_GLOBAL": os.devnull,
}


def run_git(folder, commands, *, may_fail=False):
    """Run git commands that have `;` between them, and give the last one's output."""
    for command in commands.split(";"):
        done = subprocess.run(
            ["git", *shlex.split(command)],
            cwd=folder,
            env=os.environ | _VARIABLES,
            capture_output=True,
            text=True,
        )
        assert may_fail or not done.returncode, done.stdout + done.stderr
    return done.stdout


def git(peer, commands, *, settle=True, may_fail=False):
    """Run them in a peer's folder, whose watcher then hears of all that may have changed."""
    before = peer.files()
    next_tick(peer.root)
    said = run_git(peer.root, commands, may_fail=may_fail)
    next_tick(peer.root)
    peer.touched(".git/HEAD", *{*before, *peer.files()})
    if settle:
        peer.network.settle()
    return said


def next_tick(folder):
    """Wait for the disk's clock, since git's writes are told apart by their times."""
    probe = folder.parent / "clock"
    probe.touch()
    began = probe.stat().st_mtime_ns
    while probe.stat().st_mtime_ns == began:
        time.sleep(0.001)
        probe.touch()


def commit(folder, files, *, push=False):
    for path, text in files.items():
        (folder / path).unlink() if text is None else Terminal(folder).write(path, text)
    run_git(folder, "add -A; commit -qm More" + ("; push -q" if push else ""))


def make_template(folder):
    """Make `origin`, and a clone that has the branch `feature` too and is on `main`."""
    run_git(folder, "init -q --bare --template= -b main origin; init -q --template= -b main clone")
    commit(clone := folder / "clone", FILES)
    run_git(clone, "remote add origin ../origin; push -qu origin main; switch -qc feature")
    commit(clone, ON_FEATURE)
    run_git(clone, "switch -q main")


def copy_clones(template, folder, *names):
    shutil.copytree(template / "origin", folder / "origin")
    for name in names:
        shutil.copytree(template / "clone", folder / name)
        run_git(folder / name, "update-index -q --refresh")


def _folder_of(peer):
    return peer if isinstance(peer, Path) else peer.root


def texts(peer):
    folder = _folder_of(peer)
    return {path: data.decode() for path, data in tree_of(folder).items()}


def changed(peer):
    return run_git(_folder_of(peer), "status --porcelain").splitlines()


def report(peer):
    return status.of(peer.session.membership, peer.session.replica, peer.runner.liveness)


def pull(peer):
    """Run `cf-lsp pull` in a peer's process."""
    before = peer.files()
    peer.loop.enter()
    task = peer.loop.create_task(peer.workspace.sharing.pull())
    while not task.done():
        peer.network.wait(0.25)
    peer.touched(".git/HEAD", *{*before, *peer.files()})
    peer.network.settle()
    return task.result()
