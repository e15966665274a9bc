"""Where the user's own data and configuration live. Never in a project."""

import os
from pathlib import Path

import platformdirs


def data_folder() -> Path:
    return _override() or platformdirs.user_data_path("cf-lsp", appauthor=False)


def config_file() -> Path:
    return (_override() or platformdirs.user_config_path("cf-lsp", appauthor=False)) / "config.toml"


def trust_file() -> Path:
    return data_folder() / "trust.json"


def _override() -> Path | None:
    home = os.environ.get("CF_LSP_HOME")
    return Path(home).expanduser().absolute() if home else None
