"""Rewrites of the same lines at once. Ann's side wins, since her name sorts first."""

import subprocess
import sys

import pytest

from cf_lsp.document.diff import diff
from cf_lsp.document.mark import SearchableText
from cf_lsp.document.note import new_note
from cf_lsp.replica.disk_rows import Verb
from cf_lsp.replication import uplink
from cf_lsp.room import messages
from tests.model_editor import EGLOT, NEOVIM, NEOVIM_PLUGIN, VS_CODE, VS_CODE_PLUGIN, Habits

PATH = "a.txt"


class Writer:
    """A peer that rewrites the file in one way."""

    def __init__(self, peer, way):
        self.peer, (habits, self._rewrite) = peer, WAYS[way]
        self.window = habits and peer.visit(PATH, habits)

    @property
    def text(self):
        return (
            self.window.editor.text.replace("\r\n", "\n") if self.window else self.peer.read(PATH)
        )

    def rewrite(self, text):
        self._rewrite(self, text)
        if self.window:
            self.window.report()

    def type(self, behind, keys):
        at = self.window.editor.text.index(behind) + len(behind)
        for number, key in enumerate(keys):
            self.window.type(at + number, at + number, key)
            self.window.report()

    def on_disk(self, text):
        self.peer.write(PATH, text)

    def as_a_whole(self, text):
        self.window.type(0, len(self.window.editor.text), text)

    def by_least_edits(self, text):
        editor = self.window.editor
        for at, gone, new in reversed(diff(self.text, text)):
            returns = self.text.count("\n", 0, at), self.text.count("\n", 0, at + gone)
            start, stop = returns if editor.habits.newline != "\n" else (0, 0)
            editor.splice(at + start, at + gone + stop, new)

    def through_a_filter(self, text):
        size = len(self.text)
        self.window.type(size, size, text)
        self.window.type(0, size, "")


WAYS = {
    "disk": (None, Writer.on_disk),
    "whole": (Habits(), Writer.as_a_whole),
    "vscode": (VS_CODE, Writer.as_a_whole),
    "edits": (VS_CODE_PLUGIN, Writer.by_least_edits),
    "eglot": (EGLOT, Writer.by_least_edits),
    "filter": (NEOVIM_PLUGIN, Writer.through_a_filter),
    "neovim": (NEOVIM, Writer.through_a_filter),
}


def room(network, text, *ways):
    names = ["ann", "bob", "eve", "joe"][: len(ways)]
    peers = [network.add("ann", {PATH: text})]
    network.settle()
    peers += [network.add(name) for name in names[1:]]
    network.settle()
    writers = [Writer(peer, way) for peer, way in zip(peers, ways, strict=True)]
    network.settle()
    return writers


def apart(network, *rewrites):
    """Each (writer, text) in turn, with everyone offline."""
    for writer, text in rewrites:
        writer.rewrite(text)
        network.wait(1.5, offline=network.peers)


def agreed(network, *writers):
    network.settle()
    [text] = {each.text for each in writers}
    return text


def answer(writer, keep, path=PATH):
    paths = writer.peer.session.conflicts.answer(Verb(keep), path)
    writer.peer.network.settle()
    return paths


