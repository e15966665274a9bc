"""Tunnels, with stand-ins that print lines in the form that the real programs do."""

import sys

import pytest

from cf_lsp.config.tunnels import tunnel_words
from cf_lsp.relay.log import CannotServe
from cf_lsp.replica.timing import TIMING
from cf_lsp.session.tunnel import tunnel
from cf_lsp.session.tunnel_address import address_in

PRESETS = {
    "cloudflared": (
        "tunnel --no-autoupdate --url http://127.0.0.1:7000",
        """\
INF Subject to the Terms of Use (https://www.cloudflare.com/website-terms/), see: https://developers.cloudflare.com/cloudflare-one
INF Requesting new quick Tunnel on trycloudflare.com...
INF |  https://help-terms-error.trycloudflare.com   |""",
        "wss://help-terms-error.trycloudflare.com",
    ),
    "ngrok": (
        "http 127.0.0.1:7000 --log stdout --log-format logfmt",
        """\
lvl=info msg="starting web service" obj=web addr=127.0.0.1:4040
lvl=info msg="started tunnel" obj=tunnels addr=http://127.0.0.1:7000 url=https://a1.ngrok.app""",
        "wss://a1.ngrok.app",
    ),
    "tailscale": (
        "funnel 7000",
        """\
To enable, visit:
    https://login.tailscale.com/f/funnel?node=n1
Available on the internet:

https://admin.tail12.ts.net/
|-- proxy http://127.0.0.1:7000""",
        "wss://admin.tail12.ts.net",
    ),
}


@pytest.mark.parametrize("name", PRESETS)
async def test_a_preset(name, tmp_path, monkeypatch):
    arguments, output, url = PRESETS[name]
    script = f"#!/bin/sh\n[ \"$*\" = '{arguments}' ] || exit 2\necho '{output}' >&2\nread -r _\n"
    (tmp_path / name).write_text(script)
    (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    async with tunnel([name], 7000) as running:
        assert running.url == url


@pytest.mark.parametrize(
    ("line", "url"),
    [
        ("your url is: https://a.loca.example.", "wss://a.loca.example"),
        ('{"addr":"http://localhost:7000","url":"https://a.example"}', "wss://a.example"),
        ("Forwarding http://[::1]:7000 -> ws://a.example:81/relay", "ws://a.example:81/relay"),
        ("http://127.0.0.1:7000", "ws://127.0.0.1:7000"),
        ("url: https://a.example/ann/", "wss://a.example/ann"),
        ("Proxying to http://localhost:7000", None),
        ("Web Interface http://127.0.0.1:4040", None),
        ("Your dashboard: https://a.example", None),
        ("https://dashboard.ngrok.com/signup", None),
        ("https://a.example/docs/", None),
        ("Follow us at https://social.example/tunnels", None),
        ('Post "https://api.trycloudflare.com/tunnel": no such host', None),
        ("ERROR: The endpoint 'https://a1.ngrok.app' is already online", None),
        ("http://a.example:99999 http:// http://[::", None),
    ],
)
def test_which_link_is_the_address(line, url):
    assert address_in(line, 7000) == url


async def test_one_that_prints_no_address(monkeypatch, tmp_path):
    monkeypatch.setattr(TIMING, "tunnel_address", 0.1)
    with pytest.raises(CannotServe, match="printed no address"):
        async with tunnel([sys.executable, "-c", "input()"], 7000):
            pass


def test_a_script_is_named_in_full_and_a_bare_name_is_not_the_projects(tmp_path):
    for name in ("up.py", "ngrok", "http"):
        (tmp_path / name).touch()
    assert tunnel_words("ngrok http 'a b'", tmp_path) == ("ngrok", "http", "a b")
    assert tunnel_words("python up.py", tmp_path) == ("python", str(tmp_path / "up.py"))


def test_an_address_that_no_invite_could_hold_is_passed_over():
    assert address_in("url https://a.example\a https://b.example", 7000) == "wss://b.example"
