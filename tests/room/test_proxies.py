"""Reaching a relay through proxies of the test's own, on loopback."""

import asyncio
import base64
import contextlib
import gc
import os

import pytest

from cf_lsp.relay import service
from cf_lsp.relay.address import Address
from cf_lsp.room import frames
from cf_lsp.room.dialing import dial
from cf_lsp.room.proxies import BadProxyError, proxy_for
from tests.certificates import Authority

LOGIN, SPELLED = (b"ann", b"p@ss/w:rd"), "ann:p%40ss%2Fw%3Ard@"


@pytest.fixture(autouse=True)
def no_variables(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name in ("SSL_CERT_FILE", "CURL_CA_BUNDLE"):
            monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("url", "variables", "expected"),
    [
        ("wss://r", {"https_proxy": "p:1", "HTTPS_PROXY": "q:1"}, "http://p:1"),
        ("wss://r", {"https_proxy": "", "HTTPS_PROXY": "q:1"}, "http://q:1"),
        ("wss://r", {"http_proxy": "p:1"}, None),
        ("wss://r", {"HTTPS_PROXY": "p:1", "all_proxy": "q:1"}, "http://p:1"),
        ("wss://r", {"wss_proxy": "p:1", "https_proxy": "q:1"}, "http://p:1"),
        ("wss://r", {"ALL_PROXY": "SOCKS5://p"}, "socks5://p:1080"),
        ("wss://r", {"all_proxy": "socks://[::1]:9/"}, "socks5h://[::1]:9"),
        ("wss://r", {"https_proxy": "https://ann@p/path"}, "https://ann:@p:443"),
        ("ws://r", {"http_proxy": "p:1", "https_proxy": "q:1"}, "http://p:1"),
        ("ws://r", {"https_proxy": "q:1"}, "http://q:1"),
        ("ws://r", {"HTTP_PROXY": "p:1"}, None),
        ("ws://127.0.0.1:9", {"all_proxy": "p:1"}, None),
    ],
)
def test_the_variables(url, variables, expected):
    proxy = proxy_for(url, variables)
    assert (proxy and proxy.url) == expected


@pytest.mark.parametrize(
    ("host", "listed", "direct"),
    [
        ("a.example.com", "*", True),
        ("a.example.com", "other, Example.COM", True),
        ("example.com", ".example.com", True),
        ("a.example.com.", "x example.com.", True),
        ("notexample.com", "example.com", False),
        ("example.com", "a.example.com,,", False),
        ("example.com:81", "example.com:81", True),
        ("example.com:81", "example.com:82", False),
        ("192.0.2.7", "192.0.2.0/24", True),
        ("192.0.2.7", "192.0.2.128/25,2.7,::/0,192.0.2.7/99", False),
        ("[2001:db8::1]", "2001:db8::/32", True),
        ("[2001:db8::80]", "2001:db8:0::80", True),
    ],
)
def test_no_proxy(host, listed, direct):
    assert (proxy_for(f"ws://{host}", {"all_proxy": "p", "NO_PROXY": listed}) is None) == direct


@pytest.mark.parametrize(
    "value",
    ["ftp://ann:secret@p", "http://ann:secret/x@p", "ann:1#secret@p", "http://[secret", "://"],
)
def test_a_wrong_variable_is_named_and_its_password_is_not(value):
    with pytest.raises(BadProxyError, match="HTTPS_PROXY") as caught:
        proxy_for("wss://r", {"HTTPS_PROXY": value})
    assert "secret" not in str(caught.value)


async def _http(reader, writer, login):
    head = await reader.readuntil(b"\r\n\r\n")
    allowed = not login or base64.b64encode(b":".join(login)) in head
    writer.write(b"HTTP/1.1 %s\r\n\r\n" % (b"200 OK" if allowed else b"407 Who"))
    return allowed and head.split()[1].partition(b":")[0]


async def _socks5(reader, writer, login):
    async def counted():
        return await reader.readexactly((await reader.readexactly(1))[0])

    await reader.readexactly(1)
    methods, method = await counted(), 2 if login else 0
    writer.write(bytes([5, method if method in methods else 255]))
    if login:
        await reader.readexactly(1)
        allowed = (await counted(), await counted()) == login
        writer.write(bytes([1, not allowed]))
    assert await reader.readexactly(4) == b"\5\1\0\3"
    host, _ = await counted(), await reader.readexactly(2)
    writer.write(b"\5\0\0\1" + bytes(6))
    return host


