"""Opening a WebSocket to a relay, through any proxy, and saying why that failed."""

import asyncio
import os
import ssl
from typing import Any
from urllib.parse import urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidProxyStatus

from cf_lsp.room import certificates
from cf_lsp.room.frames import MAX_FRAME
from cf_lsp.room.proxies import Proxy, proxy_for


class _Socket(ClientConnection):
    """A WebSocket that may be lost before it was made, when TLS fails behind an HTTP proxy.

    websockets does not expect that, and would log a traceback.
    """

    def connection_lost(self, exc: Exception | None) -> None:
        if hasattr(self, "transport"):
            super().connection_lost(exc)


async def dial(url: str, seconds: float) -> ClientConnection:
    """Open a WebSocket. Whatever goes wrong is a `ConnectionError` that names the cause."""
    proxy = None
    try:
        proxy = proxy_for(url)
        secured = {
            "ssl": urlsplit(url).scheme == "wss",
            "proxy_ssl": proxy is not None and proxy.url.startswith("https:"),
        }
        tls: dict[str, Any] = {}
        if any(secured.values()):
            context = await asyncio.to_thread(certificates.client_context)
            tls = {key: context for key, wanted in secured.items() if wanted}
        return await connect(
            url,
            proxy=proxy.url if proxy else None,
            create_connection=_Socket,
            compression=None,
            max_size=MAX_FRAME,
            open_timeout=seconds,
            close_timeout=1,
            **tls,
        )
    except Exception as error:  # the libraries for proxies and TLS raise many kinds
        cause = _cause(error, proxy)
        raise ConnectionError(f"through {proxy}: {cause}" if proxy else cause) from None


def _cause(error: BaseException, proxy: Proxy | None) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        said = getattr(error, "verify_message", None) or str(error)
        is_about_name_or_date = "mismatch" in said or "expired" in said
        advice = "" if is_about_name_or_date else f". {certificates.ADVICE}"
        return f"a certificate is not trusted: {said.removesuffix('.')}{advice}"
    if isinstance(error, InvalidProxyStatus) and error.response.status_code == 407:
        if proxy and "@" in proxy.url:
            return "the user or password is wrong (HTTP 407)"
        return "a user and password are needed, as in http://USER:PASSWORD@HOST:PORT (HTTP 407)"
    said = str(error) or "no answer"
    if isinstance(error, OSError) and error.errno and "Connect call failed" in said:
        said = os.strerror(error.errno).lower()  # asyncio's own words leave the cause out
    if proxy and proxy.url.startswith("socks") and str(error.__cause__ or "") not in said:
        said += f": {error.__cause__}"
    return said
