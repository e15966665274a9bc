"""Files that are created, changed, renamed and deleted on disk, with and without open buffers."""

import os
import shutil
from collections import Counter
from pathlib import Path

import pytest

from cf_lsp.folder import folder
from cf_lsp.replica.disk_rows import Request, Verb
from cf_lsp.session import status
from cf_lsp.storage.errors import StoreError
from tests.model_editor import NEOVIM, VS_CODE, VS_CODE_CRLF, VS_CODE_PLUGIN

POEM = "Roses are red,\nviolets are blue,\nsugar is sweet,\nand so are you.\n"
PICTURE = b"\x89PNG\r\n\x1a\n\0\0" + bytes(range(256))
FORMS = {
    "crlf.txt": b"one\r\ntwo\r\n",
    "mixed.txt": b"one\r\ntwo\nthree\r\nfour\r\r\nfive\rsix",
    "mostly-lf.txt": b"one\ntwo\r\nthree\nfour\r\r\n\n",
    "bom.txt": b"\xef\xbb\xbfone \xc3\xa9\n",
    "utf-16.txt": "one é 😀\r\n".encode("utf-16"),
    "utf-16-no-bom.txt": "one é\n".encode("utf-16-be"),
    "latin.txt": b"one caf\xe9 \x81\n",
    "sjis.txt": "one 日本語\n".encode("cp932"),
    "empty": b"",
    "deep/er/é 😀.txt": b"no final newline",
    "picture.png": PICTURE,
}


def pair(network, files=None, own=None):
    files = {"a.txt": POEM} if files is None else files
    return network.enter("ann", files), network.enter("bob", own)


def same(*peers):
    """The files that all of them have."""
    trees = [each.files() for each in peers]
    assert all(tree == trees[0] for tree in trees), trees
    return {path: data.decode("latin-1") for path, data in trees[0].items()}


def copy_of(peer, path):
    return Path(peer.session.tables.copies[path]).read_bytes()


def skipped(peer):
    return dict(peer.session.tables.skipped)


def request(peer, verb, path=""):
    peer.session.tables.requests[verb] = Request(Verb(verb), path)
    peer.network.settle()


def test_a_fresh_guest_gets_the_hosts_bytes_exactly(network):
    ann, bob = pair(network, FORMS)
    assert bob.files() == FORMS
    for path, data in FORMS.items():
        ann.write(path, data + data[2 * ("16" in path) :][-4:] + b"\r\n" * ("lf" in path))
    ann.write("crlf.txt", b"one\ntwo\n")
    network.settle()
    assert network.enter("late").files() == ann.files()
    assert not ann.warnings + bob.warnings


def test_each_side_keeps_its_line_ends_encoding_and_bom(network):
    own = {"a.txt": "\ufeffé\r\nb\r\n".encode("utf-16-le"), "b.txt": b"\xe9\nb\r\nc\n"}
    ann, bob = pair(network, {"a.txt": "é\nb\n", "b.txt": "é\nb\nc\n"}, own)
    assert bob.files() == own and not bob.warnings
    ann.write("a.txt", "é\nnew\nb\n")
    ann.write("b.txt", "é\nü\nb\nc\n")
    network.settle()
    assert bob.files() == {
        "a.txt": "\ufeffé\r\nnew\r\nb\r\n".encode("utf-16-le"),
        "b.txt": b"\xe9\n\xfc\nb\r\nc\n",
    }
    ann.write("b.txt", "😀é\nü\nb\nc\n")
    network.settle()
    assert "cannot hold the '😀'" in bob.warnings[-1]
    bob.write("b.txt", b"\xe9\n\xfc\nb\r\nc\nd\n")
    network.settle()
    assert ann.read("b.txt") == "😀é\nü\nb\nc\nd\n"


