"""Which proxy leads to a relay. The variables are read as curl reads them."""

import ipaddress
import os
import re
import sys
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlsplit

_LOCAL = ("localhost", "127.0.0.1", "::1")
_SCHEMES = ("http", "https", "socks4", "socks4a", "socks5", "socks5h")
_VARIABLES = {
    # curl would not use https_proxy for ws://, but RFC 6455 (4.1) asks for it.
    "ws": ("ws_proxy", "http_proxy", "https_proxy", "all_proxy", "socks_proxy"),
    "wss": ("wss_proxy", "https_proxy", "all_proxy", "socks_proxy"),
}


class BadProxyError(ValueError):
    """A variable names no usable proxy. The message leaves its value out, for the password."""


class Proxy(NamedTuple):
    """A proxy, and where it was set."""

    url: str
    """In full, with any user and password."""
    origin: str

    def __str__(self) -> str:
        parts = urlsplit(self.url)
        return f"the proxy {parts.scheme}://{parts.netloc.rpartition('@')[2]} of {self.origin}"


def proxy_for(url: str, variables: Mapping[str, str] = os.environ) -> Proxy | None:
    """Return the proxy for a relay's URL, or None to connect directly."""
    parts = urlsplit(url)
    host, port = parts.hostname or "", parts.port or (443 if parts.scheme == "wss" else 80)
    exempt = _variable(variables, "no_proxy")
    if host in _LOCAL or (exempt and _is_exempt(host, port, variables[exempt])):
        return None
    for name in _VARIABLES[parts.scheme]:
        if found := _variable(variables, name):
            return _parsed(variables[found], found, is_socks=name == "socks_proxy")
    return _of_the_system(host, parts.scheme)


def _variable(variables: Mapping[str, str], name: str) -> str | None:
    """Return the spelling of a variable that is set, lower case first."""
    # A web server sets HTTP_PROXY from a request's header, so curl does not trust it.
    spellings = (name,) if name == "http_proxy" else (name, name.upper())
    return next((each for each in spellings if variables.get(each, "").strip()), None)


def _is_exempt(host: str, port: int, listed: str) -> bool:
    """Whether `no_proxy` names a host: by itself, by a domain above it, or by a network."""
    if listed.strip() == "*":
        return True
    host = host.removesuffix(".")
    for entry in re.split(r"[\s,]+", listed.lower()):
        with_port = re.fullmatch(rf"(\[.*]|[^:]*):{port}", entry)
        name = (with_port[1] if with_port else entry).strip("[].")
        if _is_address(host):
            if _is_address(name.partition("/")[0]) and _is_within(host, name):
                return True
        elif name and (host == name or host.endswith(f".{name}")):
            return True
    return False


def _is_address(text: str) -> bool:
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return False
    return True


def _is_within(address: str, network: str) -> bool:
    try:
        return ipaddress.ip_address(address) in ipaddress.ip_network(network, strict=False)
    except ValueError:
        return False


def _parsed(value: str, origin: str, *, is_socks: bool = False) -> Proxy:
    """Spell a proxy out. It is HTTP and on port 1080, unless it says otherwise."""
    value = value.strip()
    try:
        parts = urlsplit(value if "://" in value else f"http://{value}")
        host, port = parts.hostname, parts.port or (443 if parts.scheme == "https" else 1080)
        (host or "").encode("idna")
    except ValueError:
        host = None
    if not host or "@" in parts.path + parts.query + parts.fragment:
        raise BadProxyError(
            f"{origin} is not like http://HOST:PORT or socks5h://USER:PASSWORD@HOST:PORT, "
            "with any / ? # or % in the password written as %2F %3F %23 or %25"
        )
    is_socks = parts.scheme == "socks" or (is_socks and parts.scheme == "http")
    scheme = "socks5h" if is_socks else parts.scheme
    if scheme not in _SCHEMES:
        raise BadProxyError(f"{origin} must start with one of {'://, '.join(_SCHEMES)}://")
    user = "" if parts.username is None else f"{parts.username}:{parts.password or ''}@"
    return Proxy(f"{scheme}://{user}{f'[{host}]' if ':' in host else host}:{port}", origin)


def _of_the_system(host: str, scheme: str) -> Proxy | None:
    """Return the proxy in the settings of macOS or Windows, which count if no variable is set."""
    if sys.platform not in ("darwin", "win32"):
        return None
    import urllib.request  # slow to load

    if urllib.request.getproxies_environment() or urllib.request.proxy_bypass(host):
        return None
    known = urllib.request.getproxies()
    for kind in ("socks", "https") if scheme == "wss" else ("socks", "https", "http"):
        if kind in known:
            return _parsed(known[kind], "the system's settings", is_socks=kind == "socks")
    return None
