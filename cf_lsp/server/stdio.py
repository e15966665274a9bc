"""LSP's framing over standard input and output."""

import asyncio
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import BinaryIO

MAX_MESSAGE = 256 << 20
_MOST_HEADER = 4096
_THREAD_WAKING_SECONDS = 0.0001


class Output:
    """The real standard output. Whatever else prints in this process goes to standard error."""

    def __init__(self) -> None:
        sys.stdout.flush()
        self._stream = os.fdopen(os.dup(1), "wb", buffering=0)
        os.dup2(2, 1)

    def write(self, data: bytes) -> None:
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[self._stream.write(rest) :]
        except OSError:
            pass  # The editor is gone, and the end of the input is about to say so.

    def close(self) -> None:
        self._stream.close()


class Inbox:
    """Takes messages from other threads to the running loop, and wakes that once for a burst."""

    def __init__(self, receive: Callable[[bytes | str | None], None]) -> None:
        self._receive = receive
        self._loop = asyncio.get_running_loop()
        self._waiting: deque[bytes | str | None] = deque()
        self._due = False

    def put(self, body: bytes | str | None) -> None:
        self._waiting.append(body)
        if not self._due:
            self._due = True
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._pass_on)

    def _pass_on(self) -> None:
        self._due = False
        for _ in range(len(self._waiting)):
            self._receive(self._waiting.popleft())


def read_in_background(deliver: Callable[[bytes | str | None], object]) -> None:
    """Deliver each message's body, or a complaint about its framing, and None at the end.

    It uses a thread, so that the editor's writes never block while this process writes to it.
    """

    # On Windows, whatever else touches a pipe that a thread is reading waits for that read, such
    # as a library that is being loaded. So only this thread keeps the real input.
    descriptor = os.dup(0)
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123 - not a path on Windows
        os.dup2(nothing.fileno(), 0)

    def read() -> None:
        try:
            # Not sys.stdin, whose lock this thread would hold while the interpreter shuts down.
            with os.fdopen(descriptor, "rb") as stream:
                for body in _bodies(stream):
                    deliver(body)
        finally:
            deliver(None)

    threading.Thread(target=read, daemon=True).start()


def let_reader_run() -> None:
    """Give the reading thread a turn. Call it between the steps of long work on the event loop.

    A busy loop drops the interpreter's lock at each poll, and has it back before a waiting thread
    has woken. Each drop also restarts the time after which that thread would demand the lock. So
    without a real pause, no message is read until the work is over.
    """
    time.sleep(_THREAD_WAKING_SECONDS)


def _bodies(stream: BinaryIO) -> Iterator[bytes | str]:
    length = None
    while line := stream.readline(_MOST_HEADER):
        # Anywhere in the line, to find the way back in after a body with no length.
        _, named, value = line.lower().rpartition(b"content-length:")
        if named:
            length = int(value) if value.strip().isdigit() else None
        elif line.strip():
            continue
        elif length is None:
            yield "a message has no valid Content-Length"
        elif length > MAX_MESSAGE:
            yield f"a message is over the limit of {MAX_MESSAGE >> 20} MiB"
            while length > 0 and (skipped := stream.read(min(length, 1 << 20))):
                length -= len(skipped)
            length = None
        else:
            yield stream.read(length)
            length = None
