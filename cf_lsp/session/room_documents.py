"""Which of an editor's open documents take part in the room, and why the others do not."""

from collections.abc import Callable, Iterable

from cf_lsp.document.buffer import Buffer
from cf_lsp.folder.folder import MAX_FILE
from cf_lsp.folder.rules import ADD_SHARES_IT
from cf_lsp.git.signs import has_moved
from cf_lsp.history.documents import Document, Editor
from cf_lsp.session.events import Event, Typed
from cf_lsp.session.results import Offer, RoomResults
from cf_lsp.session.session import Session


class RoomDocuments:
    """Attaches each open document that may be shared, and passes its changes to the session."""

    def __init__(
        self, session: Session, name: str, editor: Editor, post: Callable[[Event], None]
    ) -> None:
        self.skipped: dict[Document, str] = {}
        self._documents: dict[Buffer, Document] = {}
        self._session, self._editor, self._post = session, editor, post
        self._results = RoomResults(session.pinned, name, self._results_changed)
        self._aside: dict[Document, bool] = {}
        """Those that wait for the folder to come back, and whether their text may be git's."""
        self._versions: dict[Buffer, int] = {}
        self._ended = False

    def add(self, document: Document, *, early: bool = False, foreign: bool = False) -> None:
        """`early`: it was open before this process took part. `foreign`: on another branch."""
        if document.path is None:
            # With no message: editors open such buffers by themselves, all the time.
            self.skipped[document] = "it is not a file"
            return
        session, root = self._session, self._session.membership.root
        inside = root in document.path.parents
        path = document.path.relative_to(root).as_posix() if inside else ""
        reason = document.private if inside else f"it is outside {root}"
        if inside and not reason and (session.tables.aside.get() or self._git_has_moved()):
            self._aside[document] = foreign or bool(session.tables.aside.get())
            return
        session.rules.reread(path)
        reason = reason or session.why_not_shared(path) or _why_too_long(document)
        if reason is None:
            self._documents[document.buffer] = document
            session.attachments.attach(path, document.buffer, early=early, foreign=foreign)
        else:
            self.skipped[document] = reason
            self._editor.warn(f"{document.path.name} is not shared: {reason}")

    def remove(self, document: Document) -> None:
        self._session.attachments.detach(document.buffer)
        self._documents.pop(document.buffer, None)
        self.skipped.pop(document, None)
        self._aside.pop(document, None)
        self._versions.pop(document.buffer, None)
        if self._results.hide(document.buffer):
            self._editor.noted(document)

    def end(self) -> None:
        """Detach all documents. They stay open, each in an epoch of its own."""
        self._ended = True
        for document in list(self._documents.values()):
            self._session.attachments.release(document.buffer)
            self.remove(document)
            self._editor.moved(document)

    def document_of(self, file: bytes) -> Document | None:
        attachments = (
            s for s in self._session.attachments if s.following and s.following.id == file
        )
        return next((self._documents[each.buffer] for each in attachments), None)

    def reconsider(self) -> None:
        """Attach the documents that `add` may have let in."""
        for document, why in list(self.skipped.items()):
            if why.endswith((ADD_SHARES_IT, "ignores it")):
                del self.skipped[document]
                self.add(document, early=True)

    def withdraw(self, document: Document, why: str) -> None:
        """Detach a document that has become private, without the edit that made it so."""
        if document.buffer in self._documents:
            self._session.attachments.release(document.buffer, post=False)
            self.remove(document)
            self.skipped[document] = why

    def stand_aside(self) -> None:
        """Detach all documents, each with the text that its editor has."""
        for document in list(self._documents.values()):
            self._part(document)
        self._aside = dict.fromkeys(self._aside, True)

    def come_back(self) -> None:
        """Attach those again. One that only another branch has a file for goes on waiting."""
        ready = [each for each in self._aside if self._may_come_back(each)]
        for document in ready if ready and not self._git_has_moved() else ():
            foreign = self._aside.pop(document)
            self.add(document, early=foreign, foreign=foreign)
            self._editor.moved(document)

    def withdraw_ignored(self) -> None:
        for buffer, why in self._session.newly_ignored():
            self._stop_sharing(self._documents[buffer], why)

    def edited(self, document: Document) -> None:
        buffer = document.buffer
        if buffer not in self._documents:
            return
        if why := _why_too_long(document):
            self._stop_sharing(document, why)
            return
        # An editor may read in another branch's file before the leader has heard of that.
        version, reloaded = buffer.version, buffer.delivery.reloaded
        is_keystroke = not reloaded and version - self._versions.get(buffer, 0) < 2
        self._versions[buffer] = version
        if not is_keystroke and self._git_has_moved():
            self._part(document)
            return
        self._post(Typed(buffer))
        if self._results.up_to_date.get(buffer) is buffer.fold:
            return
        attachment = self._session.attachments.get(buffer)
        if attachment is not None and attachment.following and self._results.show(buffer):
            self._editor.noted(document)

    def moved(self, buffer: Buffer) -> None:
        if buffer in self._documents:
            self._editor.moved(self._documents[buffer])

    def offer_results(self, offers: Iterable[Offer]) -> None:
        if self._session.replica.writable and not self._ended:
            self._results.offer(offers)

    def _part(self, document: Document) -> None:
        self._session.attachments.part(document.buffer)
        self.remove(document)
        self._aside[document] = True
        self._editor.moved(document)

    def _may_come_back(self, document: Document) -> bool:
        session = self._session
        if not session.entered or document.buffer.adopting or document.path is None:
            return False
        path = document.path.relative_to(session.membership.root).as_posix()
        return path in session.replica.tree.paths or not self._aside[document]

    def _git_has_moved(self) -> bool:
        return has_moved(self._session.membership.root, self._session.tables.standing.get())

    def _stop_sharing(self, document: Document, why: str) -> None:
        self._editor.warn(f"{document.path and document.path.name} is no longer shared: {why}")
        self.withdraw(document, why)

    def _results_changed(self, file: bytes) -> None:
        for attachment in self._session.attachments:
            if attachment.file is not None and attachment.file.id == file:
                self.edited(self._documents[attachment.buffer])


def _why_too_long(document: Document) -> str | None:
    too_long = document.buffer.fold.contents.size() > MAX_FILE
    return f"it has more than {MAX_FILE:,} characters" if too_long else None