# The text before, Ann's, Bob's, the result, and the text that is kept if there is a conflict.
CASES = {
    "one value": ("A = 1\nT = 10\n", "A = 1\nT = 30\n", "A = 1\nT = 60\n", "ann", "bob"),
    "two ends of a line": ("f(a, b)\nz\n", "g(a, b)\nz\n", "f(a, c)\nz\n", "ann", "bob"),
    "one side wins each contested line, and the rest merges": (
        "a = 1\nb = 1\nc = 1\nd = 1\n",
        "a = 2\nb = 2\nc = 1\nd = 9\n",
        "a = 3\nb = 1\nc = 3\nd = 0\n",
        "a = 2\nb = 2\nc = 3\nd = 9\n",
        "a = 3\nb = 2\nc = 3\nd = 0\n",
    ),
    "neighbours": ("a = 1\nb = 1\n", "a = 2\nb = 1\n", "a = 1\nb = 3\n", "a = 2\nb = 3\n", None),
    "equal here, different there": (
        "f(a,b)\nT = 10\n",
        "f(a, b)\nT = 30\n",
        "f(a, b)\nT = 60\n",
        "ann",
        "bob",
    ),
    "changed, and deleted": ("a\nb = 1\nc\n", "a\nb = 2\nc\n", "a\nc\n", "ann", "bob"),
    "deleted, and changed": ("a\nb = 1\nc\n", "a\nc\n", "a\nb = 2\nc\n", "ann", "bob"),
    "deleted beside a change": ("a = 1\nb\nc\n", "a = 1\nc\n", "a = 2\nb\nc\n", "a = 2\nc\n", None),
    "joined": ("f(\n  a,\n  b)\n", "f(a, b)\n", "f(\n  a,\n  c)\n", "ann", "bob"),
    "a line added below a change": (
        "a = 1\nz\n",
        "a = 1\nnew line\nz\n",
        "b = 1\nz\n",
        "b = 1\nnew line\nz\n",
        None,
    ),
    "the same lines added, and more": (
        "a\nz\n",
        "a\nimport os\nz\n",
        "a\nimport os\nimport re\nz\n",
        "bob",
        None,
    ),
    "no final newline": ("a\nT = 10", "a\nT = 30", "a\nT = 60", "ann", "bob"),
    "an empty line": ("a\n\nz\n", "a\n  \nz\n", "a\n\t\nz\n", "ann", "bob"),
}
MIXES = [("disk", "disk"), ("whole", "disk"), ("disk", "vscode"), ("vscode", "whole")]


@pytest.mark.parametrize(("case", "ways"), [(c, MIXES[n % 4]) for n, c in enumerate([*CASES] * 2)])
def test_what_stands_and_what_is_kept(network, case, ways):
    before, anns, bobs, *outcome = CASES[case]
    result, kept = ({"ann": anns, "bob": bobs}.get(each, each) for each in outcome)
    ann, bob = room(network, before, *ways)
    apart(network, (ann, anns), (bob, bobs))
    assert agreed(network, ann, bob) == result
    for peer in (ann.peer, bob.peer):
        assert peer.conflicts() == ([kept] if kept else [])
        assert [f"`cf-lsp resolve copy {PATH}`" in m for m in peer.warnings] == [True][: bool(kept)]
    if kept:
        assert answer(bob, "copy") == [PATH]
        assert agreed(network, ann, bob) == kept
        assert ann.peer.conflicts() == bob.peer.conflicts() == []


UGLY = """\
import os,sys
def f(a,b = 1):
  return {'a':a,'b':[b,b]}
class C :
    def g(self,first_argument,second_argument,third_argument,fourth_argument,fifth_argument): pass



x = f( 1 )"""


@pytest.fixture(scope="module")
def ruff():
    def formatted(text, *options):
        command = [sys.executable, "-m", "ruff", "format", "--isolated", *options, "-"]
        return subprocess.check_output(command, input=text.encode()).decode().replace("\r", "")

    return formatted


@pytest.mark.parametrize(
    "ways",
    [
        ("disk", "whole", "edits", "filter"),
        ("neovim", "eglot", "disk", "disk"),
        ("vscode", "vscode"),
    ],
    ids=" ".join,
)
@pytest.mark.parametrize("offline", [False, True], ids=["live", "offline"])
def test_equal_formatting_counts_once(network, ruff, ways, offline):
    writers, pretty = room(network, UGLY + "\n", *ways), ruff(UGLY)
    for each in writers:
        each.rewrite(pretty)
    if offline:
        network.settle(offline=network.peers)
    assert agreed(network, *writers) == pretty
    assert not any(each.peer.warnings or each.peer.conflicts() for each in writers)


def test_of_two_styles_one_stands_whole(network, ruff):
    ann, bob = room(network, UGLY, "whole", "disk")
    wide, narrow = ruff(UGLY), ruff(UGLY, "--line-length=20", "--config=format.indent-style='tab'")
    apart(network, (ann, narrow), (bob, wide))
    assert agreed(network, ann, bob) == narrow
    answer(ann, "copy")
    assert ruff(agreed(network, ann, bob)) == wide


