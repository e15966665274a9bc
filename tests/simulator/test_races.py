"""Everyone types at once. Set CF_LSP_SEEDS for a longer run."""

import itertools
import os
import random
from collections import Counter

import pytest

from tests.model_editor import (
    EGLOT,
    EMACS_30,
    MERGING_LIAR,
    NEOVIM,
    NEOVIM_PLUGIN,
    UNKNOWN_CUTTER,
    UNKNOWN_LIAR,
    UNKNOWN_MERGER,
    VS_CODE,
    VS_CODE_CRLF,
    VS_CODE_PLUGIN,
    WHOLE_TEXTS,
)

ONCE_FAILED = (43,)
SEEDS = sorted({*range(int(os.environ.get("CF_LSP_SEEDS", 20))), *ONCE_FAILED})
EDITORS = [
    NEOVIM,
    NEOVIM,
    NEOVIM_PLUGIN,
    VS_CODE,
    VS_CODE_CRLF,
    VS_CODE_PLUGIN,
    EGLOT,
    UNKNOWN_LIAR,
    EMACS_30,
    EMACS_30,
    UNKNOWN_MERGER,
    MERGING_LIAR,
    WHOLE_TEXTS,
    UNKNOWN_CUTTER,
]
STARTS = ["", "\n", "one", "one\ntwo\n", "one\n\ntwo"]


def unique_characters():
    """Of two, three and four bytes; some are letters that make words, and some are not."""
    ranges = (range(0x400, 0x480), range(0x4E00, 0x4E80), range(0x1F600, 0x1F680))
    return map(chr, itertools.chain(*zip(*ranges, strict=True), range(0x5000, 0x9000)))


def keystroke(rng, window, alphabet, typed, deleted):
    text = window.editor.text
    end = len(text) - window.editor.habits.whole_lines
    places = [at for at in range(end + 1) if text[at - 1 : at + 1] != "\r\n"]
    slot = len(places) - 1 if rng.random() < 0.3 else rng.randrange(len(places))
    start, roll = places[slot], rng.random()
    # In an unknown editor that merges, deleting what has just come looks like dropping it.
    habits = window.editor.habits
    unclear = habits.merges and habits.name == "other" and window.editor.unreported
    if roll < 0.25 and slot and not unclear:
        first = places[max(0, slot - rng.choice([1, 1, 1, 4]))]
        deleted.update(text[first:start])
        window.type(first, start, "")
    else:
        new = "".join(
            "\n" if rng.random() < 0.2 else next(alphabet) for _ in range(rng.choice([1, 1, 1, 3]))
        )
        typed.update(new)
        window.type(start, start, new)


def race(network, seed, make_alphabet):
    rng = random.Random(seed)
    alphabet, start = make_alphabet(rng), rng.choice(STARTS)
    windows = []
    for number in range(rng.randint(3, 5)):
        habits = rng.choice(EDITORS)
        # With no file these would be empty buffers, from which each typist starts a new file.
        files = {"a.txt": start} if start in ("", "\n") else None
        windows.append(network.add(f"p{number}", files).open(start, habits))
        if number == 0 or rng.random() < 0.7:
            network.settle()
    typed, deleted = set(start), set()
    for _ in range(1200):
        peer, window = rng.choice(list(zip(network.peers, windows, strict=True)))
        roll = rng.random()
        if roll < 0.12:
            keystroke(rng, window, alphabet, typed, deleted)
        elif roll < 0.20:
            window.report()
        elif roll < 0.35 and window.to_editor:
            window.editor_reads(rng)
        elif roll < 0.55 and window.to_server:
            window.server_reads()
        elif roll < 0.57:
            window.remind()
        elif roll < 0.70:
            peer.connect()
            peer.relay_reads()
        elif roll < 0.75:
            network.relay.commit()
            network.now += 0.02
            peer.step()
        elif roll < 0.99:
            peer.reads()
        elif roll < 0.998:
            peer.disconnect()  # which also doubles what was logged but not yet acknowledged
        else:
            network.restart(rng.choice([None, rng.randrange(20)]))
    network.settle()

    [text] = {window.buffer.fold.text() for window in windows}
    for window in windows:
        shown = window.editor.text.replace("\r\n", "\n")
        assert shown == text or (window.editor.habits.whole_lines and shown == text + "\n")
    assert [each for peer in network.peers for each in peer.warnings + peer.rescued] == []
    return text, typed - deleted


@pytest.mark.parametrize("seed", SEEDS)
def test_no_unique_character_is_lost_or_doubled(network, seed):
    text, expected = race(network, seed, lambda rng: unique_characters())
    counts = Counter(each for each in text if not each.isascii())
    assert counts == Counter(each for each in expected if not each.isascii())


@pytest.mark.parametrize("seed", SEEDS)
def test_two_letters_still_end_equal_and_at_rest(network, seed):
    text, _ = race(network, seed, lambda rng: (rng.choice("ab") for _ in itertools.count()))
    assert set(text) <= set("ab\n" + "".join(STARTS))
