"""What becomes of one file's new content on disk."""

from typing import Any

from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.authors import BASE
from cf_lsp.workspace import disk
from cf_lsp.workspace.disk import Saved
from cf_lsp.workspace.privacy import why_secret
from cf_lsp.workspace.shared.file import SharedFile
from cf_lsp.workspace.shared.landmarks import post_landmark
from cf_lsp.workspace.shared.mirror.basis import change_to, is_git_going_back
from cf_lsp.workspace.shared.mirror.content import PLAIN, digest_of, form_of, text_in
from cf_lsp.workspace.shared.mirror.folder import Stat
from cf_lsp.workspace.shared.mirror.ground import Ground
from cf_lsp.workspace.shared.mirror.records import Record
from cf_lsp.workspace.shared.mirror.rules import is_ignore_file

BY_GIT = "git would remove text that others wrote"


class Changes:
    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._replica = ground.replica

    def added(self, path: str, data: bytes, stat: Stat) -> None:
        saved = text_in(data)
        if saved is not None and (why := why_secret(saved.text)):
            self._ground.skip(path, why)
            return
        content = data if saved is None else saved.text
        file = self._replica.add(path, content, executable=stat.executable)
        record = Record(path, digest_of(data), stat, executable=stat.executable)
        if saved is not None and saved.form == PLAIN and "\r\n" not in saved.spelled:
            self._put(file, record._replace(view=SharedFile.first_named(saved.text)))
        elif saved is not None:
            shared = self._replica.file(file)
            self._settle(shared, record, shared.first_view(), saved, own=True)
        else:
            self._put(file, record)

    def met(self, file: bytes, path: str, data: bytes, stat: Stat, *, displace: bool) -> bool:
        """The room has a file where the disk has one. False if they are two different files."""
        ground, record = self._ground, Record(path, digest_of(data), stat)
        founding = ground.membership.host and not ground.entered
        if founding and stat.executable:
            self._post_bit(file, executable=True)
        record = record._replace(executable=stat.executable)
        if ground.tree.binary[file]:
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
            self._replica.claim([BASE + file.hex()])
        elif displace:
            quiet = founding or ground.buffers(path)
            ground.keep_copy(path, data, saved, None if quiet else "now has the room's text")
            self._put(file, record._replace(stale=True, encoding=saved.legacy if saved else None))
        return same or displace

    def changed(
        self, file: bytes, record: Record, data: bytes, stat: Stat, *, insist: bool = False
    ) -> bool:
        """False if it has to wait for the editors that have the file open."""
        ground, digest, path = self._ground, digest_of(data), record.path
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
        exact = next((each for each in saves.values() if each["digest"] == digest), None)
        if digest == record.held and not insist and not exact:
            ground.records.put(file, record._replace(stat=stat))
            return True
        unseen = any(each["seen"] != digest for each in ground.buffers(path))
        if unseen and not (exact or insist or digest == record.digest):
            return False
        saved = text_in(data, exact["encoding"] if exact else record.encoding)
        if exact and exact["view"] and saved is not None and self._replica.writable:
            self._saved(self._replica.file(file), now, exact["view"], saved)
        elif exact:
            self._put(file, now._replace(stale=True, stand_in=saved.text if saved else None))
        elif digest == record.digest:
            self._put(file, now)
        elif not self._replica.writable:
            ground.keep_copy(path, data, saved, "is read-only in this room, so it is put back")
            self._put(file, now._replace(stale=True))
        elif saved is not None and (why := why_secret(saved.text)):
            self._hold(file, record._replace(stat=stat), digest, why, ask=False)
        elif ground.tree.binary[file] or saved is None:
            self._replace(file, record, data, stat, insist=insist)
        else:
            offered = [each["view"] for each in saves.values() if each["view"]]
            self._edit(self._replica.file(file), record, now, saved, offered, insist=insist)
        for seat in saves:
            del ground.facts["saved"][seat]
        return True

    def vanished(self, file: bytes, record: Record, noticed_ns: int, doubt: str | None) -> None:
        """`noticed_ns` is 0 if the user insists."""
        ground, replica = self._ground, self._replica
        shared = None if ground.tree.binary.get(file, True) else replica.file(file)
        if ground.tree.where.get(file) != record.path:
            pass
        elif not replica.writable:
            ground.tell("were put back", f"{record.path} is read-only in this room, so it is back")
        elif noticed_ns and (why := record.question or doubt or self._git_took(file, noticed_ns)):
            self._hold(file, record._replace(stat=None), "", why, ask=True)
            return
        elif not noticed_ns or ground.buffers(record.path) or _is_head(shared, record):
            self._delete(file, record.path, shared)
        else:
            ground.tell("were kept", f"{record.path} is back, because it has just been edited")
        ground.records.put(file, None)
        ground.skipped.pop(record.path, None)
        ground.unwritten[file] = None

    def announce_form(self, file: bytes, data: bytes, encoding: str | None) -> None:
        """An editor has shown which encoding the file is really in."""
        record, saved = self._ground.records.get(file), text_in(data, encoding)
        if record is not None and saved is not None:
            shared = self._replica.file(file)
            self._post_form(shared, shared.found(record.view), saved)

    def _delete(self, file: bytes, path: str, shared: SharedFile | None) -> None:
        if shared is not None and self._is_others(file):
            self._ground.keep_copy(path, shared.fold.text(), None, None)
        self._replica.delete(file)
        self._ground.facts["moved"][path] = file.hex()

    def _git_took(self, file: bytes, noticed_ns: int) -> str | None:
        ground = self._ground
        path = ground.tree.where[file]
        if not (self._is_others(file) and ground.git.removed(path, noticed_ns)):
            return None
        text = None if ground.tree.binary[file] else self._replica.file(file).fold.text()
        return None if text is not None and text in ground.git.earlier_texts(path) else BY_GIT

    def _met_text(self, file: SharedFile, record: Record, data: bytes) -> tuple[Saved | None, bool]:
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

    def _saved(self, file: SharedFile, record: Record, view: str, saved: Saved) -> None:
        spans = file.found(view)
        exact = file.read(spans) == saved.text
        self._settle(file, record, spans, saved, stand_in=None if exact else saved.text)

    def _edit(
        self,
        file: SharedFile,
        record: Record,
        now: Record,
        saved: Saved,
        offered: list[str],
        *,
        insist: bool,
    ) -> None:
        ground, path, stat = self._ground, record.path, now.stat
        assert stat is not None
        self._replica.flush(file)
        if (found := change_to(ground, file, record, stat, saved.text, offered)) is None:
            ground.keep_copy(path, saved.spelled, saved, "has changed, but is not the room's text")
            self._put(file.id, now._replace(stand_in=saved.text))
            return
        change, text = found
        hurts = self._replica.others_wrote(file, change.doomed)
        if (
            hurts
            and not insist
            and (record.question or is_git_going_back(ground, record, stat, text, change))
        ):
            self._hold(file.id, record._replace(stat=stat), now.digest, BY_GIT, ask=True)
            return
        if not ground.buffers(path):  # an editor records its own buffer
            for each in [saved.like(file.fold.text())] * hurts + [saved]:
                ground.history.remember(ground.folder.root / path, each)
        view = self._replica.apply(file, change)
        if change.authors and ground.git.has_run_since(path, stat):
            post_landmark(self._replica, file, view)
        stale = record.stale and text != saved.text
        self._settle(file, now, view, saved, stand_in=None if text == saved.text else saved.text)
        if stale and (settled := ground.records.get(file.id)):
            ground.records.put(file.id, settled._replace(stale=True))

    def _replace(
        self, file: bytes, record: Record, data: bytes, stat: Stat, *, insist: bool
    ) -> None:
        """A binary file never changes. It is deleted, and another is added."""
        ground = self._ground
        if not insist and self._is_others(file) and ground.git.wrote(record.path, stat):
            self._hold(file, record._replace(stat=stat), digest_of(data), BY_GIT, ask=True)
            return
        if ground.tree.is_alive(file):
            shared = None if ground.tree.binary[file] else self._replica.file(file)
            if _is_head(shared, record):
                self._delete(file, record.path, shared)
        ground.records.put(file, None)
        ground.unwritten[file] = None
        there = ground.tree.paths.get(record.path)
        if there is None or not self.met(there, record.path, data, stat, displace=False):
            self.added(record.path, data, stat)

    def _is_others(self, file: bytes) -> bool:
        """Whether anything in it came from elsewhere."""
        if self._ground.tree.binary[file]:
            return BASE + file.hex() not in self._ground.facts["own"]
        return self._replica.others_wrote(shared := self._replica.file(file), shared.head())

    def _hold(self, file: bytes, record: Record, digest: str, why: str, *, ask: bool) -> None:
        ground = self._ground
        if not ask:
            ground.skip(record.path, why, tell=True)
        ground.records.put(file, record._replace(held=digest, question=why if ask else None))

    def _settle(
        self,
        file: SharedFile,
        record: Record,
        view: list[Span],
        saved: Saved,
        *,
        stand_in: str | None = None,
        own: bool = False,
    ) -> None:
        if own or self._ground.membership.host:
            self._post_form(file, view, saved)
        record = record._replace(view=file.named(view), encoding=saved.legacy)
        self._put(file.id, record._replace(stand_in=stand_in, stale=False))

    def _put(self, file: bytes, record: Record) -> None:
        ground = self._ground
        ground.records.put(file, record)
        ground.skipped.pop(record.path, None)
        ground.facts["kept"].pop(record.path, None)
        ground.unwritten[file] = None
        if is_ignore_file(record.path) and ground.entered:
            ground.learn_rules(ground.folder.root / record.path)

    def _post_form(self, file: SharedFile, view: list[Span], saved: Saved) -> None:
        old = self._replica.forms.get(file.id)
        form = form_of(file, view, saved, old.serial + 1 if old else 0)
        if form[2:] != (old[2:] if old else (PLAIN, ())):
            self._replica.post(form)

    def _post_bit(self, file: bytes, *, executable: bool) -> None:
        listing = self._ground.tree.listings[file]
        if listing.executable != executable:
            self._replica.post(listing._replace(chmods=listing.chmods + 1, executable=executable))

    def _saves(self, file: bytes, path: str) -> dict[str, Any]:
        saves = self._ground.facts["saved"].known.items()
        return {seat: s for seat, s in saves if (s["file"], s["path"]) == (file.hex(), path)}


def _is_head(file: SharedFile | None, record: Record) -> bool:
    """Whether the disk had all that the room has. None is a binary file."""
    return file is None or file.named(file.head()) == record.view
