"""Carrying a report's results from the text that was checked onto today's, for the store."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from sqlite3 import Connection

from cf_lsp.checks.reading import report_on
from cf_lsp.checks.result import JAVASCRIPT, Result
from cf_lsp.chronofold.indexed import IndexedFold, Span
from cf_lsp.document import anchored_json
from cf_lsp.document.anchored import Anchored
from cf_lsp.document.authors import BASE
from cf_lsp.document.checked_text import EpochMap, of_text
from cf_lsp.document.digest import digest
from cf_lsp.document.finding import MAX_FINDINGS
from cf_lsp.document.layout import Layout
from cf_lsp.history.file_history import FileHistory
from cf_lsp.storage import catalog, imports, revisions
from cf_lsp.storage.database import writing_within
from cf_lsp.storage.imports import Imported
from cf_lsp.system.disk import Saved


@dataclass
class Import:
    """One report's results on their way into the store."""

    suffix: str
    """What follows a tool's name in the editor."""
    failed: frozenset[str] = frozenset()
    """The tools whose run failed. Their results add to the earlier ones, and remove none."""
    placed: int = 0
    gone: int = 0
    _rows: list[Imported] = field(default_factory=list)

    def add(self, file_history: FileHistory, checked: Saved, results: list[Result]) -> None:
        """Carry one file's results: by its history if that has the checked text, else by diff."""
        # A line that the file never had speaks of another commit.
        lines = len(re.findall(JAVASCRIPT, checked.text)) + 1
        results = [each for each in results if (each.region.line or 1) <= lines]
        if file_history.saved is None and not file_history.is_open:
            self.gone += len(results)
            return
        resumed = file_history.as_seen()
        file_history.write(resumed)
        db, fold, writer = file_history.db, resumed.notebook.fold, resumed.revision_writer
        then = revisions.saved_as(db, writer.document, digest(checked.text))
        length = then and revisions.length_at(db, writer.document, then)
        checked_text = of_text(fold, checked.text, length, EpochMap())
        today = Layout(fold.spans(0, size := fold.contents.size()))

        def offsets(spans: list[Span]) -> list[Span]:
            return [(start, stop - start) for each in spans for start, stop in today.offsets(each)]

        def standing(anchored: list[Anchored]) -> list[Anchored]:
            left = (each for each in anchored if each.anchored_range.extent(today.offsets, size))
            return [each.moved(offsets) for each in left]

        for tool in {each.tool for each in results}:
            own = [each for each in results if each.tool == tool]
            anchored = checked_text.address(report_on(checked, own).anchored)
            left = standing(anchored)
            self.placed += len(left)
            self.gone += len(anchored) - len(left)
            if tool in self.failed:
                both = standing(_earlier(db, writer.document, tool, fold)) + left
                unique = {(*each.anchored_range.spans, each.remark): each for each in both}
                left = list(unique.values())[-MAX_FINDINGS:]
            label, findings = f"{tool} ({self.suffix})", anchored_json.dumps(left)
            self._rows.append(Imported(writer.document, tool, label, writer.tip or 0, findings))

    def store(self, db: Connection, project: Path, tools: list[str]) -> None:
        """Write the results, in place of what was imported from those tools before."""
        with writing_within(db):
            for entry in catalog.under(db, project):
                for tool in set(tools) - self.failed:
                    imports.drop(db, entry.id, tool)
            for row in self._rows:
                if revisions.holding(db, row.document, row.version):
                    imports.put(db, row)


def _earlier(db: Connection, document: int, tool: str, fold: IndexedFold) -> list[Anchored]:
    """Return what was last imported for a file from a tool, on the characters of `fold`."""
    row = imports.get(db, document, tool)
    if row is None:
        return []
    then, _ = revisions.replay(db, document, row.version, BASE)
    with revisions.checked(document):
        anchored = anchored_json.loads(row.findings)
    return of_text(fold, then.text(), then.version, EpochMap()).address(anchored)
