"""What a saved file held when a tool read it."""

import asyncio
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from cf_lsp.checks.board import Report
from cf_lsp.checks.page import Page
from cf_lsp.checks.result import Result
from cf_lsp.document.anchored import Anchored, anchor
from cf_lsp.document.checked_text import CheckedText
from cf_lsp.history.documents import Document, Documents
from cf_lsp.system import disk
from cf_lsp.system.disk import Saved


class Reading(NamedTuple):
    """A saved file's text, and the addresses of its characters in each buffer that has it open."""

    saved: Saved
    snapshots: dict[Document, CheckedText]

    async def report(self, results: list[Result]) -> Report:
        return await asyncio.to_thread(report_on, self.saved, results)


def read(path: Path, documents: Documents) -> Reading | None:
    """Read a file as a tool is about to. Return None if it is gone or is no text."""
    buffers = documents.at(path)
    saved = read_any(path, (each.buffer.shown() for each in buffers))
    if saved is None:
        return None
    return Reading(
        saved, {each: each.buffer.diagnostics.snapshot_of(saved.text) for each in buffers}
    )


def read_any(path: Path, texts: Iterable[str] = ()) -> Saved | None:
    """Read a text file in any encoding: as one of `texts`, or else a byte to a character."""
    try:
        try:
            return disk.read(path)
        except disk.Undecodable:
            known = (disk.matching(path, text) for text in texts)
            return next(filter(None, known), None) or disk.read(path, "latin-1")
    except disk.FileError:
        return None


def report_on(saved: Saved, results: list[Result], text: str | None = None) -> Report:
    """Place results in the text that was read.

    `text` is the buffer's, if the tool was given it with a final newline or without its BOM.
    """
    page = Page(saved)
    text = page.text if text is None else text
    bom = text.startswith("\ufeff") and not page.text.startswith("\ufeff")
    anchored = anchor(text[bom:], page.findings(results))
    if bom:
        anchored = [each.moved(lambda spans: [(at + 1, n) for at, n in spans]) for each in anchored]
    return Report(text, anchored)


def located_in(checked_text: CheckedText, saved: Saved, results: list[Result]) -> list[Anchored]:
    """Anchor results to the characters of a buffer's text. It is work for a thread."""
    return checked_text.locate(report_on(saved, results, checked_text.text).anchored)
