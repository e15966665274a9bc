"""Rewrites, typing, restarts, checkpoints and offline periods at once. Set CF_LSP_SEEDS for more.

Each line is `KEY=VALUE;`, perhaps with a space that a formatter adds, and typing behind it. Every
character but those signs is written once, so a count finds any that is lost or doubled.
"""

import os
import random
import re
from collections import Counter

import pytest

from cf_lsp.replication import uplink
from tests.simulator.test_rewrites import room

LINE = re.compile(r"(\w)=( *)(\w*);")
SEEDS = range(int(os.environ.get("CF_LSP_SEEDS", 2)))
ONCE_FAILED = 0, 6, 8, 19, 22, 29, 43, 78, 79


class Story:
    def __init__(self, network, seed):
        self.network, self.rng = network, random.Random(seed)
        self.alphabet = map(chr, range(0x4E00, 0x9000))
        self.values, self.typed, self.written, self.deleted = set(), set(), set(), set()
        self.offline, self.told = set(), []
        ways = self.rng.choices(["disk", "whole", "vscode"], k=self.rng.randint(2, 4))
        self.writers = room(network, "".join(self.line() for _ in range(4)) + "the\nend\n", *ways)

    def fresh(self, count):
        text = "".join(next(self.alphabet) for _ in range(count))
        self.written.update(text)
        return text

    def value(self):
        self.values.add(value := self.fresh(3))
        return value

    def line(self):
        return f"{self.fresh(1)}={self.value()};\n"

    def wait(self, seconds):
        self.network.wait(seconds, self.offline)

    def act(self):
        rng = self.rng
        writer = rng.choice(self.writers)
        actions = {"set": 8, "format": 2, "add": 2, "drop": 1, "type": 4, "wait": 4}
        actions |= {"offline": 4, "restart": 1, "relay": 0.3}
        [action] = rng.choices(list(actions), list(actions.values()))
        text, lines = writer.text, list(LINE.finditer(writer.text))
        if action == "wait" or not lines:
            self.wait(rng.choice([0.25, 5]))
        elif action == "offline":
            self.offline ^= {writer.peer}
        elif action == "restart":
            self.wait(0.5)
            writer.peer.crash()
            writer.window = writer.peer.restart().get(writer.window)
            self.wait(1)
        elif action == "relay":
            self.network.restart()
        elif action == "type":
            if writer.window:
                writer.type(rng.choice(lines)[0], keys := self.fresh(2))
                self.typed.update(keys)
                writer.window.run()
        elif (new := self.rewritten(action, text, lines)) != text:
            self.deleted.update(set(text) - set(new))
            writer.rewrite(new)
            self.wait(0.5) if not writer.window else writer.window.run()
        self.told.append((writer.peer.name, action, writer.text))

    def rewritten(self, action, text, lines):
        line = self.rng.choice(lines)
        if action == "format":
            return re.sub("= *", "= ", text)
        if action == "add":
            at = text.index("\n", line.end()) + 1
            return text[:at] + self.line() + text[at:]
        if action == "drop":
            start = text.rfind("\n", 0, line.start()) + 1
            return text[:start] + text[text.index("\n", line.end()) + 1 :]
        for each in sorted({line, self.rng.choice(lines)}, key=lambda each: -each.start()):
            text = text[: each.start(3)] + self.value() + text[each.end(3) :]
        return text

    def check(self):
        self.network.settle()
        [text] = {each.text for each in self.writers}
        counts = Counter(each for each in text if not each.isascii())
        assert [each for each, count in counts.items() if count > 1] == []
        kept = {key for each in self.writers for other in each.peer.conflicts() for key in other}
        assert self.typed - self.deleted <= set(counts)
        assert self.written - self.deleted - kept - set(counts) == set()
        untyped = "".join(each for each in text if each not in self.typed)
        for line in untyped.splitlines()[:-2]:
            found = LINE.fullmatch(line)
            assert found and len(found[2]) <= 1 and found[3] in self.values, (line, text)
        told = [each for writer in self.writers for each in writer.peer.warnings]
        assert [each for each in told if "invalid" in each or "collaborator's" in each] == []


@pytest.mark.parametrize("seed", sorted({*SEEDS, *ONCE_FAILED}))
def test_no_value_is_blended_and_no_character_lost_or_doubled(network, seed, monkeypatch):
    monkeypatch.setattr(uplink, "_LEAST_DEBT", 5000)
    story = Story(network, seed)
    for _ in range(50):
        story.act()
    story.check()
