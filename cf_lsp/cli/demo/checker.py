"""The demo's slow checker. It reads a text, takes its time, and reports where a word was."""

import re
import sys
import time

SECONDS = 2


def main(word: str) -> None:
    text = sys.stdin.buffer.read().decode()
    time.sleep(SECONDS)
    if found := re.search(rf"\b{re.escape(word)}\b", text):
        line = text.count("\n", 0, found.start()) + 1
        column = found.start() - text.rfind("\n", 0, found.start())
        print(f"-:{line}:{column}: warning: the checker said {line}:{column}")
