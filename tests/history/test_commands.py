"""`log`, `show`, `diff`, `blame` and `restore`, in a terminal and over LSP."""

import asyncio
import random
import re
from datetime import datetime

import pytest
from click.testing import CliRunner
from pygls.exceptions import JsonRpcException

from cf_lsp.cli import main
from cf_lsp.system import moments
from tests.history.test_store import with_history
from tests.server.test_sharing import agree


def credited(runs):
    return [(each["author"], each["text"]) for each in runs]


async def test_log_and_blame_say_who_typed_what_in_a_room_and_after_it(editor, shell):
    shell.write("a.txt", "base\n")
    host, guest = await asyncio.gather(editor(root=shell.folder, name="Ann"), editor(name="Bob"))
    ann, bob = host.visit("a.txt"), guest.open("base\n")
    ann.type(0, 0, "early ")
    await guest.command("join", invite=(await host.command("share"))["invite"])
    await agree("early base\n", ann, bob)
    bob.type(10, 10, " 😀 bob")
    await agree("early base 😀 bob\n", ann, bob)
    await ann.mirrored()  # edits that are stored together have one time
    ann.type(13, 13, "A")
    ann.save()
    expected = [("Ann", "early "), ("(on disk)", "base"), ("Bob", " 😀 "), ("Ann", "A")]
    expected += [("Bob", "bob"), ("(on disk)", "\n")]
    runs = await ann.command("blame")
    assert [(each["author"], ann.under(each["range"])) for each in runs] == expected
    await host.stop()

    assert credited(shell.json("blame", "a.txt")) == expected
    edits = [each for each in shell.json("log", "a.txt") if each["kind"] == "edit"]
    assert credited(edits) == [("Ann", "A"), ("Bob", " 😀 bob"), ("Ann", "early ")]
    assert re.search(r"Bob +\+6 -0 +😀 bob", shell("log", "a.txt"))
    [line] = shell("blame", "a.txt").splitlines()
    assert re.fullmatch(r"Ann, Bob, \(on disk\)  [-\d]+ [:\d]+ 1 \| early base 😀 Abob", line)
    assert "\x1b[35m 😀 \x1b[0m\x1b[36mA" in shell.screen("blame", "a.txt").replace("\x1b[22m", "")


async def test_a_pause_ends_a_burst_and_a_time_finds_its_text(editor, shell):
    tab = (await editor(root=shell.folder, name="Ann")).open("")
    for key in "one":
        tab.type(len(tab.text), len(tab.text), key)
    await tab.mirrored()
    await asyncio.sleep(1)
    between = datetime.now().isoformat()
    await asyncio.sleep(1.2)
    tab.type(0, 3, "two")
    bursts = await tab.command("log")
    assert [(b["inserted"], b["deleted"]) for b in bursts] == [(3, 3), (3, 0), (0, 0)]
    assert shell.json("log", "a.txt") == bursts
    assert shell("show", "a.txt", "--at", between) == await tab.mirrored(version=between) == "one"
    assert shell("show", "a.txt", "--at", "0 minutes ago") == "two"
    assert "-one\n" in shell("diff", "a.txt")
    assert "history begins at" in shell.refusal("show", "a.txt", "--at", "10 minutes ago")
    assert "no version and no time" in shell.refusal("show", "a.txt", "--at", "teatime")
    assert "they go from 1 to 10" in shell.refusal("show", "a.txt", "--at", "11")
    with pytest.raises(JsonRpcException, match="no version 11"):
        await tab.command("diff", **{"from": 11})


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("10 minutes ago", "2026-03-02 11:50"),
        ("an hour ago", "2026-03-02 11:00"),
        ("90s", "2026-03-02 11:58:30"),
        ("1.5 Days Ago", "2026-03-01 00:00"),
        ("yesterday", "2026-03-01 12:00"),
        ("yesterday 9:05", "2026-03-01 09:05"),
        ("9:05:30", "2026-03-02 09:05:30"),
        ("2026-02-01", "2026-02-01 00:00"),
        ("2026-02-01t08:00Z", "2026-02-01 08:00+00:00"),
        *((each, None) for each in ("", "25:00", "3 parsecs ago", "01/02/2026", "9" * 400)),
    ],
)
def test_times_as_people_type_them(typed, meant):
    def milliseconds(text):
        return text and round(datetime.fromisoformat(text).timestamp() * 1000)

    assert moments.parse(typed, milliseconds("2026-03-02 12:00")) == milliseconds(meant)


