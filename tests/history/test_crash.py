"""`kill -9` in the middle of typing."""

import asyncio
import random
import time
from pathlib import Path

import pytest

WINDOW = 0.2


def kept_waiting(client):
    """Seconds for which Linux had no core for the server's threads. No promise covers that."""
    threads = Path(f"/proc/{client.lsp._server.pid}/task").glob("*/schedstat")
    return sum(int(each.read_text().split()[1]) for each in threads) / 1e9


@pytest.mark.parametrize("first", range(0, 50, 10))
async def test_a_kill_loses_at_most_the_stated_window_and_no_confirmed_note(editor, shell, first):
    shell.write("a.txt", "noted\n")
    confirmed, recovered = {}, "noted\n"
    for seed in range(first, first + 10):
        rng = random.Random(seed)
        client = await editor(root=shell.folder)
        # As an editor does whose server has died: it opens the buffer again, unsaved.
        tab = client.open(recovered)
        await tab.mirrored()
        states = [(float("-inf"), tab.text)]
        end = time.monotonic() + rng.uniform(0.02, 0.7)
        while time.monotonic() < end:
            start = rng.randint(len("noted\n"), len(tab.text))
            stop = min(start + rng.choice([0, 0, 0, 1, 4]), len(tab.text))
            tab.type(start, stop, rng.choice(["x", "é", "😀", "\n", f"paste {seed}\n" * 3]))
            states.append((time.monotonic() - kept_waiting(client), tab.text))
            await asyncio.sleep(rng.choice([0, 0.002, 0.02]))
        if seed % 3 == 0:
            await tab.note("noted", f"note {seed}")
            confirmed[f"note {seed}"] = "noted"
        killed = time.monotonic() - kept_waiting(client)
        await client.kill()

        owed = max(number for number, (at, _) in enumerate(states) if at <= killed - WINDOW)
        recovered = shell("show", "a.txt")
        assert recovered in [text for _, text in states[owed:]], seed
        assert not client.messages
    assert shell.notes() == confirmed
    assert shell("show", "a.txt", "--at", "unsaved") == recovered
    assert shell.read("a.txt") == "noted\n"