def test_an_editor_shows_which_legacy_encoding_a_file_is_in(network):
    ann, bob = pair(network, {"a.txt": "привет\n".encode("cp1251")})
    window = ann.open("привет\n", VS_CODE)
    network.settle()
    window.type(6, 6, " мир")
    network.settle()
    assert (window.editor.text, ann.rescued) == ("привет мир\n", [])
    assert bob.files() == {"a.txt": "привет мир\n".encode("cp1251")}


def test_joining_into_ones_own_clone(network):
    ann = network.enter(
        "ann", {"same": POEM, "differs": "room\n", "lacking": "new\n", "p": PICTURE}
    )
    bob = network.add(
        "bob", {"same": POEM, "differs": "local\n", "mine": "private\n", "p": PICTURE}
    )
    before = [(bob.root / each).stat() for each in ("same", "p")]
    network.settle()
    after = [(bob.root / each).stat() for each in ("same", "p")]
    assert [(s.st_ino, s.st_ctime_ns) for s in before] == [(s.st_ino, s.st_ctime_ns) for s in after]
    assert bob.files() == {**ann.files(), "mine": b"private\n"}
    [told] = bob.warnings
    assert told.startswith("differs now has the room's text")
    assert (copy_of(bob, "differs"), bob.remembered) == (b"local\n", ["local\n"])
    bob.write("mine", "still private\n")
    network.settle()
    assert "only you have it" in skipped(bob)["mine"]
    assert b"private" not in network.said() and b"local" not in network.said()
    request(bob, "add", "mine")
    assert same(ann, bob)["mine"] == "still private\n"


def test_a_shared_file_that_follows_a_private_one_to_a_new_folder_stays_shared(network):
    """As when their folder is renamed, and the shared file is the later to settle."""
    ann = network.enter("ann", {"old/shared": POEM, "other": "x\n"})
    bob = network.add("bob", {"old/mine": "private\n"})
    network.settle()
    for name in ("mine", "shared"):
        bob.move(f"old/{name}", f"new/{name}")
        network.settle()
    assert ann.files() == {"new/shared": POEM.encode(), "other": b"x\n"}
    assert b"private" not in network.said()


def test_a_guests_own_file_stays_private_when_renamed(network):
    ann, bob = pair(network, own={"mine": "private\n", "own/one": "private\n"})
    bob.write("own/two", "private too\n")
    bob.write("mine", "private, and edited\n")
    network.settle()
    bob.move("mine", "renamed")
    network.settle()
    assert list(ann.files()) == ["a.txt"]


def test_create_rename_and_delete_travel(network):
    ann, bob = pair(network, {"a.txt": POEM, "old/b.txt": "b\n", "old/c.png": PICTURE})
    inode = (ann.root / "a.txt").stat().st_ino
    bob.write("new/d.txt", "d\n")
    bob.move("a.txt", "poem.txt")
    bob.move("old", "moved")
    network.settle()
    assert sorted(same(ann, bob)) == ["moved/b.txt", "moved/c.png", "new/d.txt", "poem.txt"]
    assert (ann.root / "poem.txt").stat().st_ino == inode and not (ann.root / "old").exists()
    assert not ann.warnings
    bob.remove("poem.txt")
    network.settle()
    assert "poem.txt" not in same(ann, bob)
    assert "poem.txt was deleted in the room" in ann.warnings[0]
    assert (copy_of(ann, "poem.txt").decode(), ann.remembered) == (POEM, [POEM])


def test_files_swap_names_and_a_file_becomes_a_folder(network):
    ann, bob = pair(network, {"a": POEM, "b": "bee\n", "c": "sea\n"})
    for old, new in [("a", "t"), ("b", "a"), ("t", "b")]:
        ann.move(old, new)
        network.settle(offline=[bob])
    ann.remove("c")
    ann.write("c/d", "dee\n")
    network.settle(offline=[bob])
    network.settle()
    assert same(ann, bob) == {"a": "bee\n", "b": POEM, "c/d": "dee\n"}


