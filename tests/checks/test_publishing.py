"""Pushed and pulled diagnostics, and quick fixes, over LSP."""

import pytest

from tests.checks.scripts import RDJSON
from tests.lsp_client import until
from tests.model_editor import NEOVIM, VS_CODE_CRLF


async def test_nothing_is_published_again_until_something_moves(editor, gate):
    gate.release()
    tab = (await editor(linters=[gate.linter(RDJSON)])).open("a BAD word\n")
    await tab.shows({"BAD": "BAD"})
    for run in (2, 3, 4):
        tab.type(len(tab.text), len(tab.text), "more\n")
        await gate.reached(run)
    assert len(tab.published) == 1
    tab.type(0, 5, "a BAD")
    await until(lambda: len(tab.published) == 2)
    tab.type(0, 0, "\n")
    await until(lambda: len(tab.published) == 3)
    assert tab.marked == ["BAD"]


@pytest.mark.parametrize("refreshes", [True, False])
async def test_pulling(editor, gate, refreshes):
    client = await editor(pulls=refreshes, linters=[gate.linter(RDJSON)])
    assert client.initialized.capabilities.diagnostic_provider
    tab = client.open("a BAD word\n")
    first = await tab.ask("textDocument/diagnostic")
    assert first["items"] == []
    await gate.reached(1)
    tab.type(0, 0, "😀\n")
    gate.release()
    await until(lambda: client.refreshes if refreshes else tab.marked)
    second = await tab.ask("textDocument/diagnostic", previousResultId=first["resultId"])
    assert [tab.under(each["range"]) for each in second["items"]] == ["BAD"]
    third = await tab.ask("textDocument/diagnostic", previousResultId=second["resultId"])
    assert third["kind"] == "unchanged"
    tab.type(0, 0, "\n")
    fourth = await tab.ask("textDocument/diagnostic", previousResultId=third["resultId"])
    assert [tab.under(each["range"]) for each in fourth["items"]] == ["BAD"]
    assert bool(tab.published) != refreshes


async def test_an_editor_that_would_show_both_is_not_offered_pulling(editor):
    assert (await editor(NEOVIM)).initialized.capabilities.diagnostic_provider is None


@pytest.mark.parametrize("habits", [VS_CODE_CRLF, NEOVIM], ids=lambda each: each.name)
async def test_many_diagnostics_are_each_on_their_text(editor, gate, habits):
    gate.release(1)
    client = await editor(habits, linters=[gate.linter(RDJSON)])
    tab = client.open("".join(f"😀 BAD{n} é BAD{n}x\n" for n in range(2500)))
    await until(lambda: tab.marked)
    tab.type(0, 0, "😀\n")
    await until(lambda: len(tab.published) == 2)
    assert len(tab.found) == 5000
    assert all(message == text for message, text in tab.found.items())


async def test_a_fix_is_withdrawn_with_its_text_and_the_others_stay(editor, gate):
    gate.release(1)
    tab = (await editor(VS_CODE_CRLF, linters=[gate.linter(RDJSON)])).open("BAD1\n😀 BAD2\n")
    await until(lambda: tab.marked)
    tab.type(2, 2, "x")
    assert list(await tab.fixes()) == ["Fix: BAD2"]
    await tab.fix("BAD2")
    assert await tab.mirrored() == "BAxD1\r\n😀 good\r\n"
    assert not await tab.fixes()


async def test_a_reopened_buffer_never_repeats_a_result_id(editor):
    client, seen = await editor(pulls=True), set()
    for _ in range(30):
        tab = client.open("text")
        seen.add((await tab.ask("textDocument/diagnostic"))["resultId"])
        tab.close()
    assert len(seen) == 30
