"""A linter whose one report is as late as a test likes. Its argument is a folder for signals.

The first run that finds the word makes `read`, and reports once `go` is there. No later run ends,
so what an editor shows can only be that report.
"""

import os
import sys
import time
from pathlib import Path

WORD = "wrold"


def wait_for(file):
    parent = os.getppid()
    while not file.exists():
        if os.getppid() != parent:
            sys.exit()
        time.sleep(0.05)


def main(signals, name):
    lines = sys.stdin.buffer.read().decode().splitlines()
    if (signals / "read").exists():
        wait_for(signals / "never")
    for number, line in enumerate(lines, 1):
        if WORD in line:
            (signals / "read").touch()
            wait_for(signals / "go")
            print(f"{name}:{number}:{line.index(WORD) + 1}: error: misspelt")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