def test_a_rename_whose_new_name_the_watcher_misses_is_found_at_once(network):
    ann, bob = pair(network)
    (ann.root / "a.txt").rename(ann.root / "b.txt")
    ann.touched("a.txt")
    network.wait(4)
    assert same(ann, bob) == {"b.txt": POEM}


def test_typing_follows_a_rename(network):
    ann, bob = pair(network)
    window = bob.visit("a.txt", VS_CODE)
    network.settle()
    ann.move("a.txt", "b.txt")
    window.type(0, 0, "offline ")
    network.settle(offline=[bob])
    network.settle()
    window.type(0, 0, "later ")
    network.settle()
    assert same(ann, bob) == {"b.txt": "later offline " + POEM}
    assert "a.txt is now b.txt" in bob.warnings[0]
    bob.save(window)
    network.settle()
    bob.close(window)
    network.settle()
    assert same(ann, bob) == {"b.txt": "later offline " + POEM}


@pytest.mark.parametrize("second", ["Bob's\n", "Ann's\n", PICTURE])
def test_two_who_create_one_path_lose_nothing(network, second):
    ann, bob = pair(network, {})
    ann.write("n.txt", "Ann's\n")
    bob.write("n.txt", second)
    network.settle(offline=[bob])
    network.settle()
    expected = {"Ann's\n", second if isinstance(second, str) else second.decode("latin-1")}
    files = same(ann, bob)
    assert sorted(files.values()) == sorted(expected) and "n.txt" in files
    assert any("Two files were made at n.txt" in each for each in ann.warnings) == (len(files) == 2)


def test_a_file_against_a_folder_of_its_name(network):
    ann, bob = pair(network, {})
    ann.write("n", "file\n")
    bob.write("n/inner", "inner\n")
    network.settle(offline=[bob])
    network.settle()
    assert sorted(same(ann, bob).values()) == ["file\n", "inner\n"]


@pytest.mark.parametrize("how", ["on disk", "typed", "typed afterwards"])
def test_an_edit_beats_a_delete(network, how):
    ann, bob = pair(network)
    window = how != "on disk" and bob.visit("a.txt", VS_CODE)
    network.settle()
    ann.remove("a.txt")
    network.settle(offline=[] if how == "typed afterwards" else [bob])
    window.type(0, 0, "new ") if window else bob.write("a.txt", "new " + POEM)
    network.settle(offline=[bob])
    network.settle()
    if window:
        bob.close(window)
        network.settle()
    assert same(ann, bob) == {"a.txt": "new " + POEM}


def test_a_file_that_vanishes_for_a_moment_is_not_deleted(network):
    ann, bob = pair(network)
    inode = (bob.root / "a.txt").stat().st_ino
    ann.remove("a.txt")
    network.wait(1.5)
    ann.write("a.txt", "")
    network.wait(0.5)
    ann.write("a.txt", POEM)
    network.settle()
    assert (bob.root / "a.txt").stat().st_ino == inode and not bob.warnings
    assert same(ann, bob) == {"a.txt": POEM}


def test_a_deleted_file_that_comes_back_is_the_same_file(network):
    ann, bob = pair(network)
    window = bob.visit("a.txt", VS_CODE)
    ann.remove("a.txt")
    network.settle()
    window.type(0, 0, "typed\n")
    ann.write("a.txt", POEM + "more\n")
    network.settle(offline=[bob])
    network.settle()
    assert ann.files() == {"a.txt": f"typed\n{POEM}more\n".encode()}


@pytest.mark.parametrize("answer", ["room", "mine"])
def test_an_emptied_folder_deletes_nothing_until_the_user_says(network, answer):
    files = {f"{number}.txt": f"{number}\n" for number in range(12)}
    ann, bob = pair(network, files)
    shutil.rmtree(bob.root)
    bob.touched()
    network.settle()
    bob.root.mkdir()
    network.wait(6)
    network.settle()
    assert (len(ann.files()), len(bob.held()), bob.files()) == (12, 12, {})
    request(bob, answer)
    assert same(ann, bob) == (files if answer == "room" else {})


