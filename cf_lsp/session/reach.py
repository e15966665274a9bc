"""Who can reach a room: the host's choice, the answer that editors remember, and words for it."""

import json
from enum import StrEnum
from ipaddress import ip_address
from pathlib import Path
from typing import Any, NamedTuple, Self
from urllib.parse import urlsplit

from cf_lsp.config import tunnels
from cf_lsp.config.settings import Config
from cf_lsp.relay.address import Address
from cf_lsp.relay.interfaces import is_loopback
from cf_lsp.replica.membership import CannotShare, Membership
from cf_lsp.room.invite import relay_url
from cf_lsp.system import disk, home

VERSION = 1


class Audience(StrEnum):
    """The answers to "Who should be able to join?". The values are stored, and sent over LSP."""

    MACHINE = "machine"
    NETWORK = "network"
    ANYONE = "anyone"
    RELAY = "relay"


class Reach(NamedTuple):
    """Where a room is to be: on a named relay, or else on the host's own, perhaps with a tunnel."""

    relay: str | None = None
    listen: Address = Address()
    tunnel: tuple[str, ...] = ()

    @classmethod
    def on_relay(cls, urls: str) -> Self:
        """Name a relay. One that is named as it listens, on 0.0.0.0, is on this machine."""

        def reachable(url: str) -> str:
            parts = urlsplit(url)
            address = Address(parts.hostname or "", parts.port or 0)
            replaced = address.everywhere and parts.port
            return address.url(parts.scheme) + parts.path if replaced else url

        return cls(",".join(map(reachable, relay_url(urls).split(","))))

    @classmethod
    def configured(cls, config: Config) -> Self:
        return cls(config.relay) if config.relay else cls(None, config.listen, config.tunnel)

    @classmethod
    def for_audience(cls, audience: Audience, relay: str | None, config: Config) -> Self:
        match audience:
            case Audience.MACHINE:
                return cls()
            case Audience.NETWORK:
                chosen = not is_loopback(config.listen.host)
                return cls(listen=config.listen if chosen else Address("0.0.0.0"))
            case Audience.ANYONE:
                return cls(tunnel=config.tunnel or (_installed_tunnel(),))
        if not (relay := relay or config.relay):
            raise CannotShare("name the relay, as ws://HOST:PORT or wss://HOST")
        return cls.on_relay(relay)


def remember(audience: Audience, relay: str | None) -> None:
    """Keep the user's answer for all editors and folders."""
    table = {"version": VERSION, "who": audience, "relay": relay}
    disk.write_own(_answer_file(), json.dumps(table).encode())


def remembered(config: Config) -> Reach | None:
    """Return what the settings say, or else the user's last answer. None means: ask."""
    if (configured := Reach.configured(config)) != Reach():
        return configured

    def parse(table: Any) -> tuple[Audience, str | None]:
        return Audience(table["who"]), table["relay"] and relay_url(table["relay"])

    answer = disk.read_own(_answer_file(), VERSION, parse, "delete it")
    if answer is None or (answer[0] is Audience.ANYONE and not tunnels.installed_preset()):
        return None
    return Reach.for_audience(*answer, config)


def audience_of(membership: Membership) -> Audience:
    """Say who can reach a room now."""
    if membership.tunnel:
        return Audience.ANYONE
    if is_loopback(_first_host(membership.invite.relay)):
        return Audience.MACHINE
    return Audience.NETWORK if membership.listen else Audience.RELAY


def likely_cause(relay: str) -> str:
    """Say what to check when an invite's relay does not answer."""
    host = _first_host(relay)
    if is_loopback(host):
        return (
            "This invite works only on the host's own machine, while the host is sharing. For "
            "another machine, the host runs `cf-lsp share` with --listen or --tunnel"
        )
    if _is_on_local_network(host):
        return (
            "This invite works only on the host's network. Check that you are on it, that the "
            "host is still sharing, and that the host's firewall lets the port through"
        )
    return "Check that the host is still sharing, and that this is the newest invite, and whole"


def _installed_tunnel() -> str:
    if (name := tunnels.installed_preset()) is None:
        raise CannotShare(
            f"sharing over the internet needs a tunnel program: {', '.join(tunnels.PRESETS)}, or "
            f"your own as `tunnel` in {home.config_file()}. cloudflared needs no account, and "
            f"is at {tunnels.PRESETS['cloudflared'].home}"
        )
    return name


def _first_host(relay: str) -> str:
    return urlsplit(relay.partition(",")[0]).hostname or ""


def _is_on_local_network(host: str) -> bool:
    try:
        return ip_address(host).is_private
    except ValueError:
        return "." not in host or host.endswith((".local", ".lan"))


def _answer_file() -> Path:
    return home.data_folder() / "reach.json"
