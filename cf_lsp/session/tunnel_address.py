"""Finds a tunnel's public address in what it prints.

Tunnels print other links too. cloudflared begins with its terms of use, ngrok names its dashboard
and the local port, and Tailscale asks for a visit to its login page.
"""

import re
from urllib.parse import SplitResult, urlsplit

_URL = re.compile(r"\b(?:https?|wss?)://(?:\[[0-9a-f:]+\])?[^\s\"'<>|()\[\]\\,]*", re.IGNORECASE)
_ABOUT_THE_SERVICE = re.compile(
    r"\b(terms|tos|privacy|dashboard|docs?|documentation|faq|help|support|log ?in|sign ?up|admin"
    r"|billing|pricing|upgrade|download|inspect(or)?|web (interface|service)|metrics"
    r"|e?rror|err|eror|failed)\b",
    re.IGNORECASE,
)
_SERVICE_HOST = re.compile(
    r"(www|api|docs|developers|dash|dashboard|login|admin|console|status)\.(?!.*\.ts\.net$).*"
    r"|(ngrok|cloudflare|trycloudflare|tailscale|github)\.com"
)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_CALLED_ADDRESS = re.compile(r"\b(url|address|forwarding|tunnel|listening|ready)\b", re.IGNORECASE)


def address_in(line: str, port: int) -> str | None:
    """Return the relay's public URL if a line gives it. The tunnel forwards to `port`."""
    words = _URL.sub(" ", line)
    if _ABOUT_THE_SERVICE.search(words):
        return None
    alone = not re.search(r"\w", words)
    for found in _URL.findall(line):
        try:
            url = urlsplit(found.rstrip(".;!"))
            local = url.port == port and url.hostname in _LOOPBACK
        except ValueError:
            continue
        if _is_about_the_service(url) or (local and not alone) or not found.isprintable():
            continue
        path = url.path.rstrip("/")
        if not path or alone or url.scheme.startswith("ws") or _CALLED_ADDRESS.search(words):
            return f"{url.scheme.replace('http', 'ws')}://{url.netloc}{path}"
    return None


def _is_about_the_service(url: SplitResult) -> bool:
    if not url.hostname or url.port == 0:
        return True
    page = url.scheme.startswith("http") and (url.query or _ABOUT_THE_SERVICE.search(url.path))
    return bool(page or _SERVICE_HOST.fullmatch(url.hostname))
