import re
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


def test_help_lists_each_command_once_under_a_task(shell):
    sections = shell("--help").split("\n\n")
    [together] = [each for each in sections if each.startswith("Edit together:")]
    assert "  share " in together and "  blame " not in together
    listed = re.findall(r"^  ([a-z]+)  ", "\n".join(sections), re.MULTILINE)
    assert sorted(listed) == sorted(cli.main.list_commands(None))


def test_bash_completes_commands_and_options(shell, tools):
    tools("bash", "cf-lsp")
    script = """eval "$(cf-lsp setup bash)"
    COMP_WORDS=(cf-lsp sha) COMP_CWORD=1; _cf_lsp_completion cf-lsp
    COMP_WORDS=(cf-lsp share --re) COMP_CWORD=2; _cf_lsp_completion cf-lsp
    echo "${COMPREPLY[@]}"
    """
    assert shell.run("bash", "-c", script).stdout == b"share --relay\n"


def test_the_server_starts_without_what_only_rooms_and_checkers_need():
    later = {"cf_lsp.replica.replica", "cf_lsp.checks.formats", "nacl", "websockets", "watchfiles"}
    script = f"import sys, cf_lsp.server.lifecycle; sys.exit({later} & set(sys.modules) or 0)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
