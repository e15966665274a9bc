"""A real VS Code, as code-server on loopback, with the built extension installed."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.conftest import ROOT, missing
from tests.editors.neovim import eventually

LAUNCHER = ROOT / ".venv" / "vscode" / "bin" / "code-server"
PACKAGE = ROOT / "vscode-extension" / "cf-lsp.vsix"
_SETTINGS = {
    "chronofold.name": "Ann",
    "window.dialogStyle": "custom",
    "editor.quickSuggestions": {"other": "off"},  # or Enter may take one
    "editor.minimap.enabled": False,
}


class CodeServer:
    def __init__(self, state):
        if not (LAUNCHER.exists() and PACKAGE.exists()):
            missing("VS Code with the extension (make test-vscode)")
        self._state = state
        self._run("--install-extension", PACKAGE).wait()
        assert "successfully installed" in self._log, self._log
        user = state / "data" / "User" / "settings.json"
        user.write_text(json.dumps(json.loads(user.read_text()) | _SETTINGS))
        self._process = None

    def configure(self, **settings):
        """Those of the extension's settings that have machine scope."""
        file = self._state / "data" / "Machine" / "settings.json"
        file.parent.mkdir(exist_ok=True)
        file.write_text(json.dumps({f"chronofold.{key}": to for key, to in settings.items()}))

    def start(self):
        self._process = self._run()
        listening = re.compile(r"HTTP server listening on (\S+)")
        eventually(lambda: listening.search(self._log), lambda: self._log, seconds=60)
        return listening.search(self._log)[1]

    def language_servers(self):
        """The ids of the cf-lsp processes that this VS Code started."""
        found = []
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                ours = os.getsid(int(process.name)) == self._process.pid
                if ours and b"cf-lsp\0--stdio" in (process / "cmdline").read_bytes():
                    found.append(int(process.name))
        return found

    def stop(self):
        if self._process is not None:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()

    @property
    def _log(self):
        return (self._state / "output").read_text()

    def _run(self, *arguments):
        self._state.mkdir(exist_ok=True)
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        with (self._state / "output").open("w") as output:
            return subprocess.Popen(
                [LAUNCHER, self._state, *arguments],
                # VSCODE_CLI keeps VS Code from taking the PATH from a login shell.
                env={**os.environ, "PATH": path, "VSCODE_CLI": "1"},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
