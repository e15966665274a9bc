"""A commit's files as git checks them out, with real git."""

import sys

import pytest

from cf_lsp.checks import commit
from cf_lsp.system.disk import FileError
from tests.lsp_client import until
from tests.terminal import Terminal, all_bytes

TEXT = "".join(f"line {number}\n" for number in range(20))


def read(shell, rev, name):
    with commit.opened(shell.folder.resolve(), rev) as checked:
        assert name in checked.files
        return checked.read(name)


def now(shell, rev, name):
    path = read(shell, rev, name).path
    return path and path.relative_to(shell.folder.resolve()).as_posix()


@pytest.mark.parametrize(
    ("attributes", "codec", "text"),
    [
        ("text eol=crlf", "utf-8", "é one\r\ntwo\r\n"),
        ("working-tree-encoding=UTF-16LE-BOM eol=crlf text", "utf-16", "é one\r\ntwo\r\n"),
        ("working-tree-encoding=UTF-16LE", "utf-16-le", "é one\ntwo\n"),
        ("working-tree-encoding=CP932", "cp932", "中 one\ntwo\n"),
    ],
)
def test_the_commits_own_attributes_convert_a_file(shell, attributes, codec, text):
    shell.write(".gitattributes", f"a.txt {attributes}\n")
    shell.write("sub/a.txt", text.encode(codec))
    rev = shell.commit()
    shell.write("sub/.gitattributes", "a.txt -text -eol !working-tree-encoding\n")
    shell.commit()
    before = all_bytes(shell.folder)
    saved = read(shell, rev, "sub/a.txt").saved
    assert (saved.spelled, saved.bom + text.encode(saved.encoding)) == (text, text.encode(codec))
    assert all_bytes(shell.folder) == before


def test_ident_and_autocrlf(shell):
    shell.write(".gitattributes", "* ident\n")
    shell.write("a.txt", "$Id$\n")
    rev = shell.commit()
    shell.git("config", "core.autocrlf", "true")
    blob = shell.git("rev-parse", "HEAD:a.txt").strip()
    assert read(shell, rev, "a.txt").saved.spelled == f"$Id: {blob} $\r\n"


def test_no_filter_and_no_hook_is_run(shell):
    shell.write(".gitattributes", "secret.txt filter=crypt\nbook.txt filter=strip\n")
    for name in ("secret.txt", "book.txt"):
        shell.write(name, TEXT)
    rev = shell.commit()
    for key in ("crypt.smudge", "crypt.clean", "strip.clean"):
        shell.git("config", f"filter.{key}", f"touch '{shell.folder.as_posix()}/ran'; cat")
    hook = f"#!/bin/sh\ntouch '{shell.folder.as_posix()}/ran'\n"
    shell.write(".git/hooks/post-index-change", hook).chmod(0o755)
    assert read(shell, rev, "secret.txt").saved.text == TEXT
    shell.write("secret.txt", "changed\n")
    shell.write("book.txt", "changed\n")
    assert read(shell, rev, "book.txt").saved.text == TEXT
    with pytest.raises(FileError, match="filter 'crypt' is not run"):
        read(shell, rev, "secret.txt")
    assert not (shell.folder / "ran").exists()


def test_renames_are_followed_commit_by_commit(shell):
    for name in "abcde":
        shell.write(name, TEXT.replace("line", name * 30))
    rev = shell.commit()
    shell.git("mv", "a", "rewritten")
    shell.git("mv", "b", "moved")
    shell.git("mv", "-f", "c", "d")
    shell.commit()
    shell.write("rewritten", "all new\n")
    shell.write("b", "another file\n")
    shell.commit()
    shell.git("mv", "moved", "staged")
    assert [now(shell, rev, name) for name in "abcde"] == ["rewritten", "staged", "d", None, "e"]


@pytest.mark.skipif(sys.platform == "win32", reason="makes symbolic links")
def test_a_link_is_read_as_its_target(shell):
    shell.write("lib/a.txt", TEXT)
    for name, target in {"link": "lib/a.txt", "out": "../x", "loop": "loop"}.items():
        (shell.folder / name).symlink_to(target)
    rev = shell.commit()
    assert (read(shell, rev, "link").saved.text, now(shell, rev, "link")) == (TEXT, "lib/a.txt")
    for name in ("out", "loop"):
        with pytest.raises(FileError, match=f"{name} is a link"):
            read(shell, rev, name)


async def test_a_submodule_is_read_at_the_commit_that_was_recorded(editor, shell, tmp_path):
    shell.write("a.txt", "outer\n")
    inner = Terminal(shell.folder / "lib")
    inner.write("a.txt", "the word\n")
    inner.commit()
    rev = shell.commit()
    inner.write("a.txt", "newer\nthe word\n")
    inner.commit()
    shell.commit()
    report = b"lib/a.txt:1:5: here"
    assert shell("import", "-", "--rev", rev, stdin=report).startswith("1 placed")
    client = await editor(root=shell.folder)
    await until(lambda: client.in_closed("lib/a.txt") == ["word"])

    clone = Terminal(tmp_path / "clone")
    clone.git("clone", "-q", "--depth=1", shell.folder.as_uri(), ".")
    assert "this clone is shallow" in clone.refusal("import", "-", "--rev", rev, stdin=report)
    done = clone.run(sys.executable, "-m", "cf_lsp", "import", "-", stdin=report)
    assert b"submodule lib: it is not checked out" in done.stderr
    assert done.stdout.startswith(b"0 placed, 0 gone, 1 skipped")


async def test_an_import_into_a_file_with_a_working_tree_encoding(editor, shell):
    shell.write(".gitattributes", "a.txt working-tree-encoding=CP932\n")
    shell.write("a.txt", "中中中 a word b\n".encode("cp932"))
    shell.commit()
    said = shell("import", "-", "--columns", "bytes", stdin=b"a.txt:1:10: here")
    assert said.startswith("1 placed")
    tab = (await editor(root=shell.folder)).open("中中中 a word b\n", "a.txt")
    await tab.shows({"here": "word"})
