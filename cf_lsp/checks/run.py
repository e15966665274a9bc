"""One run of a linter: with which arguments, and about which files."""

import asyncio
import contextlib
import os
import re
import secrets
import tempfile
from collections.abc import Iterator
from pathlib import Path

from cf_lsp.checks import formats, process
from cf_lsp.checks.process import CheckError, Output
from cf_lsp.checks.result import Result
from cf_lsp.config.checkers import Linter

_STDIN = "<stdin>"
_SHELLS = {".bash": "bash", ".bats": "bash", ".dash": "dash", ".ksh": "ksh"}


class Run:
    """It remembers a flag that the installed release refuses."""

    def __init__(self, linter: Linter, project: Path | None) -> None:
        """`project` is the trusted one, if there is one."""
        self.linter = linter
        self._project = project
        self._newer = [linter.newer_flag] if linter.newer_flag else []

    async def results(self, folder: Path, path: Path | None, stdin: bytes) -> list[Result]:
        newer = self._newer
        output = await self._output(folder, path, stdin, newer)
        if newer and output.status and newer[0] in output.stderr:
            self._newer = []
            output = await self._output(folder, path, stdin, [])
        return await asyncio.to_thread(formats.parse, self.linter, output)

    async def about(self, folder: Path, path: Path, stdin: bytes) -> list[Result]:
        """The results in one file."""
        results = await self.results(folder, path, stdin)
        own = {name: self._means(name, folder, path) for name in {each.path for each in results}}
        return [each for each in results if own[each.path]]

    def _means(self, name: str, folder: Path, path: Path) -> bool:
        if self.linter.format == "cc":  # `#line` can give any name
            return name == _STDIN
        if file := file_named(name, folder):
            return file == path
        # Linters have many names for standard input, but none in a folder of the project.
        return Path(name).name in (name, path.name, "stdin") or name.startswith("/dev/")

    async def _output(
        self, folder: Path, path: Path | None, stdin: bytes, newer: list[str]
    ) -> Output:
        linter = self.linter
        program = process.find(linter.command[0], folder, self._project)
        with self._copy(path, stdin) as copy:
            names = {"{file}": str(path), "{copy}": str(copy)}
            command = [program, *_filled(linter.command[1:], names), *newer]
            if copy is not None and path is not None and not os.path.lexists(path):
                names["{file}"] = str(copy)
            if path is not None:
                names["{folder}"] = str(path.parent)
                names["{language}"] = "c" if path.suffix in (".c", ".h") else "c++"
                shell = _SHELLS.get(path.suffix)
                names["{shell}"] = f"--shell={shell}" if shell else ""
            command += filter(None, _filled(list(linter.arguments), names))
            output = await process.run(command, stdin, folder, linter.timeout)
        if linter.format != "cc":
            return output
        said = output.stderr.replace(str(copy).replace("\\", "\\\\"), _STDIN)
        return output._replace(stderr=said.replace(str(copy), _STDIN))

    @contextlib.contextmanager
    def _copy(self, path: Path | None, data: bytes) -> Iterator[Path | None]:
        if path is None or "{copy}" not in "".join([*self.linter.command, *self.linter.arguments]):
            yield None
            return
        with contextlib.ExitStack() as stack:
            try:
                folder = tempfile.TemporaryDirectory(prefix="cf-lsp-", ignore_cleanup_errors=True)
                name = "buffer" if self.linter.format == "cc" else path.name
                copy = Path(stack.enter_context(folder), name)
                copy.write_bytes(data)
                if self.linter.format == "mypy":
                    _defeat_cache(copy, path)
            except OSError as error:
                raise CheckError("start", f"cannot get a copy of the buffer: {error}") from None
            yield copy


def _defeat_cache(copy: Path, path: Path) -> None:
    """mypy reuses results if the copy's size and second are the same, or its size and the file."""
    if path.exists() and path.stat().st_size == copy.stat().st_size:
        copy.write_bytes(copy.read_bytes() + b"\n")
    os.utime(copy, (0, secrets.randbits(30)))


def _filled(parts: list[str], names: dict[str, str]) -> list[str]:
    return [re.sub(r"\{\w+}", lambda found: names.get(found[0], found[0]), each) for each in parts]


def file_named(name: str, folder: Path) -> Path | None:
    try:
        return (folder / name).resolve() if (folder / name).is_file() else None
    except (OSError, ValueError):
        return None
