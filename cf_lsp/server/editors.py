"""Telling from `initialize` which editor this is, and so how it bends the specification."""

from dataclasses import replace

from lsprotocol import types

from cf_lsp.chronofold.units import ENCODINGS, LF
from cf_lsp.document.dialect import Dialect

_VS_CODE = ("visual studio code", "code-server", "vscodium", "code - oss", "cursor", "windsurf")


def encoding_for(params: types.InitializeParams) -> str:
    """Code points where the editor has them: they also count bytes that are not UTF-8 rightly."""
    general = params.capabilities.general
    offered = [
        getattr(each, "value", each) for each in (general and general.position_encodings) or []
    ]
    known = [str(each) for each in offered if each in ENCODINGS]
    return "utf-32" if "utf-32" in known else next(iter(known), "utf-16")


def dialect_for(params: types.InitializeParams) -> Dialect:
    columns, name = ENCODINGS[encoding_for(params)], _name(params)
    workspace = params.capabilities.workspace
    edits = workspace and workspace.workspace_edit
    usual = Dialect(columns, versioned=bool(edits and edits.document_changes))
    if name == "neovim":  # which takes versioned edits without saying so
        return Dialect(
            columns, LF, holds_cr=False, whole_lines=True, checks_version_zero=False, debounce=0.16
        )
    if name == "eglot":
        return replace(usual, breaks=LF, checks_version_zero=True)
    if name.startswith(_VS_CODE):
        return replace(usual, one_line_end=True, never_drops_silently=True)
    return usual


def _name(params: types.InitializeParams) -> str:
    return params.client_info.name.lower() if params.client_info else ""