@pytest.mark.skipif(os.name == "nt", reason="Windows has no executable bit")
def test_the_executable_bit_travels(network):
    ann = network.add("ann", {"run.sh": "#!/bin/sh\n", "b": "b\n"})
    (ann.root / "run.sh").chmod(0o755)
    bob = network.enter("bob")

    def bits():
        return [os.access(p.root / name, os.X_OK) for p in (ann, bob) for name in ("run.sh", "b")]

    assert bits() == [True, False, True, False]
    (bob.root / "run.sh").chmod(0o644)
    (bob.root / "b").chmod(0o700)
    bob.touched("run.sh", "b")
    ann.write("b", "changed\n")
    network.settle()
    assert bits() == [False, True, False, True]
    assert (bob.root / "b").stat().st_mode & 0o777 == 0o700


def test_binary_files_travel_whole_up_to_the_limit(network, monkeypatch):
    monkeypatch.setattr(folder, "MAX_FILE", 1 << 20)
    ann, bob = pair(network, {"p.png": PICTURE, "big": bytes((1 << 20) + 1)})
    assert skipped(ann) == {"big": "it is over the limit of 1 MiB"}
    ann.remove("big")
    for content in (PICTURE + b"2", "now text\n", PICTURE):
        bob.write("p.png", content)
        network.settle()
        assert list(same(ann, bob)) == ["p.png"]
    ann.write("p.png", PICTURE + b"Ann")
    bob.write("p.png", PICTURE + b"Bob")
    network.settle(offline=[bob])
    network.settle()
    assert sorted(each[-3:] for each in same(ann, bob).values()) == ["Ann", "Bob"]


def test_names_that_clash_on_other_disks_are_reported(network):
    ann, bob = pair(network, {"Readme": "1\n", "src/é": "2\n"})
    if (ann.root / "README").exists():
        pytest.skip("this disk ignores case")
    bob.write("README", "3\n")
    bob.write("src/e\u0301", "4\n")
    network.settle()
    assert "README and Readme clash on disks that ignore case" in ann.warnings
    assert len(status.read(ann.session.membership)["clashes"]) == 2
    assert len(same(ann, bob)) == 4


def test_writes_make_no_echo(network):
    ann, bob = pair(network)
    ann.write("a.txt", POEM + "more\n")
    network.settle()
    logged, written = network.relay.payloads(), (ann.root / "a.txt").stat().st_ctime_ns
    bob.touched("a.txt")
    bob.write("a.txt", bob.read("a.txt"))
    network.wait(12)
    assert (network.relay.payloads(), (ann.root / "a.txt").stat().st_ctime_ns) == (logged, written)


@pytest.mark.parametrize("when", ["at once", "one after the other", "in two steps"])
@pytest.mark.parametrize("is_open", [False, True])
def test_the_same_change_on_two_disks_gives_the_text_once(network, when, is_open):
    ann, bob = pair(network)
    window = bob.visit("a.txt", VS_CODE) if is_open else None
    network.settle()
    half = POEM.replace("red", "crimson").replace("sugar", "a new line of verse,\nsugar")
    whole = half.replace("sugar", "and one more of them,\nsugar") + "The end\n"
    ann.write("a.txt", half if when == "in two steps" else whole)
    ann.write("new.txt", "added\n")
    network.settle(offline=[bob] if when == "at once" else [])
    bob.write("a.txt", whole)
    bob.write("new.txt", "added\n")
    network.settle(offline=[bob])
    network.settle()
    assert same(ann, bob) == {"a.txt": whole, "new.txt": "added\n"}
    assert window is None or window.editor.text == whole


def test_switching_back_and_forth_brings_the_text_each_time(network):
    ann, bob = pair(network)
    for text in [POEM + "branch\n", POEM] * 3:
        ann.write("a.txt", text)
        network.settle()
        assert same(ann, bob) == {"a.txt": text}


