"""Finding, starting and ending programs, as Windows does it."""

import json
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from cf_lsp.checks import process
from cf_lsp.session.tunnel import tunnel
from cf_lsp.system import programs
from tests.lsp_client import until

ECHO = "import json, sys; print(json.dumps(sys.argv[1:]))"


def test_a_program_in_the_project_is_not_taken_for_one_on_the_path(tmp_path, monkeypatch):
    shutil.copy(sys.executable, tmp_path / "git.exe")
    (tmp_path / "git.cmd").write_text("@echo the project")
    (tmp_path / "tools").mkdir()
    (tmp_path / "tools" / "git").write_text("#!/bin/sh")  # as npm puts beside each wrapper
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f'.;;"{tmp_path / "tools"}"')
    with pytest.raises(programs.MissingProgramError):
        programs.run(["git"])
    (tmp_path / "tools" / "git.cmd").write_text("@echo the real one")
    assert programs.run(["git"], capture_output=True).stdout.strip() == b"the real one"


@pytest.mark.parametrize("word", ["a b.py", "", "a&echo b", "(a)|b>c", "a^b!OS!", "C:\\a b\\", "é"])
def test_a_batch_file_passes_its_arguments_on(tmp_path, word):
    wrapper = tmp_path / "Program Files (x86)" / "tool.cmd"
    wrapper.parent.mkdir()
    (tmp_path / "echo.py").write_text(ECHO)
    wrapper.write_text(f'@"{sys.executable}" "{tmp_path / "echo.py"}" %*\n')
    done = programs.run([str(wrapper), word, "--last"], capture_output=True)
    assert json.loads(done.stdout or "0") == [word, "--last"], done


@pytest.mark.parametrize("word", ['a"&echo b', "%OS%"])
def test_a_batch_file_is_not_given_what_the_shell_would_read(tmp_path, word):
    (tmp_path / "tool.cmd").write_text("@echo ran")
    with pytest.raises(ValueError, match="cannot be given"):
        programs.run([str(tmp_path / "tool.cmd"), word])


async def test_a_linters_output_arrives_and_a_slow_one_is_stopped():
    output = await process.run([sys.executable, "-c", "print(input())"], b"hello\n", None, 60)
    assert output.stdout.strip() == "hello"
    with pytest.raises(process.CheckError, match="was stopped"):
        await process.run([sys.executable, "-c", "import time; time.sleep(600)"], b"", None, 0.5)


LISTENER = """
import socket, time
server = socket.create_server(("127.0.0.1", 0))
print(f"ws://127.0.0.1:{server.getsockname()[1]}", flush=True)
while True:
    server.accept()[0].close()
"""
HOST = f"""
import asyncio, sys
from cf_lsp.session.tunnel import tunnel
async def main():
    async with tunnel([sys.executable, "-c", {LISTENER!r}], 1) as running:
        print(running.url, flush=True)
        await running.ended()
asyncio.run(main())
"""


def answers(url):
    with socket.socket() as probe:
        return not probe.connect_ex(("127.0.0.1", int(url.rpartition(":")[2])))


async def test_a_tunnel_ends_with_its_host_even_if_that_is_killed():
    async with tunnel([sys.executable, "-c", LISTENER], 1) as running:
        assert answers(running.url)
    await until(lambda: not answers(running.url))
    with subprocess.Popen([sys.executable, "-c", HOST], stdout=subprocess.PIPE) as host:
        url = host.stdout.readline().decode()
        assert answers(url)
        host.kill()
    await until(lambda: not answers(url))


def test_a_command_line_keeps_its_backslashes():
    assert programs.split(r'"C:\My Tools\up.exe" C:\a {port}') == [
        str(Path("C:/My Tools/up.exe")),
        r"C:\a",
        "{port}",
    ]
