"""`cf-lsp relay` and its options."""

import shutil
import socket
import sqlite3
import ssl
import subprocess
import sys
from contextlib import closing

import pytest
from click.testing import CliRunner

from cf_lsp.cli import main
from cf_lsp.room.frames import Cause
from tests.conftest import missing
from tests.relay.nats_cluster import NatsCluster
from tests.relay.peer import key_of


def complaint(*arguments):
    done = CliRunner().invoke(main, ["relay", "--listen", "127.0.0.1:0", *map(str, arguments)])
    assert isinstance(done.exception, SystemExit) and done.exit_code
    return done.stderr


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--listen", "7878"], "looks like 127.0.0.1:7878"),
        (["--max-room-size", "big"], "a size looks like"),
        (["--max-rate", "0"], "a size looks like"),
        (["--expire-days", "nan"], "needs a number"),
        (["--token", ""], "is empty"),
        (["--nats", ","], "needs a URL"),
        (["--nats", "nats://127.0.0.1:port"], "cannot connect to NATS"),
        (["--nats", "nats://127.0.0.1:1", "--data", "here"], "one of them"),
        (["--replicas", "3"], "needs --nats"),
        (["--key", __file__], "needs --cert"),
        (["--cert", __file__], "in PEM"),
    ],
)
def test_wrong_options_are_explained(arguments, expected):
    assert expected in complaint(*arguments)


def test_a_relay_that_cannot_start_says_why(relay, tmp_path):
    assert "another relay is using it" in complaint("--data", relay.data)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in complaint("--listen", f"127.0.0.1:{taken.getsockname()[1]}")
    with closing(sqlite3.connect(tmp_path / "relay.sqlite")) as other:
        other.execute("CREATE TABLE mine (x)")
    assert "not a relay's data" in complaint("--data", tmp_path)


def test_a_relay_that_cannot_use_nats_says_why(tmp_path, monkeypatch):
    with NatsCluster(tmp_path / "small", settings="max_payload: 64KB") as nats:
        assert "max_payload" in complaint("--nats", nats.url)
    with NatsCluster(tmp_path / "plain", jetstream=False) as nats:
        assert "--jetstream" in complaint("--nats", nats.url)
    said = complaint("--nats", nats.url.replace("//", "//ann:password@"))
    assert "cannot connect to NATS" in said and "password" not in said
    monkeypatch.setitem(sys.modules, "nats", None)
    assert "pipx inject cf-lsp nats-py" in complaint("--nats", nats.url)


def test_the_token_the_limits_and_tls(sites, tmp_path, monkeypatch):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    openssl = shutil.which("openssl") or missing("openssl")
    subprocess.run([openssl, *request.split(), "-out", cert, "-keyout", key], check=True)
    monkeypatch.setenv("CF_LSP_RELAY_TOKEN", "sésame")
    site = sites(None)
    site.spawn("--cert", cert, "--key", key, "--max-rooms", 1, "--max-room-size", "1MiB")
    assert site.url.startswith("wss://")
    trust, token = ssl.create_default_context(cafile=cert), "sésame".encode()
    assert site.connect(ssl=trust).knock(site.key).cause == Cause.TOKEN
    assert site.connect(ssl=trust).enter(site.key, token=token).append(bytes(999_999)) == [1]
    assert site.connect(ssl=trust).knock(key_of("second"), token=token).cause == Cause.LIMIT


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to handle")
def test_a_relay_ends_cleanly_with_peers_connected(site):
    relay = site.spawn()
    site.writer().append(b"a")
    site.connect()
    relay.process.terminate()
    assert relay.process.wait(30) == 0


def test_the_service_imports_nothing_that_it_may_not_need():
    code = "import sys, cf_lsp.relay.service; print({'nats', 'prometheus_client'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
