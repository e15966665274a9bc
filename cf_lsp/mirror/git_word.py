"""Adding git's word to the changes that the mirror has observed."""

import asyncio
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cf_lsp.document.authors import BASE
from cf_lsp.folder.content import text_in
from cf_lsp.git.authorship import Authorship, FileChange
from cf_lsp.git.checkout import read_last_move
from cf_lsp.mirror.context import MirrorContext
from cf_lsp.mirror.observation import ABSENT, Agreed, AtPath, GitWord, OnDisk, Presence
from cf_lsp.replica.disk_rows import Verb
from cf_lsp.replica.git_rows import IN_A_STASH, Stashed
from cf_lsp.system import disk, git
from cf_lsp.system.disk import FileError, Saved


class _Question(NamedTuple):
    """A change that git may have made, with what the answer needs of the tables."""

    at: AtPath
    change: FileChange
    stashed: Stashed | None
    foreign: bool
    away: bool
    was_in_room: bool


async def add_gits_word(context: MirrorContext, found: dict[str, AtPath]) -> None:
    """Fill in `git` for each path that has changed, and drop the moves that are git's doing."""
    now, standing = context.git.checkout, context.tables.standing.get()
    asked = [at for at in found.values() if _is_news(at)] if context.entered else []
    if now and standing:
        name_of, away = context.git.name_of, standing.away
        questions = [_question(context, at, name_of(at.path), away) for at in asked]
        authorship = Authorship(now, standing)
        words = await asyncio.to_thread(_words, authorship, questions) if questions else {}
    else:
        questions = [_question(context, at, at.path, False) for at in asked if at.agreed]
        root = context.folder.root
        words = await asyncio.to_thread(_inner_words, root, questions) if questions else {}
    for path, word in words.items():
        at = found[path] = found[path]._replace(git=word)
        if word.goes_back and _restores_others_deletions(context, at):
            found[path] = at._replace(comparison=at.comparison._replace(removes_others=True))
    for path, at in found.items():
        left = at.source and found.get(at.source.agreed.state.path)
        if at.source and at.git.is_decisive:
            found[path] = at._replace(source=None)
        elif left and left.git.is_decisive:
            found[path] = at._replace(source=None, disk=OnDisk(Presence.SETTLING))


def _is_news(at: AtPath) -> bool:
    content, state = at.disk.content, at.agreed and at.agreed.state
    if at.editors.save or (content and at.editors.undecided and state):
        return False
    if at.answer and (state or at.answer is not Verb.ROOM):
        return False
    if state is None:
        return content is not None and not at.private
    if state.intent or not (content or at.disk.presence in ABSENT):
        return False
    return (content.digest if content else "") not in (state.digest or None, state.held)


def _question(context: MirrorContext, at: AtPath, name: str, away: bool) -> _Question:
    content, had = at.disk.content, at.agreed and at.agreed.state.stat
    sighting = context.agenda.sightings.get(at.path)
    new_ns = content.stat.modified if content else sighting.noticed_ns if sighting else 0
    old = at.agreed and _old_content(context, at.agreed, content.saved if content else None)
    change = FileChange(name, old, content and content.data, had.modified if had else 0, new_ns)
    stashed = context.tables.stashed.get(at.path)
    return _Question(
        at,
        change,
        stashed,
        at.path in context.git.foreign,
        away,
        at.path in context.tables.former_files,
    )


def _old_content(context: MirrorContext, agreed: Agreed, new: Saved | None) -> bytes:
    """Spell the agreed text as git would have stored it."""
    replica, (file, state) = context.replica, agreed
    if context.tree.binary.get(file, True):
        return replica.blob(file)
    if file in context.tree.edited:
        shared = replica.file(file)
        text = shared.read(shared.found(state.view))
    else:
        text = replica.first_text(file)
    with suppress(FileError):
        spelled = (
            Saved(text, new.encoding, new.bom) if new else Saved(text, state.encoding or "utf-8")
        )
        return disk.encode(spelled, "it")
    return text.encode(errors="replace")


def _words(authorship: Authorship, questions: list[_Question]) -> dict[str, GitWord]:
    words = {each.at.path: _word(authorship, each) for each in questions}
    pulled = [
        each
        for each in questions
        if each.at.disk.content
        if words[each.at.path].wrote or authorship.was_edited_after_pull(each.change)
    ]
    versions = authorship.versions([each.change for each in pulled])
    for at, change, *_ in pulled:
        encoding = at.agreed and at.agreed.state.encoding
        texts = filter(None, (text_in(data, encoding) for data in versions[change.name]))
        words[at.path] = words[at.path]._replace(
            earlier_texts=tuple(each.text for each in texts)[::-1],
            from_commit=authorship.starts_from_commit(change),
        )
    return words


def _word(authorship: Authorship, question: _Question) -> GitWord:
    at, change, stashed, foreign, away, was_in_room = question
    held = bool(at.agreed and at.agreed.state.question)
    if stashed and authorship.lacks_stashed(change, stashed.blob, was_held=held):
        return GitWord(wrote=True, withheld=IN_A_STASH)
    if foreign and authorship.is_staged(change):
        return GitWord(wrote=True, unfinished=True)
    # With no agreed state, it has come into a sparse checkout or the room has deleted it.
    unwanted = not at.agreed and (at.room_file or (away and was_in_room))
    if (unwanted or (away and at.agreed)) and authorship.is_committed(change):
        if not authorship.was_pulled(change):
            return GitWord(wrote=True, outdated=True)
        if at.agreed and not authorship.had_only_commits(change):
            return GitWord(wrote=True, withheld="git has removed uncommitted work from it")
    if at.agreed is None:
        pulled = authorship.was_pulled(change) and authorship.wrote(change)
        return GitWord(pulled, stays_home=away and authorship.was_made_elsewhere(change))
    wrote = authorship.wrote(change)
    by_git = wrote or (at.comparison.removes_others and authorship.is_near_staged(change))
    goes_back = by_git and not authorship.had_only_commits(change)
    return GitWord(wrote, goes_back, authorship.has_run(change))


def _inner_words(root: Path, questions: list[_Question]) -> dict[str, GitWord]:
    """A folder that is in no repository may hold some, in which git must not remove work either."""
    inner: defaultdict[Path, list[_Question]] = defaultdict(list)
    for each in questions:
        place = root / each.at.path
        if (repository := git.repository_of(place.parent)) and root in repository.parents:
            name = place.relative_to(repository).as_posix()
            inner[repository].append(each._replace(change=each.change._replace(name=name)))
    words: dict[str, GitWord] = {}
    for repository, asked in inner.items():
        with suppress(FileError):
            words |= _words(Authorship(*read_last_move(repository)), asked)
    return words


def _restores_others_deletions(context: MirrorContext, at: AtPath) -> bool:
    """Whether a change brings back text that someone else has deleted."""
    base, replica = at.comparison.agreed, context.replica
    if not (base and at.agreed and at.agreed.file in context.tree.edited):
        return False
    inserted = [text.strip() for _, _, text in base.splices if text.strip()]
    fold, version = replica.file(at.agreed.file).fold, 0
    for stamp in fold.stamps((1, fold.version)) if inserted else ():
        start, version = version, version + stamp.length
        if stamp.author in context.tables.own_authors or stamp.author == BASE:
            continue
        for span, born in fold.effects(start, version):
            text = "" if born else fold.read(span).strip()
            restored = text and any(text in each or each in text for each in inserted)
            # What someone has typed and deleted again was in no commit.
            if restored and any(each.author != stamp.author for each in fold.stamps(span)):
                return True
    return False
