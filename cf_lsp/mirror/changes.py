"""What becomes of one file's new content on disk."""

from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.authors import BASE
from cf_lsp.mirror.basis import change_to, is_git_going_back
from cf_lsp.mirror.content import PLAIN, digest_of, form_of, text_in
from cf_lsp.mirror.context import MirrorContext
from cf_lsp.mirror.rules import is_ignore_file
from cf_lsp.replica.buffer_rows import SaveClaim
from cf_lsp.replica.disk_rows import DiskState
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.landmarks import post_landmark
from cf_lsp.system import disk
from cf_lsp.system.disk import Saved
from cf_lsp.system.file_stat import Stat
from cf_lsp.system.privacy import why_secret

BY_GIT = "git would remove text that others wrote"


class Changes:
    def __init__(self, context: MirrorContext) -> None:
        self._context = context
        self._replica = context.replica

    def added(self, path: str, data: bytes, stat: Stat) -> None:
        saved = text_in(data)
        if saved is not None and (why := why_secret(saved.text)):
            self._context.skip(path, why)
            return
        content = data if saved is None else saved.text
        file = self._replica.add(path, content, executable=stat.executable)
        record = DiskState(path, digest_of(data), stat, executable=stat.executable)
        if saved is not None and saved.form == PLAIN and "\r\n" not in saved.spelled:
            self._put(file, record._replace(view=SharedFile.first_named(saved.text)))
        elif saved is not None:
            shared = self._replica.file(file)
            self._settle(shared, record, shared.first_view(), saved, own=True)
        else:
            self._put(file, record)

    def met(self, file: bytes, path: str, data: bytes, stat: Stat, *, displace: bool) -> bool:
        """The room has a file where the disk has one. False if they are two different files."""
        context, record = self._context, DiskState(path, digest_of(data), stat)
        founding = context.membership.host and not context.entered
        if founding and stat.executable:
            self._post_bit(file, executable=True)
        record = record._replace(executable=stat.executable)
        if context.tree.binary[file]:
            saved, same = None, self._replica.blob(file) == data
            if same:
                self._put(file, record)
        else:
            shared = self._replica.file(file)
            saved, same = self._met_text(shared, record, data)
            if not same and displace:
                view = shared.first_view() if founding else shared.head()
                record = record._replace(
                    view=shared.named(view), stand_in=saved.text if saved else None
                )
                if saved is not None and founding:
                    self._post_form(shared, [], saved)
        if same:
            self._replica.claim_start(file)
        elif displace:
            quiet = founding or context.buffers(path)
            context.keep_copy(path, data, saved, None if quiet else "now has the room's text")
            self._put(file, record._replace(stale=True, encoding=saved.legacy if saved else None))
        return same or displace

    def changed(
        self, file: bytes, record: DiskState, data: bytes, stat: Stat, *, force: bool = False
    ) -> bool:
        """False if it has to wait for the editors that have the file open."""
        context, digest, path = self._context, digest_of(data), record.path
        if record.stat and record.stat.executable != stat.executable:
            self._post_bit(file, executable=stat.executable)
            record = record._replace(executable=stat.executable)
        if record.intent and record.intent[0] == digest:
            record = record._replace(
                digest=digest, view=record.intent[1], stand_in=None, stale=False
            )
        record = record._replace(intent=None)
        now = record._replace(stat=stat, digest=digest, held=None, question=None)
        saves = self._saves(file, path)
        exact = next((each for each in saves.values() if each.digest == digest), None)
        if digest == record.held and not force and not exact:
            context.records.put(file, record._replace(stat=stat))
            return True
        unseen = any(each.seen != digest for each in context.buffers(path))
        if unseen and not (exact or force or digest == record.digest):
            return False
        saved = text_in(data, exact.encoding if exact else record.encoding)
        if exact and exact.view and saved is not None and self._replica.writable:
            self._saved(self._replica.file(file), now, exact.view, saved)
        elif exact:
            self._put(file, now._replace(stale=True, stand_in=saved.text if saved else None))
        elif digest == record.digest:
            self._put(file, now)
        elif not self._replica.writable:
            context.keep_copy(path, data, saved, "is read-only in this room, so it is put back")
            self._put(file, now._replace(stale=True))
        elif saved is not None and (why := why_secret(saved.text)):
            self._hold(file, record._replace(stat=stat), digest, why, ask=False)
        elif context.tree.binary[file] or saved is None:
            self._replace(file, record, data, stat, force=force)
        else:
            offered = [each.view for each in saves.values() if each.view]
            self._edit(self._replica.file(file), record, now, saved, offered, force=force)
        for attachment in saves:
            del context.tables.saves[attachment]
        return True

    def vanished(self, file: bytes, record: DiskState, noticed_ns: int, doubt: str | None) -> None:
        """`noticed_ns` is 0 if the user insists."""
        context, replica = self._context, self._replica
        shared = None if context.tree.binary.get(file, True) else replica.file(file)
        if context.tree.where.get(file) != record.path:
            pass
        elif not replica.writable:
            context.tell("were put back", f"{record.path} is read-only in this room, so it is back")
        elif noticed_ns and (why := record.question or doubt or self._git_took(file, noticed_ns)):
            self._hold(file, record._replace(stat=None), "", why, ask=True)
            return
        elif not noticed_ns or context.buffers(record.path) or _is_head(shared, record):
            self._delete(file, record.path, shared)
        else:
            context.tell("were kept", f"{record.path} is back, because it has just been edited")
        context.records.put(file, None)
        context.skipped.pop(record.path, None)
        context.unwritten[file] = None

    def announce_form(self, file: bytes, data: bytes, encoding: str | None) -> None:
        """An editor has shown which encoding the file is really in."""
        record, saved = self._context.records.get(file), text_in(data, encoding)
        if record is not None and saved is not None:
            shared = self._replica.file(file)
            self._post_form(shared, shared.found(record.view), saved)

    def _delete(self, file: bytes, path: str, shared: SharedFile | None) -> None:
        if shared is not None and self._is_others(file):
            self._context.keep_copy(path, shared.fold.text(), None, None)
        self._replica.delete(file)
        self._context.tables.former_files[path] = file

    def _git_took(self, file: bytes, noticed_ns: int) -> str | None:
        context = self._context
        path = context.tree.where[file]
        if not (self._is_others(file) and context.git.removed(path, noticed_ns)):
            return None
        text = None if context.tree.binary[file] else self._replica.file(file).fold.text()
        return None if text is not None and text in context.git.earlier_texts(path) else BY_GIT

    def _met_text(
        self, file: SharedFile, record: DiskState, data: bytes
    ) -> tuple[Saved | None, bool]:
        for view in (file.head(), file.first_view()):
            text = file.read(view)
            saved = disk.holding(data, text)
            if saved is not None and saved.text == text:
                self._settle(file, record, view, saved)
                if view == file.head():
                    self._replica.claim(
                        {s.author for at in view for s in file.fold.stamps(at)} - {BASE}
                    )
                return saved, True
        return text_in(data), False

    def _saved(self, file: SharedFile, record: DiskState, view: str, saved: Saved) -> None:
        spans = file.found(view)
        exact = file.read(spans) == saved.text
        self._settle(file, record, spans, saved, stand_in=None if exact else saved.text)

    def _edit(
        self,
        file: SharedFile,
        record: DiskState,
        now: DiskState,
        saved: Saved,
        offered: list[str],
        *,
        force: bool,
    ) -> None:
        context, path, stat = self._context, record.path, now.stat
        assert stat is not None
        self._replica.flush(file)
        if (found := change_to(context, file, record, stat, saved.text, offered)) is None:
            context.keep_copy(path, saved.spelled, saved, "has changed, but is not the room's text")
            self._put(file.id, now._replace(stand_in=saved.text))
            return
        change, text = found
        hurts = self._replica.others_wrote(file, change.doomed)
        if (
            hurts
            and not force
            and (record.question or is_git_going_back(context, record, stat, text, change))
        ):
            self._hold(file.id, record._replace(stat=stat), now.digest, BY_GIT, ask=True)
            return
        if not context.buffers(path):  # an editor records its own buffer
            for each in [saved.like(file.fold.text())] * hurts + [saved]:
                context.history.remember(context.folder.root / path, each)
        view = self._replica.apply(file, change)
        if change.authors and context.git.has_run_since(path, stat):
            post_landmark(self._replica, file, view)
        stale = record.stale and text != saved.text
        self._settle(file, now, view, saved, stand_in=None if text == saved.text else saved.text)
        if stale and (settled := context.records.get(file.id)):
            context.records.put(file.id, settled._replace(stale=True))

    def _replace(
        self, file: bytes, record: DiskState, data: bytes, stat: Stat, *, force: bool
    ) -> None:
        """A binary file never changes. It is deleted, and another is added."""
        context = self._context
        if not force and self._is_others(file) and context.git.wrote(record.path, stat):
            self._hold(file, record._replace(stat=stat), digest_of(data), BY_GIT, ask=True)
            return
        if context.tree.is_alive(file):
            shared = None if context.tree.binary[file] else self._replica.file(file)
            if _is_head(shared, record):
                self._delete(file, record.path, shared)
        context.records.put(file, None)
        context.unwritten[file] = None
        there = context.tree.paths.get(record.path)
        if there is None or not self.met(there, record.path, data, stat, displace=False):
            self.added(record.path, data, stat)

    def _is_others(self, file: bytes) -> bool:
        """Whether anything in it came from elsewhere."""
        if self._context.tree.binary[file]:
            return not self._replica.started_here(file)
        return self._replica.others_wrote(shared := self._replica.file(file), shared.head())

    def _hold(self, file: bytes, record: DiskState, digest: str, why: str, *, ask: bool) -> None:
        context = self._context
        if not ask:
            context.skip(record.path, why, tell=True)
        context.records.put(file, record._replace(held=digest, question=why if ask else None))

    def _settle(
        self,
        file: SharedFile,
        record: DiskState,
        view: list[Span],
        saved: Saved,
        *,
        stand_in: str | None = None,
        own: bool = False,
    ) -> None:
        if own or self._context.membership.host:
            self._post_form(file, view, saved)
        record = record._replace(view=file.named(view), encoding=saved.legacy)
        self._put(file.id, record._replace(stand_in=stand_in, stale=False))

    def _put(self, file: bytes, record: DiskState) -> None:
        context = self._context
        context.records.put(file, record)
        context.skipped.pop(record.path, None)
        context.tables.kept.pop(record.path, None)
        context.unwritten[file] = None
        if is_ignore_file(record.path) and context.entered:
            context.learn_rules(context.folder.root / record.path)

    def _post_form(self, file: SharedFile, view: list[Span], saved: Saved) -> None:
        old = self._replica.forms.get(file.id)
        form = form_of(file, view, saved, old.serial + 1 if old else 0)
        if form[2:] != (old[2:] if old else (PLAIN, ())):
            self._replica.post(form)

    def _post_bit(self, file: bytes, *, executable: bool) -> None:
        listing = self._context.tree.listings[file]
        if listing.executable != executable:
            self._replica.post(listing._replace(chmods=listing.chmods + 1, executable=executable))

    def _saves(self, file: bytes, path: str) -> dict[str, SaveClaim]:
        saves = self._context.tables.saves.items()
        return {attachment: s for attachment, s in saves if (s.file, s.path) == (file, path)}


def _is_head(file: SharedFile | None, record: DiskState) -> bool:
    """Whether the disk had all that the room has. None is a binary file."""
    return file is None or file.named(file.head()) == record.view
