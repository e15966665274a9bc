"""Any turn can be reverted, whatever came after it, and so can that revert."""

import random

import pytest

from cf_lsp.document.epoch import start_epoch
from cf_lsp.turns import undoing


def standing(fold):
    """Each living character's log index, or its original's. Newlines may stand in for others."""
    spans = fold.spans(0, fold.contents.size())
    parts = (part for span in spans for part in fold.lineage.originals(span))
    found = [original + step for (_, length), original in parts for step in range(length)]
    return [index for index in found if fold.read((index, 1)) != "\n"]


def undo(fold, author, by):
    with fold.writing_as(by):
        undoing.undo(fold, {author: undoing.EVERY_OP})


def test_characters_of_authors_who_write_at_the_same_time():
    for rng in map(random.Random, range(60)):
        fold, made, took = start_epoch("the first text\n", "me"), {}, {}
        for _ in range(25):
            author, before = rng.choice("abcd"), standing(fold)
            at = rng.randint(0, len(before))
            with fold.writing_as(author):
                gone = rng.randint(0, min(4, len(before) - at))
                fold.splice(at, gone, "".join(rng.choices("xy \n", k=rng.randint(0, 5))))
            made.setdefault(author, set()).update(set(standing(fold)) - set(before))
            took.setdefault(author, set()).update(set(before) - set(standing(fold)))
        author, before, text = rng.choice(sorted(made)), standing(fold), fold.text()
        undo(fold, author, "revert")
        after = standing(fold)
        others = [index for index in before if index not in made[author]]
        assert [index for index in after if index in others] == others
        assert sorted(after) == sorted({*others, *took[author]} - made[author])
        undo(fold, author, "again")
        assert standing(fold) == after
        undo(fold, "revert", "back")
        assert fold.text() == text
        undo(fold, author, "once more")
        assert sorted(standing(fold)) == sorted(after)


def test_whole_lines_stay_whole_on_whichever_side_their_newline_is():
    for rng in map(random.Random, range(300)):
        lines = [f"base{number}" for number in range(4)]
        fold, made, took = start_epoch("".join(f"{line}\n" for line in lines), "me"), {}, {}
        for author in "abcde":
            at, adds = rng.randrange(len(lines)), len(lines) < 3 or rng.random() < 0.6
            line = f"{author} line" if adds else lines[at]
            offset = sum(len(each) + 1 for each in lines[:at])
            leading = at > 0 and rng.random() < 0.5
            text = f"\n{line}" if leading else f"{line}\n"
            with fold.writing_as(author):
                fold.splice(offset - leading, 0 if adds else len(text), text if adds else "")
            lines[at : at + (not adds)] = [line] if adds else []
            (made if adds else took)[author] = line
        undo(fold, author := rng.choice("abcde"), "revert")
        found = fold.text().split("\n")
        assert found.pop() == "" and found.count(took.get(author)) == (author in took)
        # Where someone deleted a line's newline with their own line, an empty line may be left.
        assert took or "" not in found
        assert [each for each in found if each not in ("", took.get(author))] == [
            each for each in lines if each != made.get(author)
        ]


@pytest.mark.parametrize("seed", range(3))
def test_words_of_turns_across_files(project, seed):
    rng, numbers = random.Random(seed), iter(range(10_000))

    def words(author, count):
        return [f"{author}{next(numbers)}" + rng.choice("  \n") for _ in range(count)]

    files = {name: words("base", 30) for name in ("a.txt", "b.txt", "sub/c.txt")}
    project.fill({name: "".join(each) for name, each in files.items()})
    turns = []
    for _ in range(6):
        author, before = rng.choice(["ann", "bo", "cy"]), {w for f in files.values() for w in f}
        with project.turn(author):
            for name in rng.sample([*files, f"new{len(files)}.txt"], 2):
                file = files.setdefault(name, [])
                for at in [rng.randint(0, len(file)) for _ in range(3)]:
                    file[at : at + rng.randint(0, 2)] = words(author, rng.randint(1, 3))
                project.write(name, "".join(file))
        after = {word for file in files.values() for word in file}
        turns.append((project.last()["turn"], after - before, before - after))
    tree = project.tree()
    for turn, made, took in rng.sample(turns, 3):
        project.revert(turn)
        everything = ""
        for name, file in files.items():
            text = project.read(name) if name in project.tree() else ""
            everything, at = everything + text + "\n", 0
            for word in (each for each in file if each not in made):
                at = text.index(word.strip(), at)
        assert all(word.strip() in everything for word in took)
        assert not {word.strip() for word in made} & set(everything.split())
        project.revert()
        assert project.tree() == tree


def test_reverting_the_newest_first_gives_each_earlier_text_whatever_was_tried_before():
    for rng in map(random.Random, range(150)):
        fold, texts = start_epoch("the first text\nand more\n", "me"), []
        for author in "abcd":
            texts.append(fold.text())
            with fold.writing_as(author):
                for _ in range(2):
                    at = rng.randint(0, size := fold.contents.size())
                    gone = rng.randint(0, min(5, size - at))
                    fold.splice(at, gone, "".join(rng.choices("xyz", k=rng.randint(0, 3))))
        for author in rng.sample("abcd", 2):
            undo(fold, author, f"revert {author}")
            undo(fold, f"revert {author}", f"back {author}")
        for author in "dcba":
            undo(fold, author, f"last {author}")
            assert fold.text() == texts.pop()
