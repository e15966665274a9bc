"""The user's settings: the configuration file, with the editor's options on top."""

import getpass
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cf_lsp.config import tables
from cf_lsp.config.checker_tables import KINDS, checkers_in
from cf_lsp.config.checkers import Checker
from cf_lsp.config.tunnels import tunnel_words
from cf_lsp.relay.address import Address
from cf_lsp.room.invite import relay_url

_TOKEN = "CF_LSP_RELAY_TOKEN"
_SETTINGS: dict[str, tables.Check] = {
    "name": tables.text,
    "relay": lambda value: relay_url(tables.text(value)),
    "relay_token": tables.text,
    "listen": lambda value: Address.parse(tables.text(value)),
    "tunnel": lambda value: tunnel_words(tables.text(value)),
}


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "anonymous"


@dataclass(frozen=True)
class Config:
    """The user's settings, from all their sources."""

    name: str = field(default_factory=_login_name)
    relay: str | None = None
    relay_token: str = field(default_factory=lambda: os.getenv(_TOKEN, ""), repr=False)
    listen: Address = field(default_factory=Address)
    checkers: dict[str, Checker] = field(default_factory=dict)
    """By name. A later one replaces an earlier one."""
    tunnel: tuple[str, ...] = ()


def load_config(file: Path, options: object, settings: object = None) -> tuple[Config, list[str]]:
    """The settings, and a message for each mistake. A mistake costs only the setting it is in."""
    problems: list[str] = []
    config = _updated(Config(), tables.read(file, problems)[0], str(file), problems)
    for origin, table in (("initializationOptions", options), ("the editor's settings", settings)):
        if isinstance(table, dict):
            if "tunnel" in table:  # an editor may take its options from a project's files
                problems.append(f"{origin}: `tunnel` starts a program, so only {file} can set it")
            allowed = {key: value for key, value in table.items() if key != "tunnel"}
            config = _updated(config, allowed, origin, problems)
        elif table:  # Lua and Lisp cannot tell an empty table from an empty list
            problems.append(f"{origin}: expected an object")
    return config, problems


def _updated(config: Config, table: dict[str, Any], origin: str, problems: list[str]) -> Config:
    for key, value in table.items():
        try:
            if key in KINDS:
                named = {each.name: each for each in checkers_in(key, value, origin, problems)}
                config = replace(config, checkers=config.checkers | named)
            else:
                config = replace(config, **tables.checked({key: value}, _SETTINGS, KINDS))
        except ValueError as error:
            problems.append(f"{origin}: {error}")
    return config
