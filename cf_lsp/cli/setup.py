"""`cf-lsp setup`: installs the Neovim plugin, or prints an editor's or shell's configuration."""

import json
import os
import re
import sys
from importlib import metadata
from pathlib import Path, PurePosixPath

import click

from cf_lsp.cli import terminal
from cf_lsp.system import programs

_SOURCE = "nvim-plugin"
_PARTS = ("plugin/*.lua", "lsp/*.lua", "lua/chronofold/*.lua", "doc/*.txt")
_RECORD = "cf-lsp.json"
"""Marks the folder as ours, lists what we put there, and tells the plugin where the server is."""
_SHELLS = {
    "bash": 'In ~/.bashrc: eval "$(cf-lsp setup bash)"',
    "zsh": 'In ~/.zshrc, after compinit: eval "$(cf-lsp setup zsh)"',
    "fish": "In ~/.config/fish/config.fish: cf-lsp setup fish | source",
}

_EMACS = """\
;; cf-lsp, for your init file. In a file of the project, run M-x cf-lsp or M-x cf-lsp-join.
;; Then M-x eglot-code-actions shares the project, undoes your own edits, and makes notes.
(with-eval-after-load 'eglot
  ;; Or eglot asks before each edit that someone else makes. The second name is the newer.
  (setq eglot-confirm-server-initiated-edits nil
        eglot-confirm-server-edits nil)
  ;; Or no edit goes either way until you pause for half a second.
  (setq eglot-send-changes-idle-time 0.02)
  ;; Or Emacs 30 puts an edit in the wrong place when it meets typing that is not reported yet.
  (advice-add 'eglot--apply-text-edits :before
              (lambda (&rest _) (eglot--signal-textDocument/didChange))
              '((name . cf-lsp))))

(defvar eglot-server-programs)
(defvar eglot-sync-connect)

(defun cf-lsp ()
  "Run cf-lsp for this project's buffers in the current major mode.
It takes the place of their language server, since eglot runs one a buffer."
  (interactive)
  (require 'eglot)
  (when (eglot-current-server)
    (eglot-shutdown (eglot-current-server)))
  (let ((eglot-server-programs `((,major-mode {command})))
        (eglot-sync-connect t))
    (call-interactively #'eglot)))

(defun cf-lsp-join (invite)
  "Bring this project into the room that INVITE names."
  (interactive "sInvite: ")
  (cf-lsp)
  (jsonrpc-request (eglot-current-server) :workspace/executeCommand
                   (list :command "chronofold.join" :arguments (vector (list :invite invite)))
                   :timeout 120)
  (message "Joined the room"))"""

_HELIX = """\
# cf-lsp, for languages.toml in Helix's configuration folder.
[language-server.cf-lsp]
command = {program}
args = {arguments}

# Repeat this for each language. The list replaces Helix's own, so keep the servers that you use.
[[language]]
name = "markdown"
language-servers = ["marksman", "cf-lsp"]

# To see where others are, run :set lsp.display-inlay-hints true
# Space a shares the project, undoes your own edits, and makes notes.
# To join, run `cf-lsp join INVITE DIR`, and open Helix in that folder."""


@click.command()
@click.argument("editor", type=click.Choice(["nvim", "emacs", "helix", *_SHELLS]))
def setup(editor: str) -> None:
    """Set up an editor, or completion in a shell.

    For Neovim this installs the plugin. For the others it prints what to put in their
    configuration.
    """
    command = programs.own_command()
    program, *arguments = quoted = [json.dumps(word, ensure_ascii=False) for word in command]
    if editor in _SHELLS:
        terminal.say(_completion(editor))
    elif editor == "emacs":
        terminal.say(_EMACS.format(command=" ".join(quoted)))
    elif editor == "helix":
        terminal.say(_HELIX.format(program=program, arguments=f"[{', '.join(arguments)}]"))
    else:
        folder = _neovim_data() / "site" / "pack" / "cf-lsp" / "start" / "chronofold"
        changed = _install(folder, command)
        terminal.say(f"The plugin is {'installed' if changed else 'up to date'} in {folder}")
        terminal.say("Start Neovim 0.11 or later, and see :help chronofold.")
        terminal.say("lazy.nvim loads only what it is told of, so add this to its plugins:")
        terminal.say(f"  {{ dir = {json.dumps(folder.as_posix(), ensure_ascii=False)} }}")


