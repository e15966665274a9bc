"""Where a relay listens."""

import re
from typing import NamedTuple, Self

from cf_lsp.relay import interfaces

_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9._-]+)):([0-9]{1,5})")


class Address(NamedTuple):
    """A host and a port to listen on."""

    host: str = "127.0.0.1"
    port: int = 0
    """0 for any free one."""

    @classmethod
    def parse(cls, text: str) -> Self:
        found = _ADDRESS.fullmatch(text)
        if not found or int(found[3]) > 65535:
            raise ValueError(f"an address looks like 127.0.0.1:7878, not {text!r:.80}")
        return cls(found[1] or found[2], int(found[3]))

    @property
    def everywhere(self) -> bool:
        """Whether the host stands for all of the machine's interfaces."""
        return not self.host.strip("0.:")

    def url(self, scheme: str = "ws") -> str:
        """Return what others connect to, which is never the address of "every interface"."""
        host = self.host
        if self.everywhere:
            host = interfaces.best_address(interfaces.own_addresses(), 6 if ":" in host else 4)
        return f"{scheme}://{f'[{host}]' if ':' in host else host}:{self.port}"

    def local_url(self) -> str:
        """Return what this machine connects to, whichever network it is on."""
        loopback = "::1" if ":" in self.host else "127.0.0.1"
        return Address(loopback if self.everywhere else self.host, self.port).url()
