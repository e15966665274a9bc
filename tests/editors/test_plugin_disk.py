"""Saving, reloading, and changes on disk under a shared buffer."""

import subprocess

import pytest

from tests.editors.neovim import eventually
from tests.editors.office import agree, is_shared, shows


@pytest.mark.parametrize("reload", ["edit!", "bdelete! | edit {}"])
def test_a_reload_reverts_nothing_and_saving_asks_nothing(pair, reload):
    ann, bob = pair("one\n")
    ann.keys("A!<Esc>")
    agree((ann, bob), ["one!"])
    bob.nvim.command(reload.format(bob.file.name))
    ann.keys("A?<Esc>")
    agree((ann, bob), ["one!?"])
    eventually(lambda: is_shared(bob))
    bob.keys("otwo<Esc>:checktime<CR>:w<CR>")
    shows(bob.file.read_text, "one!?\ntwo\n")
    agree((ann, bob), ["one!?", "two"])


@pytest.mark.parametrize("keys", [":w<CR>", ":checktime<CR>:w<CR>"])
def test_a_change_on_disk_is_merged_and_saving_asks_nothing(pair, keys):
    ann, bob = pair("one\ntwo\n")
    bob.keys("A!<Esc>")
    agree((ann, bob), ["one!", "two"])
    bob.file.write_text("one\ntwo\nthree\n")
    bob.keys(keys)
    shows(bob.file.read_text, "one!\ntwo\nthree\n")
    agree((ann, bob), ["one!", "two", "three"])


def test_a_question_about_git_takes_no_keys_and_waits_for_its_answer(office):
    def git(*arguments):
        identity = ["-c", "user.name=Ann", "-c", "user.email=ann@example.org"]
        subprocess.run(["git", *identity, *arguments], cwd=ann.folder, check=True)

    ann, bob = office.start("Ann"), office.start("Bob")
    file = ann.folder / "b.txt"
    file.write_text("base\n")
    for arguments in (["init", "-q"], ["add", "b.txt"], ["commit", "-qm", "Base"]):
        git(*arguments)
    bob.join(ann.share())
    eventually((bob.folder / "b.txt").exists)
    (bob.folder / "b.txt").write_text("base\nby Bob\n")
    shows(file.read_text, "base\nby Bob\n")
    ann.nvim.ui_attach(80, 24)
    ann.keys("A")
    git("stash", "-q")
    eventually(lambda: ann.said(":Chronofold answer"), lambda: ann.messages)
    ann.keys("2<CR><Esc>")
    agree((ann, bob), ["one2", "", "two"])
    assert file.read_text() == "base\n"
    ann.keys(":Chronofold answer<CR>1<CR><Esc>")
    shows(file.read_text, "base\nby Bob\n")


@pytest.mark.parametrize("at_once", [False, True])
def test_a_new_file_reaches_the_others_as_it_was_saved(pair, at_once):
    ann, bob = pair("x\n")
    name = ann.file.with_suffix(".new").name
    ann.nvim.command(f"edit {name}")
    ann.await_server()
    assert ann.command("text", uri=(ann.folder / name).as_uri())["text"] == ""
    ann.keys("ione<Esc>:w<CR>" if at_once else "ione<Esc>")
    eventually((bob.folder / name).exists)
    shows((bob.folder / name).read_text, "one\n")
    bob.nvim.command(f"edit {name}")
    bob.keys("otwo<Esc>")
    agree((ann, bob), ["one", "two"])
    ann.nvim.command("silent write")
    shows((ann.folder / name).read_text, "one\ntwo\n")
    assert ann.command("status")["conflicts"] == []


def test_a_file_that_is_renamed_and_then_deleted_raises_no_prompt(pair):
    ann, bob = pair("one\n")
    ann.nvim.command("bwipeout")
    renamed = ann.file.rename(ann.file.with_suffix(".md"))
    told = f"{ann.file.name} is now {renamed.name}, and typing in it goes there"
    eventually(lambda: told in bob.messages, lambda: bob.messages)
    bob.keys(":checktime<CR>A!<Esc>")
    shows(renamed.read_text, "one!\n")
    renamed.unlink()
    eventually(lambda: bob.said(f"{renamed.name} was deleted"), lambda: bob.messages)
    bob.keys(":checktime<CR>A?<Esc>")
    eventually(renamed.exists)
    shows(renamed.read_text, "one!?\n")
    assert "E211" not in bob.nvim.command_output("messages")
