"""Where results go: onto open buffers, and for saved files also aside, until they are opened."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from cf_lsp.document.anchored import Anchored
from cf_lsp.document.checked_text import CheckedText
from cf_lsp.document.diagnostics import Origin
from cf_lsp.history.documents import Document, Documents


class Report(NamedTuple):
    """A checker's results in one saved file, with the text that it read."""

    text: str
    anchored: list[Anchored]
    """By offsets in the text."""
    version: int | None = None
    """At which the file's chronofold may have had this text."""


class Board:
    """Puts results on open buffers, and keeps those of saved files for when they are opened."""

    def __init__(
        self,
        documents: Documents,
        found: Callable[[Document], None],
        found_in_closed: Callable[[Path], None],
    ) -> None:
        self.reports: defaultdict[Path, dict[Origin, Report]] = defaultdict(dict)
        self._documents = documents
        self._found = found
        self._found_in_closed = found_in_closed

    def show(
        self,
        document: Document,
        origin: Origin,
        checked_text: CheckedText,
        located: list[Anchored],
    ) -> None:
        """Show results that are located in the text that was read, however long ago that was."""
        document.buffer.diagnostics.replace(origin, checked_text.carry(located))
        self._found(document)

    def post(
        self,
        path: Path,
        origin: Origin,
        report: Report | None,
        snapshots: dict[Document, CheckedText] | None = None,
    ) -> None:
        """Replace an origin's results in a saved file.

        `snapshots` are of the report's text, in the buffers that were open when it was read.
        """
        if report is not None and report.anchored:
            self.reports[path][origin] = report
        elif not self.reports[path].pop(origin, None):
            return
        for document in self._documents.at(path):
            if report is None or not report.anchored:
                self.hide(document, origin)
            else:
                self._show_report(document, origin, report, (snapshots or {}).get(document))
        self._found_in_closed(path)

    def paths(self, origin: Origin) -> set[Path]:
        return {path for path, reports in self.reports.items() if origin in reports}

    def open(self, document: Document) -> None:
        for origin, report in self.reports[document.path].items() if document.path else ():
            self._show_report(document, origin, report, None)

    def hide(self, document: Document, origin: Origin) -> None:
        document.buffer.diagnostics.replace(origin, [])
        self._found(document)

    def withdraw(self, source: str) -> None:
        """Remove all of one checker's results."""
        for path, reports in list(self.reports.items()):
            for origin in [each for each in reports if each.source == source]:
                self.post(path, origin, None)
        for document in self._documents:
            for origin in list(document.buffer.diagnostics.by_origin):
                if origin.source == source and origin.person is None:
                    self.hide(document, origin)

    def _show_report(
        self, document: Document, origin: Origin, report: Report, checked_text: CheckedText | None
    ) -> None:
        checked_text = checked_text or document.buffer.diagnostics.snapshot_of(
            report.text, report.version
        )
        self.show(document, origin, checked_text, checked_text.locate(report.anchored))