@pytest.mark.parametrize("habits", [VS_CODE, VS_CODE_CRLF, NEOVIM])
@pytest.mark.parametrize("tell", [True, False])
def test_a_save_is_no_edit_even_if_typing_goes_on(network, habits, tell):
    ann, bob = pair(network)
    mine, theirs = ann.visit("a.txt", habits), bob.visit("a.txt", VS_CODE)
    network.settle()
    theirs.type(0, 0, "Bob's ")
    network.settle()
    mine.type(5, 5, " and Ann's")
    ann.save(mine, tell=tell)
    mine.type(15, 15, " own")
    mine.settle()
    network.settle()
    assert theirs.editor.text == "Bob's and Ann's own " + POEM


@pytest.mark.parametrize("last", ["a paste", "a formatter's edit"])
def test_a_save_that_overtakes_its_last_edit_is_no_reload(network, last):
    ann, bob = pair(network, {"a.txt": "x = 1\n"})
    window = ann.visit("a.txt", VS_CODE)
    network.settle()
    window.type(6, 6, "long_name=2\n")
    network.settle()
    window.type(*((15, 16, " = ") if last == "a paste" else (0, 18, "x = 1\nlong_name = 2\n")))
    ann.save(window)
    network.settle()
    assert window.editor.text == bob.read("a.txt") == "x = 1\nlong_name = 2\n"


def test_the_final_newline_that_neovim_adds_is_no_edit(network):
    ann, bob = pair(network, {"a.txt": "one"})
    window = ann.visit("a.txt", NEOVIM)
    for _ in range(2):
        network.settle()
        ann.save(window)
    network.settle()
    assert (window.editor.text, bob.read("a.txt")) == ("one\n", "one")


def test_a_formatter_that_runs_right_after_a_save(network):
    ann, bob = pair(network, {"a.txt": "x = 1\n"})
    window = ann.visit("a.txt", VS_CODE)
    network.settle()
    window.type(6, 6, "y=2\n")
    window.settle()
    ann.write("a.txt", "x = 1\ny = 2\n")
    ann.tell_saved(window)
    network.settle()
    assert window.editor.text == bob.read("a.txt") == "x = 1\ny = 2\n"


@pytest.mark.parametrize("reloads", ["never", "at once", "later"])
def test_a_disk_change_under_an_open_buffer_is_merged_once(network, reloads):
    ann, bob = pair(network)
    mine, theirs = ann.visit("a.txt", VS_CODE), bob.visit("a.txt", VS_CODE)
    network.settle()
    theirs.type(0, 0, "Bob's\n")
    network.settle()
    changed = POEM.replace("blue", "violet") + "The end\n"
    ann.write("a.txt", changed)
    if reloads == "later":
        network.settle()
    if reloads != "never":
        mine.type(0, len(mine.editor.text), changed)
    network.settle()
    assert mine.editor.text == theirs.editor.text == "Bob's\n" + changed


def test_deleting_a_peers_word_by_hand_is_no_reload(network):
    ann, bob = pair(network)
    mine, theirs = ann.visit("a.txt", VS_CODE), bob.visit("a.txt", VS_CODE)
    network.settle()
    theirs.type(0, 0, "Bob's line\n")
    network.settle()
    mine.type(0, 11, "")
    network.settle()
    assert theirs.editor.text == POEM


def test_closing_without_saving_reverts_nothing(network):
    ann, bob = pair(network)
    window = ann.visit("a.txt", VS_CODE)
    network.settle()
    window.type(0, 0, "Ann's\n")
    bob.write("a.txt", POEM + "Bob's\n")
    network.settle()
    assert ann.read("a.txt") == POEM
    ann.close(window)
    network.settle()
    assert same(ann, bob) == {"a.txt": f"Ann's\n{POEM}Bob's\n"}


