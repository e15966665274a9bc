"""The demo's second part: a tool's turn is reverted, and what a person wrote on it stays."""

import os
import shlex
import subprocess
from pathlib import Path

import click

from cf_lsp.cli import terminal
from cf_lsp.system import programs

_BEFORE = "def total(rows):\n    return 0\n"
_BY_TOOL = "import math\n\ndef total(rows):\n    return math.fsum(rows)\n"
_COMMENT = "  # checked by Ann\n"


def show_revert(folder: Path) -> None:
    """Run the real commands in a new project, and print each with its output."""
    project, home = folder / "project", folder / "home"
    for each in (project, home):
        each.mkdir(parents=True)
    (home / "config.toml").write_text('name = "Ann"\n')
    file = project / "total.py"

    def write(text: str, story: str) -> None:
        file.write_text(text, newline="")
        terminal.say(click.style(f"\n{story}", italic=True))

    def run(*words: str) -> None:
        terminal.say(click.style(f"$ cf-lsp {shlex.join(words)}", bold=True))
        done = programs.run(
            [*programs.own_command(), *words],
            cwd=project,
            env={**os.environ, "CF_LSP_HOME": str(home), "PYTHONUTF8": "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        if said := terminal.safe(done.stdout.decode(errors="replace")).rstrip():
            terminal.say(said)
        if done.returncode:
            raise click.ClickException(f"cf-lsp {words[0]} failed")

    write(_BEFORE, "Turns need no room. A codemod is about to change total.py.")
    run("turn", "begin", "--as", "codemod", "-m", "use fsum")
    file.write_text(_BY_TOOL, newline="")
    run("turn", "end", "--as", "codemod")
    write(
        _BY_TOOL.rstrip() + _COMMENT,
        "Ann adds a comment to its line on disk, and then reverts its turn.",
    )
    run("blame", "total.py")
    run("revert", "--by", "codemod", "--yes")
    run("show", "total.py")
    if file.read_text() != _BEFORE.rstrip() + _COMMENT:
        raise click.ClickException("the revert did not leave just the comment")
    terminal.say("The codemod's changes are gone, and Ann's comment is where it belongs.")
