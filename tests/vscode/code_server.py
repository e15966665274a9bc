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
DIST = os.environ.get("CF_LSP_DIST")
"""What `make dist` has built. Without it, the extension has no program and finds the checkout's."""
PACKAGE = Path(DIST or ROOT / "vscode-extension") / "cf-lsp.vsix"
_SETTINGS = {
    "chronofold.name": "Ann",
    "window.dialogStyle": "custom",
    "editor.quickSuggestions": {"other": "off"},  # or Enter may take one
    "workbench.welcomePage.walkthroughs.openOnInstall": False,
    "editor.cursorBlinking": "solid",
    "editor.minimap.enabled": False,
}


class CodeServer:
    def __init__(self, state):
        if not (LAUNCHER.exists() and PACKAGE.exists()):
            missing("VS Code with the extension (make test-vscode)")
        self._state = state
        self.home = state / "cf-lsp"
        self._run("--install-extension", PACKAGE).wait()
        assert "successfully installed" in self._log, self._log
        self._user = state / "data" / "User" / "settings.json"
        self._usual = json.loads(self._user.read_text()) | _SETTINGS
        self._process = self._run()
        listening = re.compile(r"HTTP server listening on (\S+)")
        try:
            eventually(lambda: listening.search(self._log), lambda: self._log, seconds=60)
        except BaseException:
            self.stop()
            raise
        self.url = listening.search(self._log)[1]

    def prefer(self, settings):
        """The user's settings, beyond the usual ones."""
        self._user.write_text(json.dumps(self._usual | settings))

    def configure(self, **settings):
        """Those of the extension's settings that have machine scope."""
        file = self._state / "data" / "Machine" / "settings.json"
        file.parent.mkdir(exist_ok=True)
        file.write_text(json.dumps({f"chronofold.{key}": to for key, to in settings.items()}))

    def language_servers(self):
        return self._children(b"cf-lsp\0--stdio")

    def end_windows(self):
        """VS Code keeps a closed window's extensions running for hours, in case it comes back."""
        for process in self._children(b"--type=extensionHost") + self.language_servers():
            with suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)

    def stop(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def _children(self, arguments):
        """The ids of the processes that this VS Code started with these arguments."""
        found = []
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                ours = os.getsid(int(process.name)) == self._process.pid
                if ours and arguments in (process / "cmdline").read_bytes():
                    found.append(int(process.name))
        return found

    @property
    def _log(self):
        return (self._state / "output").read_text()

    def _run(self, *arguments):
        tools = Path(sys.executable).parent
        folders = [str(tools), *os.get_exec_path()]
        if DIST:
            linters = self._state / "linters"
            linters.mkdir(exist_ok=True)
            with suppress(FileExistsError):
                (linters / "ruff").symlink_to(tools / "ruff")
            folders = [str(linters), *(at for at in folders if not Path(at, "cf-lsp").exists())]
        path = os.pathsep.join(folders)
        with (self._state / "output").open("w") as output:
            return subprocess.Popen(
                [LAUNCHER, self._state, *arguments],
                # VSCODE_CLI keeps VS Code from taking the PATH from a login shell.
                env={**os.environ, "PATH": path, "VSCODE_CLI": "1", "CF_LSP_HOME": str(self.home)},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
