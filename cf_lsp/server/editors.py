"""Telling from `initialize` which editor this is, and so how it bends the specification."""

from dataclasses import dataclass, replace
from pathlib import Path

from lsprotocol import types

from cf_lsp.chronofold.units import ENCODINGS, LF
from cf_lsp.document.dialect import Dialect
from cf_lsp.system.uris import real_path, spelled_path

PLUGIN_VERSION = 1
_SINGLE_THREADED = ("neovim", "eglot", "helix")
_VS_CODE = ("visual studio code", "code-server", "vscodium", "code - oss", "cursor", "windsurf")


@dataclass(frozen=True)
class Profile:
    """What an editor said of itself in `initialize`."""

    root_uri: str
    root: Path | None
    options: object
    dialect: Dialect
    shows_progress: bool
    shows_buttons: bool
    refreshes_diagnostics: bool
    offered_pull: bool
    takes_code_actions: bool
    """If not, it takes only plain commands."""
    refreshes_hints: bool
    plugin_version: int
    """Of the plugins' protocol, or 0."""

    @property
    def is_plugin(self) -> bool:
        return self.dialect.marks_echo

    def uri_of(self, path: Path) -> str:
        """Return a path's URI as the editor spells its folder, perhaps through a symlink."""
        spelled = spelled_path(self.root_uri)
        if self.root and spelled and self.root in path.parents:
            path = spelled / path.relative_to(self.root)
        return path.as_uri()


def profile_for(params: types.InitializeParams) -> Profile:
    can, uri = params.capabilities, params.root_uri or ""
    if params.workspace_folders:
        uri = params.workspace_folders[0].uri
    elif params.root_path and not uri:
        uri = Path(params.root_path).absolute().as_uri()
    pulling = can.workspace and can.workspace.diagnostics
    refreshes = bool(pulling and pulling.refresh_support)
    hints = can.workspace and can.workspace.inlay_hint
    actions = can.text_document and can.text_document.code_action
    return Profile(
        uri,
        real_path(uri),
        params.initialization_options,
        dialect_for(params),
        shows_progress=bool(can.window and can.window.work_done_progress),
        shows_buttons=bool(can.window and can.window.show_message),
        refreshes_diagnostics=refreshes,
        # These would pull by themselves, and show twice what must also be pushed when it is late.
        offered_pull=refreshes or _name(params) not in ("neovim", "eglot"),
        takes_code_actions=bool(actions and actions.code_action_literal_support),
        refreshes_hints=bool(hints and hints.refresh_support),
        plugin_version=_plugin_version(params),
    )


def encoding_for(params: types.InitializeParams) -> str:
    """Choose a position encoding. Code points are best: they also count invalid UTF-8 rightly."""
    general = params.capabilities.general
    offered = [
        getattr(each, "value", each) for each in (general and general.position_encodings) or []
    ]
    known = [str(each) for each in offered if each in ENCODINGS]
    return "utf-32" if "utf-32" in known else next(iter(known), "utf-16")


def dialect_for(params: types.InitializeParams) -> Dialect:
    workspace = params.capabilities.workspace
    gives_settings = bool(workspace and workspace.configuration)
    plain = replace(
        _plain_dialect(params),
        gives_settings=gives_settings,
        saves_while_silent=_name(params) not in _SINGLE_THREADED,
        process_id=params.process_id,
    )
    if _plugin_version(params) != PLUGIN_VERSION:
        return plain
    return replace(plain, marks_echo=True, checks_version_zero=True, versioned=True, debounce=0.0)


def _plugin_version(params: types.InitializeParams) -> int:
    version = params.capabilities.experimental
    for key in ("chronofold", "version"):
        version = version.get(key) if isinstance(version, dict) else None
    return version if type(version) is int else 0


def _plain_dialect(params: types.InitializeParams) -> Dialect:
    columns, name = ENCODINGS[encoding_for(params)], _name(params)
    workspace = params.capabilities.workspace
    edits = workspace and workspace.workspace_edit
    usual = Dialect(columns, versioned=bool(edits and edits.document_changes))
    if name == "neovim":  # which takes versioned edits without saying so
        lines = Dialect(columns, LF, holds_cr=False, whole_lines=True)
        return replace(lines, checks_version_zero=False, merges_changes=False, debounce=0.16)
    if name == "eglot":
        usual = replace(usual, breaks=LF, checks_version_zero=True, drops_late_diagnostics=True)
        return replace(usual, merges_changes=True, applies_over_typing=True)
    if name == "helix":
        return replace(usual, drops_late_diagnostics=True)
    if name.startswith(_VS_CODE):
        return replace(usual, one_line_end=True, never_drops_silently=True, merges_changes=False)
    return usual


def _name(params: types.InitializeParams) -> str:
    return params.client_info.name.lower() if params.client_info else ""
