"""Applying the actions that change the replica and the mirror's tables. None of them waits."""

import shlex
from collections.abc import Callable
from itertools import pairwise

from cf_lsp.chronofold.indexed import Span
from cf_lsp.document.authors import BASE, Author, AuthorKind
from cf_lsp.document.digest import digest
from cf_lsp.document.external_edit import ExternalEdit
from cf_lsp.document.lag import Lag
from cf_lsp.document.spans import alive, common, without
from cf_lsp.folder.content import PLAIN, form_of, text_in, text_with_nul
from cf_lsp.folder.rules import ONLY_HERE, is_ignore_file
from cf_lsp.git.line_ends import marked_as_converted
from cf_lsp.mirror import actions as do
from cf_lsp.mirror.context import MirrorContext
from cf_lsp.mirror.observation import Agreed, Content
from cf_lsp.mirror.phases import Event, after
from cf_lsp.mirror.turn_credit import credited
from cf_lsp.replica import drafts, views
from cf_lsp.replica.disk_rows import DiskState, Kept, OutsideEdit, Spared
from cf_lsp.replica.file import SharedFile
from cf_lsp.replica.landmarks import post_landmark
from cf_lsp.replica.replica import Replica
from cf_lsp.replica.take_back import take_back
from cf_lsp.room.messages import SaveNotice
from cf_lsp.system.disk import Saved
from cf_lsp.system.privacy import why_secret

KeepCopy = Callable[[str, str, str | None], None]
"""Has a path's text copied aside, and the user told what happened if that is given."""

_OUTSIDE_EDITS_KEPT = 16


