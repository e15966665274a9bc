"""Telling the work of a simulated process's loop from that of its threads."""

import threading

from tests.simulator.loop import SimulatedLoop


class Threads:
    """Tells which calls are made on a loop, and which in the work that it gives to threads."""

    def __init__(self, monkeypatch):
        self.on_loop, self.in_thread = [], []
        self._calls, self._monkeypatch = self.on_loop, monkeypatch
        run = SimulatedLoop.run_in_executor

        def run_in_executor(loop, *given):
            self._calls = self.in_thread
            try:
                return run(loop, *given)
            finally:
                self._calls = self.on_loop

        monkeypatch.setattr(SimulatedLoop, "run_in_executor", run_in_executor)

    def watch(self, owner, name, when=lambda *_: True):
        real = getattr(owner, name)

        def watched(*given, **named):
            if when(*given):
                is_main = threading.current_thread() is threading.main_thread()
                (self._calls if is_main else self.in_thread).append(name)
            return real(*given, **named)

        self._monkeypatch.setattr(owner, name, watched)
