"""Questions to git."""

import os
import subprocess
from contextlib import suppress
from pathlib import Path

from cf_lsp.system import programs
from cf_lsp.system.disk import FileError

_QUICK_SECONDS = 2.0


def had_both(repository: Path, old: Path, new: Path) -> bool:
    """Whether the last commit that wrote one file has the other too. False if git cannot say."""
    one, other = (each.relative_to(repository).as_posix() for each in (old, new))
    try:
        query = "log", "-1", "--all", "--diff-filter=AM", "--format=%H", "--", f":(literal){one}"
        commit = run(repository, *query, seconds=_QUICK_SECONDS).decode().strip()
        return bool(commit and run(repository, "cat-file", "-t", f"{commit}:{other}"))
    except FileError:
        return False


def exclude_files(repository: Path | None) -> list[Path]:
    """The ignore files that git reads from outside the work tree, the weakest first.

    With no repository, git is not asked in the folder, whose files could pass for one.
    """
    settings = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
    files, folder = [settings / "git" / "ignore"], repository or Path(settings.anchor)
    questions = [("config", "--path", "core.excludesFile")]
    for question in questions + [("rev-parse", "--git-path", "info/exclude")] * bool(repository):
        with suppress(FileError):
            said = run(folder, *question, seconds=_QUICK_SECONDS)
            files.append(folder / os.fsdecode(said).strip())
    return files


def run(repository: Path, *arguments: str, seconds: float | None = None) -> bytes:
    # Settings with which a repository could have git start a program.
    harmless = "-c", "core.fsmonitor=false", "-c", "log.showSignature=false"
    command = ["git", "-C", str(repository), *harmless, *arguments]
    try:
        done = programs.run(command, capture_output=True, stdin=subprocess.DEVNULL, timeout=seconds)
    except (OSError, ValueError, subprocess.TimeoutExpired) as error:
        raise FileError(f"cannot run git: {error}") from None
    if done.returncode:
        raise FileError(f"git says {done.stderr.decode(errors='replace').strip():.200}")
    return done.stdout