@pytest.mark.parametrize("seed", range(4))
async def test_patch_takes_the_diff_between_any_two_versions(editor, shell, monkeypatch, seed):
    rng, texts = random.Random(seed), {}
    pieces = ["a", "b\n", "\n", "--- x\n", "@@ ", "é😀", "\f", "\u2028", "\\ No\n", "same\n" * 8]
    shell.write("a b.txt", "".join(rng.choices(pieces, k=20)))
    client = await editor(root=shell.folder)
    for visit in range(3):
        tab = client.visit("a b.txt")
        for _ in range(12):
            start = rng.randint(0, len(tab.text))
            stop = rng.choice([start, min(start + 9, len(tab.text)), len(tab.text)])
            tab.type(start, stop, "".join(rng.choices(pieces, k=rng.randrange(6))))
            texts[(await tab.command("text"))["version"]] = tab.text
        if visit == 1:
            await client.command("share")
            tab.save()
        tab.close()
        await client.command("leave")
    await client.stop()
    monkeypatch.chdir(shell.folder)

    def printed(*arguments):
        result = CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout_bytes

    assert {at: printed("show", "a b.txt", "--at", at).decode() for at in texts} == texts
    versions = range(1, max(texts) + 1)
    pairs = [rng.choices(rng.choice([versions, list(texts)]), k=2) for _ in range(40)]
    cases = [
        (
            *(printed("show", "a b.txt", "--at", at) for at in pair),
            printed("diff", "a b.txt", *pair),
        )
        for pair in pairs
    ]
    for old, new, diff in cases:
        shell.write("a b.txt", old)
        assert bool(diff) == (old != new)
        shell.run("patch", "-p0", "--fuzz=0", "--force", stdin=diff)
        assert (shell.folder / "a b.txt").read_bytes() == new


async def test_text_that_was_closed_unsaved_can_be_recovered(editor, shell):
    await with_history(editor, shell)
    client = await editor(root=shell.folder)
    tab = client.visit("a.txt")
    tab.replace("two", "thrown away")
    tab.close()
    tab = client.visit("a.txt")
    assert await tab.notes() == {"why": "two"}
    assert shell("show", "a.txt") == "zero one two\n"
    assert shell("show", "a.txt", "--at", "unsaved") == "zero one thrown away\n"
    assert credited(await tab.command("blame")) == [("Ann", "zero "), ("(on disk)", "one two\n")]


async def test_what_an_outside_change_leaves_alone_keeps_its_author(editor, shell):
    await with_history(editor, shell)
    shell.write("a.txt", "new\nzero two\n")
    tab = (await editor(root=shell.folder)).visit("a.txt")
    authors = {each["text"].strip(): each["author"] for each in await tab.command("blame")}
    assert (authors["zero"], authors["new"]) == ("Ann", "(on disk)")
    assert await tab.notes() == {"why": "two"}


async def test_restoring_is_a_new_edit(editor, shell):
    await with_history(editor, shell)
    shell.write("a.txt", "changed outside\n")
    shell("restore", "a.txt", "--at", "1")
    assert shell.read("a.txt") == "one two\n"
    newest = shell.json("log", "a.txt")[0]
    assert shell("show", "a.txt", "--at", newest["previous"]) == "changed outside\n"
    tab = (await editor(root=shell.folder)).visit("a.txt")
    assert await tab.command("restore", version=6) == {"changed": True}
    assert tab.text == "zero one two\n"
    assert await tab.notes() == {"why": "two"}
    assert (await tab.command("text"))["version"] > newest["version"]
    await tab.command("undo")
    assert tab.text == "one two\n"


async def test_a_deleted_file_can_be_restored(editor, shell):
    await with_history(editor, shell)
    (shell.folder / "a.txt").unlink()
    assert shell.notes() == {"why": None}
    shell("restore", "a.txt", "--at", "now")
    assert (shell.read("a.txt"), shell.notes()) == ("zero one two\n", {"why": "two"})


async def test_users_text_cannot_command_a_terminal(editor, shell):
    trick = "\x1b]0;title\x07\x9b2J"
    tab = (await editor(root=shell.folder, name=trick)).open("")
    tab.type(0, 0, f"{trick}\n")
    await tab.note(trick, trick)
    for command in (["log"], ["show"], ["diff"], ["blame"], ["note", "list"]):
        shown = re.sub(r"\x1b\[[0-9;]*m", "", shell.screen(*command, "a.txt"))
        assert "title" in shown
        assert not re.search("[\x1b\x07\x9b]", shown)
    assert shell("show", "a.txt") == f"{trick}\n"
