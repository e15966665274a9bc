"""Files as users save them."""

import codecs

import pytest

from tests.model_editor import VS_CODE_CRLF

CLEAN = "first\ncafé au lait\nlast\n"
FORMS = {
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16-le": lambda text: codecs.BOM_UTF16_LE + text.encode("utf-16-le"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "mixed": lambda text: text.replace("first\n", "first\r\n").encode(),
    "no final newline": lambda text: text[:-1].encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_like_the_clean_file_and_is_written_back_as_it_was(shell, form):
    save = FORMS[form]
    path = shell.write("a.txt", save(CLEAN))
    shell("note", "add", "a.txt:2:6", "why")
    shell.write("a.txt", save("new\n" + CLEAN.replace("last", "end")))
    [note] = shell.json("note", "list")
    assert (note["quote"], note["range"]["start"]) == ("au", {"line": 2, "character": 5})
    if "utf" not in form:
        diff = shell.bytes("diff", "a.txt", "--from", "now", "--to", "1")
        shell.run("patch", "--binary", "-p0", "-o", "patched", stdin=diff)
        assert (shell.folder / "patched").read_bytes() == save(CLEAN)
    shell("restore", "a.txt", "--at", "1")
    assert path.read_bytes() == save(CLEAN)
    path.unlink()
    shell("restore", "a.txt", "--at", "1")
    assert path.read_bytes() == (CLEAN.encode() if form == "mixed" else save(CLEAN))


def test_a_code_page_is_asked_for_once_and_never_guessed(shell):
    path = shell.write("a.txt", CLEAN.encode("cp1252"))
    message = shell.refusal("note", "add", "a.txt:2", "why")
    assert "line 2 is not UTF-8" in message
    assert "--encoding" in message
    shell("note", "add", "a.txt:2", "why", "--encoding", "cp1252")
    shell.write("a.txt", f"€\n{CLEAN}".encode("cp1252"))
    assert shell.notes() == {"why": "café au lait"}
    shell("restore", "a.txt", "--at", "1")
    assert path.read_bytes() == CLEAN.encode("cp1252")


@pytest.mark.parametrize("encoding", ["cp1251", "cp932", "utf-16-le"])
async def test_the_encoding_is_learned_from_the_editor(editor, shell, encoding):
    path = shell.write("a.txt", "мир\r\n".encode(encoding))
    client = await editor(VS_CODE_CRLF, root=shell.folder)
    tab = client.open("мир\n")
    tab.type(0, 0, "😀")
    emoji = (await tab.command("text"))["version"]
    tab.type(0, 1, "да ")
    tab.save(encoding)
    await client.stop()
    assert shell("show", "a.txt") == "да мир\r\n"
    if "utf" not in encoding:
        assert "cannot hold the '😀' of line 1" in shell.refusal("restore", "a.txt", "--at", emoji)
        assert path.read_bytes() == "да мир\r\n".encode(encoding)
    shell("restore", "a.txt", "--at", "1")
    assert path.read_bytes() == "мир\r\n".encode(encoding)


@pytest.mark.parametrize(
    ("data", "cause"), [(b"\x89PNG\0\0", "binary"), ("a\n".encode("utf-16")[:-1], "not UTF-16")]
)
def test_a_file_that_is_no_text_is_refused_with_the_cause(shell, data, cause):
    shell.write("a.txt", data)
    assert cause in shell.refusal("note", "add", "a.txt:1", "why")
