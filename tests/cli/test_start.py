import subprocess
import sys

from cf_lsp import cli


def test_terminal_commands_never_load_pygls():
    asked = [[name, "--help"] for name in cli.main.list_commands(None) if name != "demo"]
    script = (
        "import sys; from cf_lsp.cli import main\n"
        f"for words in {asked}: main(words, standalone_mode=False)\n"
        "sys.exit([each for each in ('pygls', 'lsprotocol') if each in sys.modules] or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr, done.stdout.count("Usage:")) == (0, "", len(asked))
