"""One relay process under many typing peers: is anything lost, and how late do keystrokes come?"""

import asyncio
import contextlib
import gc
import os
import random
import struct
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import click
from nacl.signing import SigningKey
from websockets.asyncio.client import ClientConnection, connect

from bench import processes
from bench.report import Results, Table
from cf_lsp.room import frames
from cf_lsp.room.frames import Ack, Append, Challenge, Cursor, Entry, Hello, Welcome

_ROOMS, _PEERS_A_ROOM, _KEYS_A_SECOND, _SECONDS = 50, 4, 10, 20
_TARGET_MS = 50.0
_KEYSTROKE = struct.Struct(">HId146x")
"""The typist, the keystroke's number, and when it was due: 160 bytes in all."""


class Result(NamedTuple):
    """What the peers of one run saw."""

    peers: int
    typed: int
    lost: int
    """Acks and deliveries that never came, or came out of order."""
    milliseconds: list[float]
    """From when a keystroke was due until another peer had it, sorted."""

    def percentile(self, share: float) -> float:
        return self.milliseconds[int(share * (len(self.milliseconds) - 1))]


class _Peer:
    """One connection to the relay, which types and checks what it hears."""

    def __init__(self, number: int, socket: ClientConnection) -> None:
        self.number, self.socket = number, socket
        self.heard = 0
        self.delays: list[float] = []

    async def enter(self, key: SigningKey) -> None:
        challenge = frames.decode(await self.socket.recv())
        assert isinstance(challenge, Challenge)
        hello = Hello(bytes(key.verify_key), True, Cursor(), frames.prove(key, challenge))
        await self.socket.send(frames.encode(hello))
        if not isinstance(answer := frames.decode(await self.socket.recv()), Welcome):
            raise click.ClickException(f"the relay answers {answer}")

    async def type(self, start: float, count: int) -> None:
        for number in range(count):
            # Timed from when it is due, so that a stall anywhere counts for all that it delays.
            due = start + number / _KEYS_A_SECOND
            await asyncio.sleep(due - time.perf_counter())
            await self.socket.send(frames.encode(Append(_KEYSTROKE.pack(self.number, number, due))))

    async def listen(self, count: int) -> None:
        expected: dict[int, int] = {}
        for sequence in range(1, count + 1):
            frame = frames.decode(await self.socket.recv())
            if not isinstance(frame, Ack | Entry) or frame.sequence != sequence:
                return
            if isinstance(frame, Entry):
                typist, number, due = _KEYSTROKE.unpack(frame.payload)
                self.delays.append((time.perf_counter() - due) * 1e3)
                if number != expected.get(typist, 0):
                    return
                expected[typist] = number + 1
            self.heard += 1


async def _measure(url: str) -> Result:
    rng, peers, count = random.Random(1), list[_Peer](), _SECONDS * _KEYS_A_SECOND
    async with contextlib.AsyncExitStack() as stack:
        for _ in range(_ROOMS):
            key = SigningKey.generate()
            for _ in range(_PEERS_A_ROOM):
                socket = await stack.enter_async_context(connect(url, proxy=None, compression=None))
                peers.append(_Peer(len(peers), socket))
                await peers[-1].enter(key)
        # Objects and unwritten files that earlier parts have left would count as delay.
        gc.collect()
        gc.freeze()
        if hasattr(os, "sync"):
            os.sync()
        start = time.perf_counter() + 0.2
        await asyncio.wait(
            [
                asyncio.create_task(p.type(start + rng.random() / _KEYS_A_SECOND, count))
                for p in peers
            ]
            + [asyncio.create_task(peer.listen(count * _PEERS_A_ROOM)) for peer in peers],
            timeout=_SECONDS + 30,
        )
    lost = sum(count * _PEERS_A_ROOM - peer.heard for peer in peers)
    delays = sorted(delay for peer in peers for delay in peer.delays)
    return Result(len(peers), len(peers) * count, lost, delays or [float("inf")])


def crowd(paths: list[Path], rounds: int) -> Results:
    """Have many peers type through one relay, and count what is lost or late."""
    with tempfile.TemporaryDirectory() as name, processes.relay(Path(name)) as url:
        result = asyncio.run(_measure(url))
    counts = [f"{each:,}" for each in (result.peers, _ROOMS, result.typed, result.lost)]
    delays = [f"{result.percentile(share):.1f}" for share in (0.5, 0.99, 1)]
    heads = ["Peers", "Rooms", "Keystrokes", "Lost", "p50, ms", "p99, ms", "Worst, ms"]
    holds = not result.lost and result.percentile(0.99) <= _TARGET_MS
    target = f"the relay must lose nothing, with p99 under {_TARGET_MS:g} ms"
    return [Table(heads, [counts + delays], 0, "" if holds else target)]
