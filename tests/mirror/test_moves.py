"""Which changes of a tree are renames, as shell commands on a model of a folder."""

import itertools

import pytest

from cf_lsp.mirror.moves import Origin, find_moves
from cf_lsp.mirror.observation import Agreed, Content
from cf_lsp.replica.disk_rows import DiskState
from cf_lsp.system.disk import Saved
from cf_lsp.system.file_stat import Stat

CASES = {
    "mv a x": "a>x",
    "mv a x; edit x": "a>x",
    "mv a x; new x": "",
    "mv a x; new x; say a x": "a>x",
    "mv a t; mv b a; mv t b; mv b x; say b x": "a>x b>a",
    "cp a x; rm a": "a>x",
    "cp a x": "",
    "cp a x; edit a": "",
    "mv a x; cp x a; edit a": "",
    "mv a x; new a": "a>x",
    "mv a t; mv b a; mv t b": "a>b b>a",
    "cp a t; cp b a; cp t b; rm t": "a>b b>a",
    "mv a t; mv b a; mv c b; mv t c": "a>c b>a c>b",
    "mv c d; mv b c; mv a b": "a>b b>c c>d",
    "mv c d; mv b c; mv a b; new a": "a>b b>c c>d",
    "mv b c; mv a b": "a>b b>c",
    "mv a t; mv b a; mv t b; edit a; edit b": "a>b b>a",
    "mv a x; edit x; new a": "a>x",
    "mv a b": "a>b",
    "cp a b": "",
    "mv draft-of-a a": "",
    "mv a a/run": "a>a/run",
    "mv p/empty r/empty; mv q/empty s/empty": "p/empty>r/empty q/empty>s/empty",
    "rm a; rm p/empty; touch x": "",
}


@pytest.mark.parametrize("commands", CASES)
def test_renames_are_found_by_comparing_whole_trees(commands):
    numbers = itertools.count(1)

    def content(text):
        number = next(numbers)
        return Content(text.encode(), Stat(number, 0, len(text), number, False), text, Saved(text))

    def lines(word):
        return "".join(f"{word} has {word}{number}\n" for number in range(9))

    before = {name: content(lines(name)) for name in "abc"}
    before |= {"draft-of-a": content(lines("a") + "more\n")}
    before |= {name: content("") for name in ("p/empty", "q/empty")}
    disk, told = dict(before), {}
    for command in commands.split("; "):
        match command.split():
            case "mv", old, new:
                disk[new] = disk.pop(old)
            case "cp", old, new:
                disk[new] = content(disk[old].saved.text)
            case "rm", old:
                del disk[old]
            case "edit", name:
                disk[name] = content(disk[name].saved.text + "edited\n")
            case "new", name:
                disk[name] = content(lines("unrelated"))
            case "touch", name:
                disk[name] = content("")
            case "say", old, new:
                told[new] = old.encode()
    targets = {path: now for path, now in disk.items() if now != before.get(path)}
    origins = [
        Origin(Agreed(path.encode(), DiskState(path, was.digest, was.stat)), (was.digest,), now)
        for path, was in before.items()
        if (now := disk.get(path)) != was
    ]
    found = find_moves(origins, targets, told)
    moves = sorted(f"{source.agreed.state.path}>{path}" for path, source in found.items())
    assert " ".join(moves) == CASES[commands]