class Inbound:
    """Carries the disk's changes into the room."""

    def __init__(self, context: MirrorContext, keep_copy: KeepCopy) -> None:
        self._context = context
        self._replica = context.replica
        self._keep_copy = keep_copy

    def apply(self, action: do.Action) -> bool:
        """Carry out an action. Return False if it is one for `Outbound`."""
        with credited(self._replica, action):
            return self._apply(action)

    def _apply(self, action: do.Action) -> bool:
        context, path = self._context, action.path
        match action:
            case do.Skip(_, None):
                del context.skipped[path]
            case do.Skip(_, why, tell):
                context.skip(path, why, tell=tell)
            case do.KeepPrivate(_, content):
                why = context.tables.kept.get(path, Kept(ONLY_HERE)).why
                context.tables.kept[path] = Kept(why, content.stat.mark)
                context.skip(path, why)
            case do.KeepOut(_, agreed):
                context.keep_out(agreed.file, path)
            case do.Record(_, agreed, state):
                self._record(agreed, state)
            case do.Forget(_, agreed, because):
                self._forget(agreed)
                if because:
                    context.tell("were put back", f"{path} {because}")
            case do.Hold():
                self._hold(action)
            case do.DropClaims(_, agreed):
                self._drop_claims(agreed.file, path)
            case do.Add(_, content, earlier_texts):
                self._add(path, content, earlier_texts)
            case do.Agree():
                self._agree(action)
            case do.TakeSave():
                self._take_save(action)
            case do.TakeEdit():
                self._take_edit(action)
            case do.SendMode(_, (file, state), content):
                executable = content.stat.executable
                self.post_mode(file, executable=executable)
                stat = state.stat and state.stat._replace(executable=executable)
                self._record(action.agreed, state._replace(stat=stat, executable=executable))
            case do.Rename(_, agreed):
                self._rename(agreed, path)
            case do.Delete(_, agreed):
                self._delete(agreed)
            case _:
                return False
        return True

    def overrule(self, action: do.Overrule) -> None:
        """Mark a content to be replaced, once there is a copy of it."""
        (file, state), content = action.agreed, action.content
        is_new = self._context.records.get(file) is None
        if is_new:
            state = self._met(action.agreed, content)
        if is_new and not self._context.tree.binary[file]:
            shared = self._replica.file(file)
            view = shared.first_view() if action.first_view else shared.head()
            state = state._replace(view=shared.named(view))
            if content.saved and action.first_view:
                self.post_form(file, "[]", content.saved)
        saved = None if self._context.tree.binary[file] else content.saved
        stand_in, encoding = (saved.text, saved.legacy) if saved else (None, None)
        state = state._replace(stand_in=stand_in, encoding=encoding)
        self._put(file, after(state, Event.OVERRULED), content)

    def remove_spared(self, file: bytes) -> None:
        """Make the removal after all that a program's old copy of a file had asked for."""
        spared, shared = self._context.tables.spared[file], self._replica.file(file)
        inserted, deleted = shared.found(spared.inserted), shared.found(spared.deleted)
        take_back(self._replica, shared, inserted=inserted, deleted=deleted)
        del self._context.tables.spared[file]

    def post_mode(self, file: bytes, *, executable: bool) -> None:
        listing = self._context.tree.listings[file]
        if listing.executable != executable:
            self._replica.post(listing._replace(chmods=listing.chmods + 1, executable=executable))

    def post_form(self, file: bytes, view: str, saved: Saved) -> None:
        """Tell the room how a file is spelled on this disk, if that is news."""
        old = self._replica.forms.get(file)
        if old is None and saved.form == PLAIN and not saved.has_crlf:
            return
        shared = self._replica.file(file)
        spans = shared.found(view)
        if not spans:  # the lines are not the room's, so only the usual form can be told
            saved = Saved.in_form(saved.form)
        form = form_of(shared, spans, saved, old.serial + 1 if old else 0)
        if self._context.rules.line_end(self._context.tree.listings[file].path):
            form = marked_as_converted(form)
        if form[2:] != (old[2:] if old else (PLAIN, ())):
            self._replica.post(form)

    def _record(self, agreed: Agreed, state: DiskState) -> None:
        context, old = self._context, agreed.state
        if old.intent and not old.stale and old.view != state.view:
            shared = self._replica.file(agreed.file)
            context.versions.note(shared, old.view, state.view, context.now, saved=False)
        context.records.put(agreed.file, state)
        context.look_again(state.path)

    def _forget(self, agreed: Agreed) -> None:
        context, path = self._context, agreed.state.path
        context.records.put(agreed.file, None)
        context.departed.add(agreed, context.now)
        context.versions.note_gone(agreed.file, agreed.state.view, context.now)
        del context.skipped[path], context.tables.spared[agreed.file]
        self._drop_claims(agreed.file, path)
        for each in {path, context.tree.where.get(agreed.file, path)}:
            context.look_again(each)

    def _hold(self, action: do.Hold) -> None:
        context, (file, state), content = self._context, action.agreed, action.content
        if not action.ask:
            context.skip(action.path, action.why, tell=True)
        event = Event.ASKED if action.ask else Event.HELD
        state = after(state, event, content.digest if content else "", action.why)
        context.records.put(file, state._replace(stat=content and content.stat))
        self._drop_claims(file, action.path)

    def _note_saves(self, shared: SharedFile, old: str, new: str) -> None:
        """Note the steps from the disk's last view to a saved one, by way of any saves between."""
        context = self._context
        saved = list(context.saved_views.get(shared.id, ()))
        between = saved[: saved.index(new)] if new in saved else saved
        for before, view in pairwise([old, *between, new]):
            context.versions.note(shared, before, view, context.now, saved=True)

    def _drop_claims(self, file: bytes, path: str) -> None:
        self._context.saved_views.pop(file, None)
        for attachment in self._context.claims(file, path):
            del self._context.tables.saves[attachment]

    def _add(self, path: str, content: Content, earlier_texts: tuple[str, ...]) -> None:
        """Share a file. A pulled one comes commit by commit, as for those who pulled fewer."""
        replica, saved, executable = self._replica, content.saved, content.stat.executable
        earlier = [text for text in reversed(earlier_texts) if text and not why_secret(text)]
        texts = [*earlier, saved.text] if saved else []
        first = texts[0] if texts else content.data
        file = replica.add(path, first, self._context.membership.mark, executable=executable)
        state = DiskState(path, executable=executable)
        if saved is not None:
            view = SharedFile.first_named(texts[0])
            for text in texts[1:]:
                shared = replica.file(file)
                change = ExternalEdit(shared.fold, shared.view(view), text)
                view = shared.named(replica.apply(shared, change))
            state = state._replace(view=view, encoding=saved.legacy)
            self.post_form(file, state.view, saved)
        self._put(file, state, content, again=False)

    def _met(self, agreed: Agreed, content: Content) -> DiskState:
        """The first state of a file that both the disk and the room had."""
        context = self._context
        if context.membership.host and not context.entered and content.stat.executable:
            self.post_mode(agreed.file, executable=True)
        return agreed.state._replace(executable=content.stat.executable)

    def _agree(self, action: do.Agree) -> None:
        replica, file = self._replica, action.agreed.file
        state = self._met(action.agreed, action.content)
        replica.claim_start(file)
        if action.saved is None:
            self._put(file, state, action.content)
            return
        if file in replica.tree.edited:
            shared = replica.file(file)
            replica.claim(
                {each.author for each in shared.stamps(shared.found(action.view))} - {BASE}
            )
        self._settle(file, state, action.view, action.saved, action.content)

    def _take_save(self, action: do.TakeSave) -> None:
        (file, state), claim, content = action.agreed, action.claim, action.content
        saved = text_in(content.data, claim.encoding) or text_with_nul(content.data)
        if claim.view is None or saved is None or not self._replica.writable:
            state = state._replace(stand_in=saved.text if saved else None)
            self._put(file, after(state, Event.OVERRULED), content)
            return
        shared = self._replica.file(file)
        if state.digest and not state.stale:
            self._note_saves(shared, state.view, claim.view)
        exact = shared.read(shared.found(claim.view)) == saved.text
        self._settle(file, state, claim.view, saved, content, None if exact else saved.text)

    def _take_edit(self, action: do.TakeEdit) -> None:
        context, replica, (file, state) = self._context, self._replica, action.agreed
        path, content, base, saved = action.path, action.content, action.base, action.content.saved
        assert saved is not None
        shared = replica.file(file)
        replica.flush(shared)
        is_open = views.is_followed(replica, file)
        left_behind = views.awaited(replica, file)
        for key in left_behind:
            context.tables.views[key] = context.tables.views[key]._replace(outdated=True)
        by_editor = not action.git.wrote and (is_open or bool(left_behind))
        change = drafts.edit_for(shared, base, by_editor=by_editor)
        if change.collides and (action.git.has_run or action.git.earlier_texts):
            change = _after_others_pulls(shared, action) or change
        head = shared.head()
        if base.view != state.view and not (action.stale or state.stale):
            # An editor has saved this view, and the file was changed again before it was read.
            self._note_saves(shared, state.view, base.view)
        if base.contested and _has_typing(shared, change.doomed):
            self._keep_copy(path, shared.fold.text(), "was rewritten where someone had just typed")
        if state.held == "" and not change.is_related:
            self._keep_copy(path, shared.fold.text(), "was removed, and has another text now")
        is_several = action.git.from_commit and action.git.earlier_texts
        if is_several and not shared.view(base.view).hunks():
            change = _commit_by_commit(replica, shared, action)
        view = replica.apply(shared, change)
        if by_editor and change.has_heads_text:  # a save, which an old copy must not undo
            context.versions.note(shared, base.view, shared.named(view), context.now, saved=True)
        if change.authors and action.git.has_run:
            post_landmark(replica, shared, view)
        self._note_spared(action, shared, view)
        if is_open:
            start = shared.named(change.base) if change.has_heads_text else base.view
            edit = outside_edit(shared, base.text, start, head, view)
            edits = (*context.tables.outside_edits.get(file, ()), edit)
            context.tables.outside_edits[file] = edits[-_OUTSIDE_EDITS_KEPT:]
        stand_in = None if base.text == saved.text else saved.text
        event = Event.OVERRULED if state.stale and stand_in is not None else Event.AGREED
        self._settle(file, state, shared.named(view), saved, content, stand_in, event)

    def _note_spared(self, action: do.TakeEdit, shared: SharedFile, view: list[Span]) -> None:
        """Tell the user what stays in the room though the program's text lacks it."""
        context, path = self._context, action.path
        inserted = deleted = list[Span]()
        if action.stale:
            had, start = shared.found(action.agreed.state.view), shared.found(action.base.view)
            inserted = alive(shared.fold, without(without(had, start), view))
            deleted = common(without(start, had), view)
        if not (inserted or deleted):
            del context.tables.spared[shared.id]
            return
        context.tables.spared[shared.id] = Spared(shared.named(inserted), shared.named(deleted))
        context.tell(
            "were written from old copies",
            f"{path} was written from an older copy, so what had changed since was kept. "
            f"To undo that too, run `cf-lsp resolve mine {shlex.quote(path)}`",
        )

    def _rename(self, agreed: Agreed, path: str) -> None:
        context, (file, state) = self._context, agreed
        listing = old = context.tree.listings[file]
        if path not in (listing.path, context.tree.where.get(file)):
            listing = listing._replace(moves=listing.moves + 1, path=path)
        if listing.gone and context.records.get(file) != state:
            listing = listing._replace(deaths=listing.deaths + 1, gone=0)
        if listing != old:
            self._replica.post(listing)
        context.departed.remove(state.path)
        if state.path != path:
            context.moved(file, state.path, path)
        for key, claim in context.claims(file, state.path).items():  # saved, and then moved
            context.tables.saves[key] = claim._replace(path=path)
        context.records.put(file, state._replace(path=path))
        context.look_again(path)

    def _delete(self, agreed: Agreed) -> None:
        replica, file, path = self._replica, agreed.file, agreed.state.path
        if not replica.tree.binary[file]:
            shared = replica.file(file)
            if without(shared.head(), shared.found(agreed.state.view)):
                self._keep_copy(path, shared.fold.text(), "was deleted, and had unsaved text")
            elif replica.others_wrote(shared, shared.head()):
                self._keep_copy(path, shared.fold.text(), None)
        replica.delete(file)
        self._context.tables.former_files[path] = file
        self._forget(agreed)

    def _settle(
        self,
        file: bytes,
        state: DiskState,
        view: str,
        saved: Saved,
        content: Content,
        stand_in: str | None = None,
        event: Event = Event.AGREED,
    ) -> None:
        if self._context.membership.host:
            self.post_form(file, view, saved)
        if state.digest and state.view != view:
            self._replica.post(SaveNotice(file))
        state = state._replace(view=view, encoding=saved.legacy, stand_in=stand_in)
        self._put(file, after(state, event), content)

    def _put(self, file: bytes, state: DiskState, content: Content, *, again: bool = True) -> None:
        """Store that a content has been dealt with. `again` is for one that the room is past."""
        context, path = self._context, state.path
        context.records.put(file, state._replace(digest=content.digest, stat=content.stat))
        if state.digest != content.digest:  # else it was written back, and may yet prove renamed
            context.departed.remove(path)
        del context.skipped[path], context.tables.kept[path]
        self._drop_claims(file, path)
        if again:
            context.look_again(path)
        if is_ignore_file(path) and context.entered:
            context.learn_rules(context.folder.root / path)


