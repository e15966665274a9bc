"""`cf-lsp relay` in a process of its own, on loopback."""

import subprocess
import sys


class RelayProcess:
    def __init__(self, data):
        self.data = data
        self.url = "ws://127.0.0.1:0"

    def start(self):
        """On the same port as last time."""
        arguments = ["relay", "--listen", self.url.removeprefix("ws://"), "--data", self.data]
        self.process = subprocess.Popen(
            [sys.executable, "-m", "cf_lsp", *arguments], stdout=subprocess.PIPE, text=True
        )
        self.url = self.process.stdout.readline().split()[-1]

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()
