"""The release and the present code in one folder, where they read each other's stored rows."""

import pytest

from tests.release.test_rooms import holds
from tests.server.test_sharing import agree
from tests.terminal import PRESENT, Terminal


@pytest.mark.parametrize("order", [("present", "released"), ("released", "present")], ids="-".join)
async def test_either_leads_and_the_other_takes_over(editor, released, relay, tmp_path, order):
    programs = {"released": released, "present": PRESENT}  # with one data folder
    shell = Terminal(tmp_path / "project")
    shell.write("a.txt", "one\n")
    first, second = [await editor(root=shell.folder, program=programs[each]) for each in order]
    leading = first.visit("a.txt")
    await first.command("share", relay=relay.url)
    beside = second.visit("a.txt")
    leading.type(0, 0, "zero\n")
    await agree("zero\none\n", leading, beside)
    beside.type(9, 9, "two\n")
    await agree("zero\none\ntwo\n", leading, beside)
    beside.save()
    shell.write("b.txt", "new\n")
    leading.type(0, 0, "typed ")
    await agree("typed zero\none\ntwo\n", leading, beside)
    await first.kill()
    beside.type(0, 0, "later ")
    guest = Terminal(tmp_path / "guest")
    joined = await editor(root=guest.folder)
    await joined.command("join", invite=(await second.command("share"))["invite"])
    await holds(guest, "a.txt", b"later typed zero\none\ntwo\n")
    await holds(guest, "b.txt", b"new\n")
    # The history has a newer format, which the release refuses. The room's data has not.
    assert [each for each in second.messages if "store.sqlite has format" not in each] == []
