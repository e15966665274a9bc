"""One run of a linter: with which arguments, and about which files."""

import asyncio
import contextlib
import os
import re
import secrets
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cf_lsp.checks import file_names, formats, process
from cf_lsp.checks.process import CheckError, Output
from cf_lsp.checks.result import FailedRunError, Result
from cf_lsp.config.checkers import Linter

_STDIN = "<stdin>"
_PROGRESS = re.compile(
    r"\b(check|lint|scan|process|analy[sz]|pars|validat|finish|complet)(e?d|ing)\b|\b(done|good)\b",
    re.IGNORECASE,
)
_SHELLS = {".bash": "bash", ".bats": "bash", ".dash": "dash", ".ksh": "ksh"}


class Outcome(NamedTuple):
    """What one run gave."""

    results: list[Result]
    complete: bool = True
    """If not, the results come on top of the last complete run's."""
    complaint: CheckError | None = None


class Run:
    """Starts a linter and reads its output. It remembers a flag that this release refuses."""

    def __init__(self, linter: Linter, project: Path | None) -> None:
        """`project` is the trusted one, if there is one."""
        self.linter = linter
        self._project = project
        self._newer = [linter.newer_flag] if linter.newer_flag else []
        self._understood = False
        """Whether its output has ever had a result, which shows that `format` is right."""

    async def on_project(self, folder: Path) -> Outcome:
        """Run it once for a whole folder."""
        return await self._outcome(folder, None, None, b"")

    async def on_file(self, folder: Path, path: Path, stdin: bytes) -> Outcome:
        """Run it for one file, and keep only the results in that file."""
        with self._copy(path, stdin) as copy:
            outcome = await self._outcome(folder, path, copy, stdin)
        names = {each.path for each in outcome.results}
        if self.linter.format == "cc":  # `#line` can give any name
            own = names & {_STDIN}
        else:
            own = await asyncio.to_thread(
                lambda: {each for each in names if file_names.means(each, path, folder, copy)}
            )
        return outcome._replace(results=[each for each in outcome.results if each.path in own])

    async def _outcome(
        self, folder: Path, path: Path | None, copy: Path | None, stdin: bytes
    ) -> Outcome:
        newer = self._newer
        output = await self._output(folder, path, copy, stdin, newer)
        if newer and output.status and newer[0] in output.stderr:
            self._newer = []
            output = await self._output(folder, path, copy, stdin, [])
        try:
            results = await asyncio.to_thread(formats.parse, self.linter, output)
        except FailedRunError as error:
            if not error.results:
                raise
            return Outcome(error.results, False, error)
        except formats.NoResultsError as error:
            # Status 0 with no result is a clean run. Strange words may still mean a wrong `format`.
            usual = self._understood or _PROGRESS.search(f"{output.stdout}\n{output.stderr}")
            return Outcome([], True, None if usual else error)
        self._understood = self._understood or bool(results)
        return Outcome(results)

    async def _output(
        self, folder: Path, path: Path | None, copy: Path | None, stdin: bytes, newer: list[str]
    ) -> Output:
        linter = self.linter
        program = process.find(linter.command[0], folder, self._project)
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
        # make names a folder on one output, and the compiler names the files in it on the other.
        merged = path is None and linter.format in ("gnu", "regex")
        output = await process.run(command, stdin, folder, linter.timeout, merged=merged)
        if linter.format != "cc":
            return output
        said = output.stderr.replace(str(copy).replace("\\", "\\\\"), _STDIN)
        return output._replace(stderr=said.replace(str(copy), _STDIN))

    @contextlib.contextmanager
    def _copy(self, path: Path, data: bytes) -> Iterator[Path | None]:
        if "{copy}" not in "".join([*self.linter.command, *self.linter.arguments]):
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
