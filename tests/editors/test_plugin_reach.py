"""Share asks once who should be able to join, through Neovim's own menu and prompt."""

from contextlib import ExitStack

from tests.editors.neovim import eventually
from tests.editors.plugin import PluginNeovim


def test_the_question_is_asked_once_and_can_be_answered_anew(tmp_path, relay):
    def start(name):
        (tmp_path / name).mkdir()
        editor = PluginNeovim(tmp_path / name, name=name)
        stack.callback(editor.quit)
        return editor

    def answer(editor, subcommand, keys):
        editor.nvim.vars["copied"] = ""
        editor.keys(f":Chronofold {subcommand}<CR>")
        if keys:
            eventually(lambda: editor.nvim.api.get_mode()["mode"] != "n")
            editor.keys(keys)
        eventually(lambda: editor.nvim.vars["copied"], lambda: editor.messages)
        return editor.nvim.vars["copied"]

    with ExitStack() as stack:
        first = start("first")
        assert "@ws://127.0.0.1:" in answer(first, "share", "1<CR>")
        assert first.said("works only on this machine: to let others in, run :Chronofold who")
        assert answer(first, "who", f"4<CR>{relay.url}<CR>").endswith(relay.url)
        assert answer(start("second"), "share", None).endswith(relay.url)
