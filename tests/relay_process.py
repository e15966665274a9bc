"""`cf-lsp relay` in a process of its own, on loopback."""

import subprocess

from tests.terminal import PRESENT


class RelayProcess:
    def __init__(self, data=None, *options, nats=None, program=PRESENT):
        """With `nats`, `data` is not used. `options` are more arguments of the command."""
        self.data, self.program = data, program
        self.options = [*(["--nats", nats] if nats else ["--data", data]), *options]
        self.url = "ws://127.0.0.1:0"

    def start(self):
        """On the same port as last time."""
        arguments = ["relay", "--listen", self.url.partition("://")[2], *map(str, self.options)]
        self.process = subprocess.Popen(
            [*self.program, *arguments], stdout=subprocess.PIPE, text=True
        )
        line = self.process.stdout.readline()
        assert line.startswith("Relay listening on "), "the relay did not start"
        self.url = line.split()[-1]

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
