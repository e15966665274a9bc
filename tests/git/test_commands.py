"""Git in a room through real processes: the terminal, an editor with no plugin, and a release."""

import pytest

from tests.cli.conftest import run  # noqa: F401 - a fixture
from tests.git.clones import APP, changed, commit, copy_clones, run_git, texts
from tests.lsp_client import until
from tests.release.conftest import release_folder, released  # noqa: F401 - fixtures
from tests.terminal import Terminal


@pytest.fixture
def shells(template, tmp_path):
    copy_clones(template, tmp_path, "ann", "bob")
    return Terminal(tmp_path / "ann"), Terminal(tmp_path / "bob")


async def test_the_terminal_and_an_editor_say_what_git_has_done(shells, run, editor):  # noqa: F811
    ann, bob = shells
    host = await run(ann, "share")
    run_git(bob.folder, "switch -q feature")
    guest = await run(bob, "join", host.invite)
    await guest.told("stands aside: it is on the branch feature, and the shared work is on main")
    await host.told("stands aside: it is on the branch feature")
    assert "\n        `git switch main` comes back\n" in bob("status")
    assert "stands aside" in bob.refusal("pull")

    client = await editor(root=bob.folder)
    await client.told("`cf-lsp resolve mine` moves the room to this branch")
    tab = client.visit("app.py")
    at = {"line": 0, "character": 0}
    asked = {"range": {"start": at, "end": at}, "context": {"diagnostics": []}}
    titles = [each["title"] for each in await tab.ask("textDocument/codeAction", **asked)]
    assert "Move the room to this branch" in titles
    tab.close()
    run_git(bob.folder, "switch -q main")
    await guest.told("back in step")

    ann.write(".gitignore", "*.out\n")
    ann.write("a.out", "")
    await until((bob.folder / ".gitignore").exists)
    assert ".gitignore ignores it" in ann.refusal("add", "a.out")
    run_git(ann.folder, "add -A; commit -qm shared; push -q")
    await guest.told("`cf-lsp pull`")
    assert (await client.command("pull"))["commits"] == 1 and not changed(bob.folder)
    assert bob("pull") == "main has all of origin/main already.\n"


async def test_a_released_peer_converges(shells, run, released):  # noqa: F811
    ann, _ = shells
    old = Terminal(ann.folder.with_name("old"), released)
    host = await run(ann, "share")
    guest = await run(old, "join", host.invite)
    commit(ann.folder, {"app.py": APP + "committed\n"})
    run_git(ann.folder, "switch -q feature")
    await host.told("stands aside")
    old.write("notes.txt", "notes\nold\n")
    run_git(ann.folder, "switch -q main")
    expected = {"app.py": APP + "committed\n", "notes.txt": "notes\nold\n"}
    await until(lambda: texts(ann.folder) == texts(old.folder) == expected)
    assert not any("Skipped" in each for each in guest.said)
