"""Two people write, and use real git, at random.

Each character that someone writes on the room's branch must end up in the text exactly
once. A folder that stands aside has a twin with no cf-lsp, which gets the same commands.
"""

import os
import random
import shutil

import pytest

from tests.git.clones import FILES, changed, commit, git, next_tick, pull, report, run_git, texts
from tests.model_editor import VS_CODE
from tests.simulator.oracle import Oracle, marked
from tests.terminal import Terminal

WAYS_OUT = [
    ("switch -q feature", "switch -q main"),
    ("switch -q --detach feature", "switch -q main"),
    ("stash -qu; switch -q feature", "switch -q main; stash pop -q"),
    ("stash -qu; bisect start feature feature~", "bisect reset; stash pop -q"),
    ("stash -qu; merge --no-ff --no-commit feature", "merge --abort; stash pop -q"),
]


class Person:
    """One peer's actions, each of which is left out where git would refuse it."""

    def __init__(self, peer, chance, oracle, cy):
        self.peer, self.chance, self.oracle, self.cy = peer, chance, oracle, cy
        self.twin = peer.root.with_name(f"{peer.name}-twin")
        self.way_back = None
        self.is_aside = False

    def act(self):
        if self.way_back:
            choices = [self.work_aside, self.come_back, self.come_back, self.restart]
        else:
            choices = [self.write, self.write, self.write, self.type, self.leave, self.leave]
            choices += [self.stash, self.publish, self.pull_news, self.restart]
        self.chance.choice(choices)()

    def word(self):
        return self.oracle.fresh(4) + "\n"

    def write(self):
        path = self.chance.choice([*FILES, f"by-{self.peer.name}.txt"])
        lines = texts(self.peer).get(path, "").splitlines(keepends=True)
        lines.insert(self.chance.randrange(len(lines) + 1), self.word())
        next_tick(self.peer.root)
        self.peer.write(path, "".join(lines))

    def type(self):
        self.peer.network.settle()
        window = self.peer.visit("notes.txt", VS_CODE)
        self.peer.network.settle()
        window.type(0, 0, self.word())
        self.peer.network.wait(0.5)
        self.peer.close(window)

    def stash(self):
        self.peer.network.settle()
        if changed(self.peer):
            git(self.peer, "stash -qu", settle=False)
            self.way_back = "stash pop -q"

    def leave(self):
        out, back = self.chance.choice(WAYS_OUT)
        self.peer.network.settle()
        if not changed(self.peer):
            out, back = out.replace("stash -qu; ", ""), back.replace("; stash pop -q", "")
        shutil.rmtree(self.twin, ignore_errors=True)
        shutil.copytree(self.peer.root, self.twin)
        try:
            run_git(self.twin, f"update-index -q --refresh; {out}")
        except AssertionError:
            return
        git(self.peer, out, settle=False)
        self.way_back, self.is_aside = back, True

    def work_aside(self):
        if self.is_aside and "switch" in self.way_back:
            text = f"private {self.chance.random()}\n"
            for folder in (self.twin, self.peer.root):
                Terminal(folder).write("plan.txt", text)
            run_git(self.twin, "commit -qm private plan.txt")
            git(self.peer, "commit -qm private plan.txt", settle=False)

    def come_back(self):
        self.check_twin()
        git(self.peer, self.way_back, settle=False)
        self.way_back, self.is_aside = None, False

    def publish(self):
        self.pull()
        if changed(self.peer):
            git(self.peer, "add -A; commit -qm shared; push -q", settle=False)

    def pull_news(self):
        self.pull()
        run_git(self.cy, "pull -q")
        commit(self.cy, {"cy.txt": texts(self.cy).get("cy.txt", "") + self.word()}, push=True)
        if changed(self.peer):
            pull(self.peer)
        else:
            git(self.peer, "pull -q", settle=False)

    def pull(self):
        self.peer.network.settle()
        pull(self.peer)

    def restart(self):
        self.peer.crash()
        self.peer.network.wait(1)
        self.peer.restart()

    def check_twin(self):
        if self.is_aside:
            assert (changed(self.peer), texts(self.peer)) == (changed(self.twin), texts(self.twin))


@pytest.mark.parametrize("seed", range(int(os.environ.get("CF_LSP_SEEDS", "2"))))
def test_each_character_stands_once_and_a_folder_aside_is_untouched(network, clones, cy, seed):
    chance, oracle = random.Random(seed), Oracle()
    network.disk_delay = lambda: chance.choice([0, 0, 0.2, 1.5])
    people = [Person(peer, chance, oracle, cy) for peer in clones]
    for _ in range(25):
        chance.choice(people).act()
        offline = [chance.choice(clones)] if chance.random() < 0.2 else []
        network.wait(chance.choice([0, 0.25, 1, 3]), offline)
    for person in people:
        if person.way_back:
            network.settle()
            person.come_back()
    network.settle()
    for peer in clones:
        assert not peer.held() and not report(peer)["aside"]
        pull(peer)
    ann, bob = clones
    oracle.check(clones)
    text = "".join(texts(ann).values())
    assert marked(text) == oracle.written and changed(ann) == changed(bob)
    assert sorted(filter(str.isascii, text.splitlines())) == sorted(
        "".join(FILES.values()).splitlines()
    )
    assert not any(each in network.said() for each in (b"private", b"feature work", b"plan"))