def test_a_buffer_that_read_the_file_just_before_it_was_written(network):
    ann, bob = pair(network)
    bob.write("a.txt", POEM + "one\n")
    network.settle()
    read = ann.read("a.txt")
    bob.write("a.txt", POEM + "one\ntwo\n")
    network.settle()
    window = ann.open(read, VS_CODE)
    network.settle()
    assert (window.editor.text, ann.rescued) == (POEM + "one\ntwo\n", [])


def test_two_editors_in_one_folder_merge_live_even_offline(network):
    ann, bob = pair(network)
    other = network.beside(ann)
    first, second = ann.visit("a.txt", VS_CODE), other.visit("a.txt", NEOVIM)
    network.settle()
    first.type(0, 0, "1")
    second.type(5, 5, "2")
    network.settle(offline=[ann])
    assert first.editor.text == second.editor.text == "1Roses2" + POEM[5:]
    other.save(second)
    ann.crash()
    second.type(0, 0, "3")
    network.settle()
    assert bob.read("a.txt") == "31Roses2" + POEM[5:]


@pytest.mark.parametrize("saves", [False, True])
@pytest.mark.parametrize("keeper_lives", [False, True])
def test_typing_while_the_server_is_dead_is_merged(network, saves, keeper_lives):
    ann, bob = pair(network)
    editor = network.beside(ann) if keeper_lives else ann
    mine, theirs = editor.visit("a.txt", VS_CODE), bob.visit("a.txt", VS_CODE)
    network.settle()
    mine.type(0, 0, "before")
    theirs.type(len(POEM), len(POEM), "seen")
    network.settle()
    editor.crash()
    mine.editor.splice(6, 6, " and after\n")
    theirs.type(len(POEM) + 10, len(POEM) + 10, " and unseen")
    if saves:
        editor.write("a.txt", mine.editor.text)
    network.settle()
    [mine] = editor.restart().values()
    network.settle()
    assert mine.editor.text == theirs.editor.text == f"before and after\n{POEM}seen and unseen"


@pytest.mark.parametrize("old", ["", POEM])
@pytest.mark.parametrize("mirror_is_first", [False, True])
def test_a_save_that_is_on_disk_before_the_server_hears_of_the_buffer(
    network, old, mirror_is_first
):
    ann, bob = pair(network, {"a.txt": old} if old else {"other.txt": POEM})
    ann.write("a.txt", "new\n" + old)
    if mirror_is_first:
        network.settle()
    window = ann.open(old, VS_CODE)
    for at, key in enumerate("new\nmore\n"):
        window.type(at, at, key)
    network.settle()
    assert window.editor.text == bob.read("a.txt") == "new\nmore\n" + old


def test_a_file_that_is_first_saved_while_the_server_is_dead_is_the_rooms(network):
    ann = network.enter("ann", {"a.txt": POEM})
    theirs = ann.visit("a.txt", VS_CODE)
    network.settle()
    theirs.type(0, 0, "Ann's\n")
    bob = network.add("bob")
    mine = bob.open("", VS_CODE)
    network.settle()
    bob.crash()
    bob.write("a.txt", mine.editor.text + "Bob's\n")
    bob.windows.clear()
    bob.restart()
    network.settle()
    assert bob.files().keys() == {"a.txt"}
    assert theirs.editor.text == bob.read("a.txt") == f"Ann's\n{POEM}Bob's\n"


@pytest.mark.parametrize("saved_after", range(6))
@pytest.mark.parametrize("tell", [False, True])
def test_a_save_among_keys_that_are_held_behind_an_edit(network, saved_after, tell):
    ann, bob = pair(network)
    mine, theirs = ann.visit("a.txt", VS_CODE_PLUGIN), bob.visit("a.txt", VS_CODE)
    network.settle()
    theirs.type(len(POEM), len(POEM), "Bob")
    theirs.settle()
    while bob.relay_reads():
        network.relay.commit()
    while ann.reads():
        ann.step()
    mine.editor_reads()
    answer = mine.to_server.popleft()
    texts = [mine.editor.text]
    for at, key in enumerate("01234"):
        mine.type(at, at, key)
        texts.append(mine.editor.text)
    mine.to_server.append(answer)
    ann.write("a.txt", texts[saved_after])
    mine.run()
    if tell:
        ann.tell_saved(mine)
    network.settle()
    assert mine.editor.text.replace("\r", "") == theirs.editor.text == f"01234{POEM}Bob"


