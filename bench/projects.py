"""Folders of real source for the benchmarks to share, from this Python's own libraries."""

import subprocess
import sysconfig
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path

import click

Files = dict[str, bytes]
"""Contents by relative path, with `/` between names."""

IGNORED = "run.out"
"""A path that every project's `.gitignore` covers."""

_IGNORE_FILE = {".gitignore": b"*.out\n"}
_LINES_A_SMALL_FILE = 20
_FILES_A_FOLDER = 25


def real_source(count: int) -> Files:
    """Whole modules in their own folders: the standard library, and then installed packages."""
    files = _IGNORE_FILE | {name: path.read_bytes() for name, path in islice(_modules(), count - 1)}
    if len(files) < count:
        raise click.ClickException(f"this Python has fewer than {count:,} source files")
    return files


def small_files(count: int) -> Files:
    """The same source cut into short files, so that a great many fit in one room."""
    files = dict(_IGNORE_FILE)
    for number, data in enumerate(islice(cycle(_excerpts()), count - 1)):
        top, folder = divmod(number // _FILES_A_FOLDER, _FILES_A_FOLDER)
        files[f"package{top}/part{folder}/module{number}.py"] = data
    return files


def write(folder: Path, files: Files) -> None:
    """Make a folder with these files."""
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def check(folder: Path, expected: Files) -> None:
    """Fail unless a folder has exactly these files, byte for byte."""
    paths = [each for each in folder.rglob("*") if each.is_file() and ".git" not in each.parts]
    found = {each.relative_to(folder).as_posix(): each.read_bytes() for each in paths}
    if differing := {name for name, _ in found.items() ^ expected.items()}:
        raise click.ClickException(f"{len(differing):,} files differ, such as {min(differing)}")


def git(folder: Path, *arguments: str) -> None:
    """Run git, with a name to commit under and no maintenance in the background."""
    settings = "user.name=Bench", "user.email=bench@example.com", "gc.auto=0"
    options = [word for each in settings for word in ("-c", each)]
    subprocess.run(["git", *options, *arguments], cwd=folder, check=True, capture_output=True)


def _modules() -> Iterator[tuple[str, Path]]:
    for library in ("stdlib", "purelib"):
        root = Path(sysconfig.get_path(library))
        for path in sorted(root.rglob("*.py")):
            name = path.relative_to(root)
            if name.parts[0] != "site-packages":
                yield f"{library}/{name.as_posix()}", path


def _excerpts() -> Iterator[bytes]:
    for _, path in _modules():
        lines = path.read_bytes().splitlines(keepends=True)
        for at in range(0, len(lines), _LINES_A_SMALL_FILE):
            yield b"".join(lines[at : at + _LINES_A_SMALL_FILE])
