"""Damaged settings, options, variables and tunnels' lines give a value or their own error."""

import os
import random
from contextlib import suppress

import pytest

from cf_lsp.config.settings import load_config
from cf_lsp.config.tunnels import tunnel_words
from cf_lsp.relay.address import Address
from cf_lsp.room.invite import BadInvite, relay_url
from cf_lsp.room.proxies import BadProxyError, proxy_for
from cf_lsp.session.reach import Reach, likely_cause
from cf_lsp.session.tunnel_address import address_in
from cf_lsp.system import moments

ROUNDS = int(os.environ.get("CF_LSP_FUZZ_ROUNDS", 300))
ODD = [*"\0\n\r\t :/@[]{}\\%*?#,.-\"'=09é😀²٣℀\u2028", "\x1b[0m", "9" * 5000, "%25", "::", "ws://"]
SETTINGS = """name = "Ann"
listen = "127.0.0.1:0"
tunnel = "sh -c 'echo {port}'"
[[linters]]
name = "todo"
command = ["grep", "TODO", "{file}"]
timeout = 5
"""


def settings(text, folder):
    (folder / "config.toml").write_bytes(text.encode())
    load_config(folder / "config.toml", None)


def listen(text, _):
    with suppress(ValueError):
        Address.parse(text).local_url()


def relay(text, _):
    with suppress(BadInvite):
        likely_cause(Reach.on_relay(text).relay)


def tunnel(text, folder):
    with suppress(ValueError):
        assert tunnel_words(text, folder)


def tunnels_line(text, _):
    if url := address_in(text, 4000):
        assert relay_url(url) == url


def proxy(text, _):
    url, _, exempt = text.partition(" ")
    for to in ("wss://relay.test", "ws://10.1.1.1:7"):
        with suppress(BadProxyError):
            str(proxy_for(to, {"all_proxy": url, "no_proxy": exempt}))


def since(text, _):
    moments.parse(text, 1_800_000_000_000)


@pytest.mark.parametrize(
    ("read", "samples"),
    [
        (settings, [SETTINGS]),
        (listen, ["0.0.0.0:0", "[::]:1"]),
        (relay, ["ws://0.0.0.0:1/a,wss://[::1]:2", "relay.test:3"]),
        (tunnel, ["sh -c 'echo {port}' ./a.sh"]),
        (tunnels_line, ["INF |  https://a-b.test  |", "url=https://a.test/x", "ws://[::1]:4000/"]),
        (proxy, ["http://u:p@h.test:1 a.test,10.0.0.0/8,[::1]:7", "socks5h://[::1]:2 .b:443"]),
        (since, ["10 minutes ago", "yesterday 14:30", "2026-03-01 14:30+01:00"]),
    ],
)
def test_damaged_text(read, samples, tmp_path):
    rng = random.Random(read.__name__)
    for _ in range(ROUNDS):
        text = rng.choice(samples)
        for _ in range(rng.randint(1, 3)):
            at = rng.randint(0, len(text))
            text = text[:at] + rng.choice(ODD) + text[at + rng.choice([0, 1, 5]) :]
        read(text, tmp_path)
