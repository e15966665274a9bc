"""Where a relay listens."""

import re
import socket
from typing import NamedTuple, Self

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

    def url(self, scheme: str = "ws") -> str:
        """What others connect to. The machine's name stands in for "every interface"."""
        host = socket.gethostname() if self.host in ("0.0.0.0", "::") else self.host
        return f"{scheme}://{f'[{host}]' if ':' in host else host}:{self.port}"
