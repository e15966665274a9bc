"""Undo of one's own edits while others type. Set CF_LSP_SEEDS for a longer run."""

import random
from collections import Counter

import pytest

from tests.model_editor import EGLOT, NEOVIM, VS_CODE, Habits
from tests.simulator.test_races import SEEDS, unique_characters


def room(network, text, habits):
    windows = [network.add(f"p{n}").open(text, each) for n, each in enumerate(habits)]
    network.settle()
    return windows


def burst(window, *splices):
    window.now += 10
    for splice in splices:
        window.type(*splice)
        window.settle()


def step(window, name):
    changed = getattr(window.buffer.undo, name)()
    window.settle()
    return changed


def play(network, text, script):
    """Steps are a peer and `undo`, `redo` or a splice, or else the text that all must then have."""
    windows = room(network, text, [Habits()] * 2)
    for line in script:
        if isinstance(line, str):
            network.settle()
            assert [window.editor.text for window in windows] == [line] * 2
        elif isinstance(line[1], str):
            step(windows[line[0]], line[1])
        else:
            burst(windows[line[0]], line[1:])


CASES = {
    "another's typing inside mine stays": (
        "",
        [(0, 0, 0, "mine"), "mine", (1, 2, 2, "-X-"), "mi-X-ne", (0, "undo"), "-X-"],
        [(0, "redo"), "mi-X-ne", (1, "undo"), "mine"],
    ),
    "what another deleted of mine is not brought back by my redo": (
        "",
        [(0, 0, 0, "abc"), "abc", (1, 1, 2, ""), "ac", (0, "undo"), "", (0, "redo"), "ac"],
    ),
    "a deletion comes back where it was": (
        "one two three",
        [(0, 4, 8, ""), (1, 6, 6, "X"), "one Xthree", (0, "undo"), "one twXo three"],
    ),
    "two people restore the same text at once": (
        "one two",
        [(0, 0, 4, ""), (1, 0, 4, ""), "two", (0, "undo"), (1, "undo"), "one two"],
    ),
    "two people restore the same text in turn": (
        "one two",
        [(0, 0, 4, ""), (1, 0, 4, ""), "two", (0, "undo"), "one two", (1, "undo"), "one two"],
    ),
    "my text is still mine after another restored it": (
        "",
        [(0, 0, 0, "abc"), "abc", (1, 0, 3, ""), "", (1, "undo"), "abc", (0, "undo"), ""],
    ),
    "nothing of mine": ("", [(1, 0, 0, "theirs"), "theirs", (0, "undo"), (0, "redo"), "theirs"]),
    "typing ends redo": ("", [(0, 0, 0, "a"), (0, "undo"), (0, 0, 0, "b"), (0, "redo"), "b"]),
}


@pytest.mark.parametrize("case", CASES)
def test_cases(network, case):
    text, *scripts = CASES[case]
    play(network, text, [line for script in scripts for line in script])


def random_burst(rng, window, alphabet):
    window.now += 10
    for _ in range(rng.randint(1, 3)):
        size = len(window.editor.text) - 1
        start = rng.randint(0, size)
        if rng.random() < 0.4 and start < size:
            window.type(start, min(start + rng.randint(1, 5), size), "")
        else:
            window.type(start, start, "".join(next(alphabet) for _ in range(rng.randint(1, 4))))
        window.settle()


@pytest.mark.parametrize("seed", SEEDS)
def test_alone_it_walks_back_and_forth_through_the_texts_that_there_were(network, seed):
    rng, alphabet = random.Random(seed), unique_characters()
    [window] = room(network, "start\n", [rng.choice([NEOVIM, VS_CODE])])
    texts, at = [window.editor.text], 0
    for _ in range(60):
        roll = rng.random()
        if roll < 0.35:
            random_burst(rng, window, alphabet)
            del texts[at + 1 :]
            texts += [window.editor.text] * (window.editor.text != texts[-1])
            at = len(texts) - 1
        elif roll < 0.75:
            assert step(window, "undo") == (at > 0)
            at = max(at - 1, 0)
        else:
            assert step(window, "redo") == (at < len(texts) - 1)
            at = min(at + 1, len(texts) - 1)
        assert window.editor.text == texts[at]


@pytest.mark.parametrize("seed", SEEDS)
def test_it_touches_only_the_callers_own_edits_and_doubles_nothing(network, seed):
    rng, alphabet = random.Random(seed), unique_characters()
    start = "".join(next(alphabet) for _ in range(12)) + "\n"
    windows = room(network, start, rng.choices([NEOVIM, VS_CODE, EGLOT], k=3))
    typed, deleted = [set(), set(), set()], [set(), set(), set()]
    for _ in range(80):
        who, roll = rng.randrange(3), rng.random()
        window = windows[who]
        before = window.editor.text
        if roll < 0.4:
            random_burst(rng, window, alphabet)
            typed[who] |= set(window.editor.text) - set(before)
            deleted[who] |= set(before) - set(window.editor.text)
        elif roll < 0.75:
            step(window, "undo" if roll < 0.65 else "redo")
            assert set(before) ^ set(window.editor.text) <= typed[who] | deleted[who]
        else:
            network.settle(rng.sample(network.peers, rng.randint(1, 3)))
    network.settle()
    [text] = {window.editor.text for window in windows}
    assert max(Counter(text).values()) == 1
    assert set(start).difference(*deleted) <= set(text)
    assert not any(peer.warnings for peer in network.peers)


@pytest.mark.parametrize("seed", SEEDS)
def test_undoing_all_leaves_what_the_others_did_and_redoing_all_is_exact(network, seed):
    rng, alphabet = random.Random(seed), unique_characters()
    start = "".join(next(alphabet) for _ in range(12)) + "\n"
    windows = room(network, start, rng.choices([NEOVIM, VS_CODE, EGLOT], k=3))
    typed, deleted, seen = [set(), set(), set()], [set(), set(), set()], [start]
    for _ in range(25):
        who = rng.randrange(3)
        before = windows[who].editor.text
        random_burst(rng, windows[who], alphabet)
        seen.append(windows[who].editor.text)
        typed[who] |= set(seen[-1]) - set(before)
        deleted[who] |= set(before) - set(seen[-1])
        if rng.random() < 0.5:
            network.settle()
    network.settle()
    full = windows[0].editor.text
    while step(windows[0], "undo"):
        network.settle()
    [text] = {window.editor.text for window in windows}
    theirs = (set(start) | typed[1] | typed[2]) - deleted[1] - deleted[2]
    # What the caller and another both deleted comes back, as the caller expects.
    assert sorted(text) == sorted(theirs | (deleted[0] - typed[0]))
    for earlier in seen:
        assert [c for c in text if c in earlier] == [c for c in earlier if c in text]
    while step(windows[0], "redo"):
        network.settle()
    assert {window.editor.text for window in windows} == {full}
