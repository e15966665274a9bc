"""All of one editor's checkers, kept in line with the settings and told what its documents do."""

import asyncio
from collections import defaultdict
from pathlib import Path

from cf_lsp.checks import lineup
from cf_lsp.checks.runner import Runner, Surroundings
from cf_lsp.config import trust
from cf_lsp.config.checkers import Checker, Linter, Server
from cf_lsp.history.documents import Document
from cf_lsp.system import disk, home

_FIRST_LINE = 200


class Checking:
    """Starts and stops one editor's checkers, and passes its documents' events on to them."""

    def __init__(self, around: Surroundings, options: object) -> None:
        self._around = around
        self._options = options
        self._settings: object = None
        self._runners: list[Runner] = []
        self._of: defaultdict[Document, list[Runner]] = defaultdict(list)
        self._stopping: set[asyncio.Task[None]] = set()
        self._stamp: object = None
        self._problems: list[str] = []
        self._untrusted = False

    def configure(self, settings: object) -> None:
        self._settings, self._stamp = settings, None

    def refresh(self) -> list[str]:
        """Follow any change to the settings or to trust. Gives the mistakes that are new."""
        around = self._around
        files = [home.config_file(), home.trust_file()]
        files += filter(None, [around.root and trust.project_file(around.root)])
        stamp = [(file, disk.changed_at(file)) for file in files]
        if stamp == self._stamp:
            return []
        self._stamp = stamp
        found = lineup.gather(around.root, self._options, self._settings)
        project = found.project
        untrusted = bool(project and project.checkers and not project.trusted)
        if project and untrusted and not self._untrusted:
            around.editor.warn(f"{project.file.name} is not trusted: see `cf-lsp trust`")
        self._untrusted = untrusted
        self._line_up(found.active, found.trusted_folder)
        told, self._problems = self._problems, found.problems
        return [each for each in found.problems if each not in told]

    def open(self, document: Document) -> None:
        document.buffer.diagnostics.saved(document.buffer.view)
        self._around.board.open(document)
        for runner in self._runners:
            self._introduce(runner, document)

    def changed(self, document: Document) -> None:
        for runner in self._of[document]:
            runner.changed(document)

    def saved(self, document: Document) -> None:
        document.buffer.diagnostics.saved(document.buffer.view)
        for runner in self._runners:
            if runner in self._of[document]:
                runner.saved(document)
            else:
                self._introduce(runner, document)

    def close(self, document: Document) -> None:
        for runner in self._of.pop(document, ()):
            runner.close(document)

    async def end(self) -> None:
        await asyncio.gather(*self._stopping, *(runner.stop() for runner in self._runners))
        self._around.ledger.save()

    def _line_up(self, checkers: list[Checker], project: Path | None) -> None:
        """Run exactly these checkers. Those that have not changed go on undisturbed."""
        around = self._around
        same_trust, around.project = around.project == project, project
        for runner in [r for r in self._runners if not same_trust or r.checker not in checkers]:
            self._retire(runner)
        around.ledger.configured([each.name for each in checkers])
        for checker in checkers:
            if all(runner.checker != checker for runner in self._runners):
                self._runners.append(runner := _runner(checker, around))
                for document in around.documents:
                    self._introduce(runner, document)

    def _retire(self, runner: Runner) -> None:
        self._runners.remove(runner)
        for runners in self._of.values():
            runners[:] = [each for each in runners if each is not runner]
        self._stopping.add(task := asyncio.create_task(runner.stop()))
        task.add_done_callback(self._stopping.discard)
        self._around.board.withdraw(runner.checker.name)

    def _introduce(self, runner: Runner, document: Document) -> None:
        fold, path = document.buffer.fold, document.path
        start = fold.between(0, min(_FIRST_LINE, fold.contents.size())).partition("\n")[0]
        if path is not None and lineup.applies(runner.checker, path, self._around.root, start):
            self._of[document].append(runner)
            runner.open(document, path)


def _runner(checker: Checker, around: Surroundings) -> Runner:
    # Here, so that the server starts without the readers of every tool's output.
    from cf_lsp.checks.linting import FileLinting, ProjectLinting
    from cf_lsp.checks.wrapping import Wrapping

    if isinstance(checker, Server):
        return Wrapping(checker, around)
    assert isinstance(checker, Linter)
    return (ProjectLinting if checker.reads == "project" else FileLinting)(checker, around)