async def _socks4(reader, writer, _):
    await reader.readexactly(8)
    _, host = await reader.readuntil(b"\0"), await reader.readuntil(b"\0")
    writer.write(b"\0\x5a" + bytes(6))
    return host[:-1]


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture
async def through(monkeypatch, authority, caplog):
    """Sets ALL_PROXY to a proxy that leads to one relay alone, and dials through it."""

    async def copy(source, sink):
        with contextlib.closing(sink):
            while data := await source.read(1 << 16):
                sink.write(data)

    async def attempt(scheme, greet, *, given="", login=None, tls=False, host="relay.test"):
        async def handle(reader, writer):
            with contextlib.closing(writer), contextlib.suppress(OSError, EOFError):
                if await greet(reader, writer, login) == host.encode():
                    far = await asyncio.open_connection("127.0.0.1", int(url.rpartition(":")[2]))
                    await asyncio.gather(copy(reader, far[1]), copy(far[0], writer))

        context = authority.server_context()
        async with service.relay(Address(), None, tls=context if tls else None) as url:
            own = context if scheme == "https" else None
            with contextlib.closing(
                await asyncio.start_server(handle, "127.0.0.1", 0, ssl=own)
            ) as p:
                port = p.sockets[0].getsockname()[1]
                monkeypatch.setenv("ALL_PROXY", f"{scheme}://{given}127.0.0.1:{port}")
                patience = 0.3 if greet is _silent else 30
                async with await dial(url.replace("127.0.0.1", host), patience) as socket:
                    return frames.decode(await socket.recv())

    yield attempt
    gc.collect()
    ours = [each for each in caplog.get_records("call") if each.name != "websockets.server"]
    assert not [each.getMessage() for each in ours if each.exc_info]


@pytest.mark.parametrize("tls", [False, True])
@pytest.mark.parametrize(
    ("scheme", "greet"),
    [("http", _http), ("https", _http), ("socks5h", _socks5), ("socks4a", _socks4)],
)
async def test_each_kind_with_a_password_and_a_companys_authority(
    through, authority, monkeypatch, scheme, greet, tls
):
    monkeypatch.setenv("SSL_CERT_FILE" if tls else "CURL_CA_BUNDLE", str(authority.file))
    frame = await through(scheme, greet, given=SPELLED, login=LOGIN, tls=tls)
    assert isinstance(frame, frames.Challenge)


async def _silent(reader, *_):
    await reader.read()


async def _babbling(reader, writer, _):
    writer.write(b"\xff SSH-2.0\r\n\r\n")


async def _hanging_up(*_):
    pass


@pytest.mark.parametrize(
    ("scheme", "greet", "options", "cause"),
    [
        ("http", _http, {"login": LOGIN}, "a user and password are needed"),
        ("http", _http, {"login": LOGIN, "given": "ann:secret@"}, "user or password is wrong"),
        ("socks5h", _socks5, {"login": LOGIN, "given": "ann:secret@"}, "authentication fail"),
        ("http", _http, {"tls": True}, "not trusted.*SSL_CERT_FILE"),
        ("https", _http, {}, "not trusted.*SSL_CERT_FILE"),
        *((s, g, {}, "") for s in ("http", "socks5h") for g in (_silent, _babbling, _hanging_up)),
    ],
)
async def test_a_failure_names_the_proxy_and_the_cause(through, scheme, greet, options, cause):
    with pytest.raises(ConnectionError, match=rf"127.0.0.1:\d+ of ALL_PROXY: .*{cause}") as caught:
        await through(scheme, greet, **options)
    assert "secret" not in str(caught.value)


async def test_a_trusted_authority_does_not_vouch_for_another_name(through, authority, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(authority.file))
    with pytest.raises(ConnectionError, match=r"not trusted.*other\.test"):
        await through("http", _http, tls=True, host="other.test")
    monkeypatch.setenv("SSL_CERT_FILE", str(authority.file.with_name("none")))
    with pytest.raises(ConnectionError, match="cannot read the certificates in SSL_CERT_FILE"):
        await through("http", _http, tls=True)
