"""Finding and starting programs. The cases of Windows are in tests/windows."""

import os
import sys

import pytest

from cf_lsp.system import programs

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses shell scripts")


def script(path, says):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\necho {says}\n")
    path.chmod(0o755)


def test_a_bare_name_is_never_the_projects_file(tmp_path, monkeypatch):
    script(tmp_path / "project" / "tool", "the project")
    script(tmp_path / "bin" / "tool", "the real one")
    monkeypatch.chdir(tmp_path / "project")
    monkeypatch.setenv("PATH", os.pathsep.join(["", ".", str(tmp_path / "bin")]))
    assert programs.run(["tool"], capture_output=True).stdout == b"the real one\n"
    assert programs.run(["./tool"], capture_output=True).stdout == b"the project\n"
    assert programs.run(["./tool"], cwd="../bin", capture_output=True).stdout == b"the real one\n"


def test_a_missing_program_is_named():
    with pytest.raises(OSError, match="'no-such-tool' was not found"):
        programs.run(["no-such-tool"])