def test_a_save_that_takes_seconds_while_typing_goes_on(network):
    ann, bob = pair(network)
    window = ann.visit("a.txt", VS_CODE)
    network.settle()
    for at, key in enumerate("saved, and more "):
        window.type(at, at, key)
        network.wait(0.5)
    ann.write("a.txt", "saved, " + POEM)
    ann.tell_saved(window)
    network.settle()
    assert window.editor.text == bob.read("a.txt") == "saved, and more " + POEM


def test_typing_that_is_saved_before_a_reload_was_taken_in(network):
    ann, bob = pair(network)
    window = ann.visit("a.txt", VS_CODE)
    network.settle()
    ann.write("a.txt", "Reloaded.\n" + POEM)
    for at, text in ((0, "Reloaded.\n"), (2, "!")):
        window.type(at, at, text)
        window.run()
    ann.save(window)
    network.settle()
    assert bob.read("a.txt") == window.editor.text
    assert Counter(window.editor.text) == Counter("Reloaded.\n!" + POEM)


def test_a_second_editor_does_not_take_the_place_of_one_whose_server_died(network):
    ann, bob = pair(network)
    first = network.beside(ann)
    window = first.visit("a.txt", VS_CODE)
    network.settle()
    first.crash()
    network.wait(1)
    window.editor.splice(0, 0, "one ")
    second = ann.visit("a.txt", VS_CODE)
    network.settle()
    second.type(len(POEM), len(POEM), "two")
    ann.save(second)
    network.settle()
    first.restart()
    network.settle()
    assert bob.read("a.txt") == second.editor.text == f"one {POEM}two"


def test_a_save_right_after_a_restart_takes_nothing_out_of_the_room(network):
    ann, bob = pair(network)
    editor = network.beside(ann)
    editor.visit("a.txt", VS_CODE)
    network.settle()
    editor.crash()
    ann.write("a.txt", POEM + "Formatted.\n")
    network.settle()
    [window] = editor.restart().values()
    editor.save(window)
    network.settle()
    assert bob.read("a.txt") == window.editor.text == POEM + "Formatted.\n"


def test_after_a_crash_a_buffer_follows_its_own_file_of_two_that_had_its_name(network):
    ann, bob = pair(network)
    window = ann.visit("a.txt", VS_CODE)
    network.settle()
    leader = network.beside(ann)
    ann.crash()
    bob.move("a.txt", "poem.txt")
    network.settle()
    bob.write("a.txt", "Something else.\n")
    network.settle()
    bob.move("a.txt", "else.txt")
    network.settle()
    assert sorted(leader.files()) == ["else.txt", "poem.txt"]
    window.editor.splice(0, 0, "!")
    ann.restart()
    network.settle()
    assert same(ann, bob) == {"poem.txt": "!" + POEM, "else.txt": "Something else.\n"}


def test_days_offline_with_restarts_on_both_sides(network):
    ann, bob = pair(network, {"a.txt": POEM, "b.txt": "some words\n", "c.txt": "c\n"})
    for peer in (ann, bob):
        peer.crash()
    ann.write("a.txt", "Ann's\n" + POEM)
    ann.move("b.txt", "renamed.txt")
    bob.write("a.txt", POEM + "Bob's\n")
    bob.write("b.txt", "some more words\n")
    bob.remove("c.txt")
    for _ in range(2):
        ann.restart(), bob.restart()
        network.settle(offline=[ann, bob])
        ann.crash(), bob.crash()
    network.restart()
    ann.restart(), bob.restart()
    network.settle()
    assert same(ann, bob) == {"a.txt": f"Ann's\n{POEM}Bob's\n", "renamed.txt": "some more words\n"}