@pytest.mark.parametrize("way", ["disk", "whole"])
def test_typing_into_equal_formatting_stays_in_its_place(network, way):
    ann, bob = room(network, "f(a,b)\ndef g(): pass\n", way, "whole")
    pretty = "f(a, b)\n\n\ndef g():\n    pass\n"
    apart(network, (ann, pretty), (bob, pretty))
    for behind, keys in (
        ("a, ", "*"),
        ("b)\n", "# one"),
        ("g():", " # two"),
        (":" + " # two\n  ", "@"),
    ):
        bob.type(behind, keys)
    bob.window.type(at := bob.text.index("\ndef"), at + 1, "")
    network.settle(offline=network.peers)
    typed = bob.text
    assert agreed(network, ann, bob) == typed == "f(a, *b)\n# one\ndef g(): # two\n  @  pass\n"
    assert not bob.peer.warnings
    fold = bob.window.buffer.fold
    [(author, _, _)] = fold.stamps(fold.spans(at := typed.index("one"), at + 3)[0])
    assert ann.peer.session.replica.names[author] == "bob"


def test_typing_merges_into_contested_lines(network):
    ann, bob, eve = room(network, "T = 10 + x\nz\n", "disk", "whole", "whole")
    eve.type("x", "  # Eve's")
    eve.window.type(0, 1, "")
    apart(network, (ann, "T = 30 + x\nz\n"), (bob, "U = 10 + y\nz\n"))
    bob.type("= ", "-")
    assert agreed(network, ann, bob, eve) in (
        " = -30 + x  # Eve's\nz\n",
        " = 30- + x  # Eve's\nz\n",
    )
    assert not eve.peer.warnings


def test_a_rewrite_of_what_another_wrote_is_no_conflict(network):
    ann, bob = room(network, "T = 10\nz\n", "disk", "whole")
    for writer, value in ((ann, 30), (bob, 60), (ann, 10), (bob, 30)):
        writer.rewrite(text := f"T = {value}\nz\n")
        assert agreed(network, ann, bob) == text
    assert not ann.peer.conflicts()


def test_a_disk_that_lags_behind_the_room_has_not_seen_it(network):
    ann, bob = room(network, "T = 10\nz\n", "disk", "whole")
    bob.window.type(7, 7, "unsaved ")
    network.wait(1.5, offline=network.peers)
    bob.peer.write(PATH, "T = 60\nz\n")
    ann.rewrite("T = 30\nz\n")
    assert agreed(network, ann, bob) == "T = 30\nunsaved z\n"
    assert bob.peer.conflicts() == ["T = 60\nunsaved z\n"]


@pytest.mark.parametrize("ways", [("disk", "disk"), ("whole", "whole")], ids=" ".join)
def test_going_on_from_an_equal_rewrite_is_no_conflict(network, ways):
    ann, bob = room(network, "T = 10\nz\n", *ways)
    apart(network, *((w, f"T = {n}\nz\n") for w, n in ((ann, 30), (bob, 30), (bob, 41), (bob, 52))))
    assert agreed(network, ann, bob) == "T = 52\nz\n"
    assert not bob.peer.warnings


def test_a_side_loses_all_that_it_built_on_a_contested_line(network):
    ann, bob = room(network, "a = 1\nz\n", "disk", "disk")
    last = "a = f(\n    two,\n    three,\n)\nz\n"
    apart(network, (ann, "a = 5\nz\n"), (bob, "a = f(\n    2,\n)\nz\n"))
    apart(network, (bob, "a = f(\n    two,\n)\nz\n"), (bob, last))
    assert agreed(network, ann, bob) == "a = 5\nz\n"
    assert ann.peer.conflicts() == [last]


