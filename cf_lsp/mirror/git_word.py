"""Asking git about the changes that the mirror has observed. It blocks, so it runs in a thread."""

from typing import NamedTuple

from cf_lsp.document.external_edit import distance
from cf_lsp.mirror.git_signs import GitSigns
from cf_lsp.mirror.observation import AtPath, GitWord


class Question(NamedTuple):
    """A change that git may have made, with what the answer needs of the room."""

    at: AtPath
    old: str | None
    """The text that the file had. None for a binary one."""
    ahead: bool
    """Whether the room has changed the file too."""
    noticed_ns: int


def ask_git(git: GitSigns, questions: list[Question]) -> dict[str, GitWord]:
    """Give git's word by path. Git is run only where a row of `decide` depends on it."""
    return {each.at.path: _word(git, each) for each in questions}


def _word(git: GitSigns, question: Question) -> GitWord:
    at, old, ahead, noticed_ns = question
    path, content, compared = at.path, at.disk.content, at.comparison
    if content is None:
        removed = git.removed(path, noticed_ns)
        return GitWord(removed, removed and all(old != each for each in git.earlier_texts(path)))
    has_run = git.has_run_since(path, content.stat)
    matters = compared.agreed is None or compared.editors or compared.earlier
    wrote = bool(matters or compared.removes_others) and git.wrote(path, content.stat)
    goes_back = compared.removes_others and (wrote or _has_changed_what_git_wrote(git, at))
    texts = tuple(git.earlier_texts(path)) if goes_back or (has_run and ahead) else ()
    return GitWord(wrote, goes_back and old not in texts, has_run, texts)


def _has_changed_what_git_wrote(git: GitSigns, at: AtPath) -> bool:
    """Some commands leave the index alone, and a hook may have changed what git wrote."""
    content, base = at.disk.content, at.comparison.agreed
    if not (content and base and at.agreed):
        return False
    staged = git.staged_text(at.path, content.stat)
    if staged is None:
        return False
    if staged != base.text and not git.has_run_since(at.path, at.agreed.state.stat):
        return False
    return distance(staged, base.text) < base.distance