def _completion(shell: str) -> str:
    """Return the script that completes cf-lsp's commands, options and paths in a shell."""
    from click.shell_completion import get_completion_class

    completer = get_completion_class(shell)
    assert completer is not None
    group = click.get_current_context().find_root().command
    script = completer(group, {}, "cf-lsp", "_CF_LSP_COMPLETE").source()
    return f"{script}\n# {_SHELLS[shell]}"


def _neovim_data() -> Path:
    """Return Neovim's `stdpath("data")`, which is the same on macOS as on Linux."""
    name, base = os.environ.get("NVIM_APPNAME") or "nvim", os.environ.get("XDG_DATA_HOME")
    if sys.platform == "win32":
        return Path(base or os.environ["LOCALAPPDATA"]) / f"{name}-data"
    return Path(base or Path.home() / ".local" / "share") / name


def _source() -> Path:
    """Find the plugin's files: beside the package, or where the installer put the wheel's data."""
    beside = Path(__file__).parents[2] / _SOURCE
    if beside.is_dir():
        return beside
    for file in metadata.files("cf-lsp") or ():
        if file.match(f"{_SOURCE}/plugin/*.lua") and Path(file.locate()).is_file():
            return Path(file.locate()).parents[1]
    raise click.ClickException("this copy of cf-lsp lacks the Neovim plugin: install it again")


def _contents() -> dict[str, bytes]:
    source = _source()
    files = {
        file.relative_to(source).as_posix(): file.read_bytes()
        for part in _PARTS
        for file in source.glob(part)
    }
    # Neovim indexes no help in a package until someone runs :helptags.
    tags = sorted(re.findall(rb"(?<!\S)\*([^\s*|]+)\*(?!\S)", files["doc/chronofold.txt"]))
    files["doc/tags"] = b"".join(b"%s\tchronofold.txt\t/*%s*\n" % (tag, tag) for tag in tags)
    return files


def _installed(folder: Path) -> list[str]:
    """List the files that an earlier run put in the plugin's folder."""
    if not folder.is_symlink() and not (folder.exists() and any(folder.iterdir())):
        return []
    try:
        names = [PurePosixPath(n) for n in json.loads((folder / _RECORD).read_bytes())["files"]]
    except (OSError, ValueError, KeyError, TypeError):
        raise click.ClickException(
            f"{folder} was not made by cf-lsp setup, so it is left alone. Move it away first"
        ) from None
    return [str(name) for name in names if not name.is_absolute() and ".." not in name.parts]


def _install(folder: Path, command: list[str]) -> bool:
    """Copy the plugin into its folder, and return whether anything changed."""
    old, files = _installed(folder), _contents()
    if foreign := [name for name in files if name not in old and os.path.lexists(folder / name)]:
        raise click.ClickException(
            f"{folder / foreign[0]} was not made by cf-lsp setup. Move it away first"
        )
    obsolete = set(old) - set(files)
    for name in obsolete:
        (folder / name).unlink(missing_ok=True)
    # The record goes first, so that a run that is cut short leaves a folder known to be ours.
    record = json.dumps({"cmd": command, "files": sorted(files)}, indent=2).encode()
    written = [_write(folder / name, data) for name, data in {_RECORD: record, **files}.items()]
    return any(written) or bool(obsolete)


def _write(file: Path, data: bytes) -> bool:
    if file.is_file() and file.read_bytes() == data:
        return False
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(data)
    return True
