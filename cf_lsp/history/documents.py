"""The buffers that an editor has open, found by any spelling of their URIs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from cf_lsp.document.buffer import Buffer
from cf_lsp.history.recorder import Recorder
from cf_lsp.system.uris import real_path


@dataclass(eq=False)
class Document:
    """A file that an editor has open: its buffer, and the recorder of its history."""

    uri: str
    path: Path | None
    buffer: Buffer
    private: str | None
    """Why it is neither stored nor shared."""
    language: str = ""
    recorder: Recorder | None = None


class Editor(Protocol):
    """What the layers below the server may ask of the editor."""

    def moved(self, document: Document) -> None:
        """Send the editor whatever changes the document has for it."""

    def noted(self, document: Document) -> None:
        """Publish the document's notes and diagnostics again."""

    def room_changed(self) -> None:
        """What `status` says of the room may have changed."""

    def warn(self, message: str) -> None: ...

    def ask(self, question: str, answers: dict[str, Callable[[], None]], otherwise: str) -> None:
        """Ask the user. `otherwise` says how to answer where there are no buttons."""


class Documents:
    """The open documents, by URI and by path.

    An editor that opens one file under two URIs has two buffers, each with its own text.
    """

    def __init__(self) -> None:
        self._by_uri: dict[str, Document] = {}

    def __iter__(self) -> Iterator[Document]:
        return iter(list(self._by_uri.values()))

    def exactly(self, uri: str) -> Document | None:
        return self._by_uri.get(uri)

    def find(self, uri: str) -> Document | None:
        found = self._by_uri.get(uri)
        if found is None and (path := real_path(uri)):
            return next(iter(self.at(path)), None)
        return found

    def at(self, path: Path) -> list[Document]:
        return [each for each in self._by_uri.values() if each.path == path]

    def add(self, document: Document) -> None:
        self._by_uri[document.uri] = document

    def remove(self, document: Document) -> None:
        del self._by_uri[document.uri]