@pytest.mark.parametrize("path", ["a.txt", "new.txt"])
def test_a_crash_between_a_write_and_its_record_doubles_nothing(network, monkeypatch, path):
    ann, bob = pair(network)
    write = folder.Folder.write

    def write_and_die(*given, **named):
        write(*given, **named)
        raise KeyboardInterrupt

    ann.write(path, POEM + "one\n")
    monkeypatch.setattr(folder.Folder, "write", write_and_die)
    with pytest.raises(KeyboardInterrupt):
        network.settle()
    monkeypatch.setattr(folder.Folder, "write", write)
    assert bob.read(path) == POEM + "one\n"
    bob.crash()
    ann.write(path, POEM + "one two\n")
    network.settle()
    bob.restart()
    bob.connect()
    network.exchange()
    network.settle()
    assert same(ann, bob)[path] == POEM + "one two\n" and len(bob.files()) == 1 + (path != "a.txt")


def test_a_file_that_a_power_cut_has_emptied_is_written_again(network):
    ann, bob = pair(network)
    bob.crash()
    before = (bob.root / "a.txt").stat()
    os.truncate(bob.root / "a.txt", 0)
    os.utime(bob.root / "a.txt", ns=(before.st_atime_ns, before.st_mtime_ns))
    bob.restart()
    network.settle()
    assert same(ann, bob) == {"a.txt": POEM}


def test_a_readers_changes_on_disk_are_put_back(network):
    ann = network.enter("ann", {"a.txt": POEM, "b.txt": "b\n"})
    eve = network.enter("eve", writable=False)
    logged = network.relay.payloads()
    eve.write("a.txt", "mine\n")
    eve.remove("b.txt")
    eve.write("c.txt", "c\n")
    network.settle()
    assert eve.files() == {**ann.files(), "c.txt": b"c\n"}
    assert network.relay.payloads() == logged
    assert [each[:18] for each in eve.warnings] == ["a.txt is read-only", "b.txt is read-only"]
    assert "read-only" in skipped(eve)["c.txt"]
    assert copy_of(eve, "a.txt") == b"mine\n"


def test_a_chain_of_renames_leaves_no_litter_and_loses_no_edit(network):
    ann, bob = pair(network, {f"{n}.md": f"chapter {n}\n" for n in range(1, 6)})
    for number in range(5, 0, -1):
        ann.move(f"{number}.md", f"{number + 1}.md")
        network.settle(offline=[bob])
    (bob.root / "3.md").write_text("chapter 3, edited\n")
    network.settle()
    assert sorted(each.name for each in bob.root.iterdir()) == [f"{n}.md" for n in range(2, 7)]
    assert same(ann, bob)["4.md"] == "chapter 3, edited\n"


def test_a_disk_change_after_another_file_took_an_open_files_path(network):
    ann, bob = pair(network)
    window = bob.visit("a.txt", VS_CODE)
    network.settle()
    ann.remove("a.txt")
    network.settle(offline=[bob])
    ann.write("a.txt", "other\n")
    network.settle(offline=[bob])
    network.settle()
    bob.write("a.txt", "first\n" + POEM)
    network.settle()
    assert window.editor.text == ann.read("a.txt") == "other\n"
    assert (
        "a.txt has changed" in bob.warnings[-1]
        and copy_of(bob, "a.txt") == f"first\n{POEM}".encode()
    )


def test_a_failed_commit_only_delays_a_write(network, monkeypatch):
    ann, bob = pair(network)
    sync = bob.session.store.sync

    def fail():
        raise StoreError("the disk is full")

    monkeypatch.setattr(bob.session.store, "sync", fail)
    ann.write("new.txt", "new\n")
    with pytest.raises(StoreError):
        network.settle()
    monkeypatch.setattr(bob.session.store, "sync", sync)
    network.settle()
    assert same(ann, bob)["new.txt"] == "new\n"