def outside_edit(
    file: SharedFile, text: str, base: str, old_head: list[Span], view: list[Span]
) -> OutsideEdit:
    """Describe a change from the disk that has just been applied, and has led to `view`."""
    return OutsideEdit(digest(text), len(text), base, *file.effect(old_head, view))


def _has_typing(file: SharedFile, spans: list[Span]) -> bool:
    return any(Author.of(each.author).kind is AuthorKind.PERSON for each in file.stamps(spans))


def _after_others_pulls(file: SharedFile, action: do.TakeEdit) -> ExternalEdit | None:
    """The change for a pull of several commits, of which the room has the first ones already."""
    for earlier in action.git.earlier_texts:
        part = ExternalEdit(file.fold, file.view(action.base.view), earlier)
        if not part.distance:
            break
        if part.is_known:
            return ExternalEdit(file.fold, Lag.having(file.fold, part.apply()), action.base.text)
    return None


def _commit_by_commit(replica: Replica, file: SharedFile, action: do.TakeEdit) -> ExternalEdit:
    """Apply all but the last commit of a pull, and give the change that is left.

    Someone who has pulled only the first few, perhaps offline, has then made the very same ops.
    """
    view = file.view(action.base.view)
    for text in reversed(action.git.earlier_texts):
        view = Lag.having(file.fold, replica.apply(file, ExternalEdit(file.fold, view, text)))
    return ExternalEdit(file.fold, view, action.base.text)