def test_a_latecomer_overturns_a_settlement_across_a_checkpoint_and_restarts(network, monkeypatch):
    monkeypatch.setattr(uplink, "_LEAST_DEBT", 1)
    ann, bob, eve = writers = room(network, "a b c\nz\n", "disk", "disk", "disk")
    texts = ["a b C\nz\n", "A b c\nz\n", "a B c\nz\n"]
    apart(network, *zip(writers, texts, strict=True))
    network.wait(12, offline=[ann.peer])
    assert bob.text == eve.text == texts[1]
    assert any(map(uplink.envelope.is_checkpoint, network.relay.payloads()))
    for each in writers:
        each.peer.crash()
        each.peer.restart()
    assert agreed(network, *writers) == texts[0]
    assert sorted(ann.peer.conflicts()) == sorted(texts[1:])
    newcomer = network.enter("joe")
    assert (newcomer.read(PATH), newcomer.warnings) == (texts[0], [])
    assert answer(eve, "mine", "") == []
    answer(eve, "mine")
    assert agreed(network, *writers) == texts[2]


def test_a_checkpoint_without_records_makes_no_false_conflict(network, monkeypatch):
    """A released peer's checkpoint drops them, so a newcomer cannot name what it has seen."""
    ann, bob = room(network, "T = 10\nz\n", "disk", "disk")
    ann.rewrite("T = 30\nz\n")
    network.settle()
    replica = ann.peer.session.replica
    snapshot = messages.decode(replica.file(replica.tree.paths[PATH]).snapshot())
    network.restart()
    network.say(snapshot._replace(rewrites=b""), *replica.catalog())
    joe = network.add("joe")
    network.settle(offline=[ann.peer, bob.peer])
    joe.write(PATH, "T = 30 + 60\nz\n")
    assert agreed(network, ann, bob) == "T = 30 + 60\nz\n"
    assert not ann.peer.warnings


def test_keeping_the_rooms_text_closes_the_conflict_here_for_good(network):
    ann, bob = room(network, "T = 10\nz\n", "disk", "disk")
    apart(network, (ann, "T = 30\nz\n"), (bob, "T = 60\nz\n"))
    network.settle()
    assert answer(bob, "room", "") == [PATH]
    bob.peer.crash()
    bob.peer.restart()
    ann.rewrite("T = 30  # why\nzz\n")
    assert agreed(network, ann, bob) == "T = 30  # why\nzz\n"
    assert (bob.peer.conflicts(), len(bob.peer.warnings)) == ([], 1)
    answer(ann, "copy")
    assert agreed(network, ann, bob) == "T = 60  # why\nzz\n"


@pytest.mark.parametrize(
    ("bobs", "who", "undone"),
    [("f(a, 'b')", 0, "f(a,b)"), ("f(a, 'b')", 1, "f(a,b)"), ("f(a, c)", 1, "f(a, 'b')")],
    ids=["the one that stands", "an equal one", "one that lost"],
)
def test_undo_of_a_rewrite(network, bobs, who, undone):
    ann, bob = writers = room(network, "f(a,b)\nz\n", "whole", "whole")
    apart(network, (ann, "f(a, 'b')\nz\n"), (bob, f"{bobs}\nz\n"))
    network.settle()
    writers[who].window.buffer.undo.undo()
    writers[who].window.deliver()
    assert agreed(network, ann, bob) == f"{undone}\nz\n"


@pytest.mark.parametrize("bobs", ["f(total, b)", "f(count, c)"], ids=["equal", "lost"])
def test_a_note_stays_on_its_word(network, bobs):
    """On a word that an equal rewrite brought, and on one that a rewrite which lost deleted."""
    before, anns = ("f(a,b)", bobs) if "total" in bobs else ("f(total, b)", "g(total, b)")
    ann, bob = room(network, f"{before}\nz\n", "whole", "whole")
    buffer = bob.window.buffer

    def add_note():
        if not buffer.notebook.notes and (at := bob.text.find("total")) >= 0:
            spans, shown = buffer.view.lag.spans(at, at + 5), SearchableText(buffer.shown())
            buffer.notebook.take(
                new_note("why", "Bob", 1, buffer.notebook.mark(spans, (at, at + 5), shown))
            )

    add_note()
    apart(network, (ann, f"{anns}\nz\n"), (bob, f"{bobs}\nz\n"))
    add_note()
    assert agreed(network, ann, bob) == f"{anns}\nz\n"
    buffer.notebook.search()
    [(_, extent, outdated)] = buffer.notebook.spots(buffer.view.lag)
    assert (extent, outdated) == ((2, 7), False)
