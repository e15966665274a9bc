"""A real nats-server with an account's limits, with passwords, and with TLS."""

import contextlib
import json

import pytest

from cf_lsp.relay.jetstream.client import LARGEST_MESSAGE
from cf_lsp.relay.jetstream.stream import Stream
from cf_lsp.relay.log import PIECE, CannotServe
from cf_lsp.room.frames import Ack, Append, Cause, Refusal, Trim
from tests.certificates import Authority
from tests.relay.conftest import Site
from tests.relay.nats_cluster import NatsCluster
from tests.relay.peer import key_of, room_of

MIB = 1 << 20


@pytest.fixture
def site_with(tmp_path):
    with contextlib.ExitStack() as stack:

        def make(settings, login=""):
            nats = NatsCluster(tmp_path, settings=settings, login=login, probe=False)
            return Site(stack, None, stack.enter_context(nats))

        yield make


@pytest.fixture
def account(site_with):
    def make(user=(), **account):
        users = [{"user": "ann", "password": "word", **dict(user)}]
        accounts = {"A": {"jetstream": True, "users": users, **account}}
        return site_with(f"accounts: {json.dumps(accounts)}", "ann:word@")

    return make


def stream_of(site):
    return site.nats.api(f"STREAM.INFO.cf-{room_of(site.key).hex()}")


def test_streams_that_need_a_size_start_small_and_grow(account):
    site = account(jetstream={"max_bytes_required": True, "max_file": 64 * MIB})
    for name in "abcde":
        site.connect().enter(key_of(name)).append(b"x")
    payloads = [bytes([number]) * 3 * MIB for number in range(7)]
    writers = site.writer(), site.writer(site.serve())
    for number, payload in enumerate(payloads):
        writers[number % 2].append(payload)
    assert site.reader(site.serve()).log() == payloads


def test_a_stream_at_the_accounts_limit_is_a_full_room_and_can_be_trimmed(account):
    site = account(jetstream={"max_bytes_required": True, "disk_max_stream_bytes": MIB})
    written = 0
    for size in (300 << 10, 20 << 10, 500):
        writer, answer = site.writer(), None
        writer.log()
        while not isinstance(answer, Refusal):
            writer.say(Append(bytes(size)))
            written += isinstance(answer := writer.hear(), Ack)
        assert answer.cause == Cause.FULL and "its stream in NATS" in answer.message
    assert stream_of(site)["state"]["bytes"] > 0.9 * MIB
    writer = site.writer()
    writer.log()  # a peer can trim only what it has been sent
    writer.say(Trim(written))
    writer.append(bytes(PIECE))
    assert site.reader().log() == [bytes(500), bytes(PIECE)]


def test_a_resize_that_comes_late_and_shrinks_the_stream_loses_nothing(account, monkeypatch):
    site = account(jetstream={"max_bytes_required": True})
    writer, resize, payloads = site.writer(), Stream.resize, [bytes(MIB), bytes(2 * MIB)]
    writer.append(*payloads)
    with monkeypatch.context() as late:
        late.setattr(Stream, "resize", lambda self, config, _: resize(self, config, MIB))
        writer.say(Append(b"x" * 2 * MIB))
        assert writer.refusal().cause == Cause.STORAGE
    site.writer().append(b"x" * 2 * MIB)
    assert site.reader(site.serve()).log() == [*payloads, b"x" * 2 * MIB]


def test_a_server_that_drops_entries_for_that_has_the_room_refilled(account, monkeypatch):
    site = account(jetstream={"max_bytes_required": True})
    writer = site.writer()
    writer.append(bytes(MIB), bytes(2 * MIB))
    monkeypatch.setattr(Stream, "resize", lambda self, *_: self.purge(2))
    writer.say(Append(bytes(2 * MIB)))
    assert writer.refusal().cause == Cause.STORAGE
    assert site.writer().welcome.incarnation != writer.welcome.incarnation


def test_the_accounts_other_limits_are_named(account):
    site = account(jetstream={"max_streams": 1, "max_file": MIB})
    writer = site.writer()
    assert "maximum number of streams" in site.connect().knock(key_of("other")).message
    writer.say(Append(bytes(2 * MIB)))
    assert "resource limits exceeded" in writer.refusal().message


def test_the_smallest_max_payload_that_is_allowed_carries_large_payloads(account):
    site = account(limits={"max_payload": LARGEST_MESSAGE})
    payloads = [bytes(PIECE), bytes(3 * PIECE), *[b"x"] * 50]
    site.writer().append(*payloads)
    assert site.reader(site.serve()).log() == payloads


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"limits": {"max_payload": 1 << 16}}, "max_payload of at least"),
        ({"jetstream": False}, "for the account"),
        ({"user": {"permissions": {"publish": {"deny": "cf.>"}}}}, "violation.*user needs"),
    ],
)
def test_an_account_that_cannot_work_is_refused_at_the_start(account, settings, cause):
    with pytest.raises(CannotServe, match=cause):
        account(**settings).serve()


@pytest.mark.parametrize(
    ("authorization", "login"),
    [
        ({"user": "ann", "password": "p@ss/w,rd"}, "ann:p%40ss%2Fw%2Crd@"),
        ({"user": "ann", "password": "as%41written"}, "ann:as%41written@"),
        ({"token": "to/ken"}, "to%2Fken@"),
    ],
)
def test_passwords_and_tokens(site_with, authorization, login):
    site = site_with(f"authorization: {json.dumps(authorization)}", login)
    assert site.writer().append(b"a") == [1]


def test_a_wrong_password_is_named_and_not_shown(site_with, shell):
    site = site_with('authorization: {user: ann, password: "right"}', "ann:hunter2@")
    said = shell.refusal("relay", "--listen", "127.0.0.1:0", "--nats", site.nats.url)
    assert "Authorization Violation" in said and "hunter2" not in said


@pytest.mark.parametrize("first", [False, True], ids=["after INFO", "handshake first"])
def test_tls_with_a_companys_authority(site_with, tmp_path, monkeypatch, first):
    authority = Authority(tmp_path)
    tls = {"cert_file": str(authority.cert), "key_file": str(authority.key)}
    settings = f"tls: {json.dumps({**tls, 'handshake_first': first})}\n"
    site = site_with(settings + "authorization: {user: ann, password: word}", "ann:word@")
    site.nats.urls = [site.nats.url.replace("nats:", "tls:")]
    if not first:
        with pytest.raises(CannotServe, match=r"not trusted.*SSL_CERT_FILE"):
            site.serve()
    monkeypatch.setenv("SSL_CERT_FILE", str(authority.file))
    site.writer().append(bytes(3 * PIECE))
    assert site.reader().log() == [bytes(3 * PIECE)]


def test_tls_in_the_url_never_falls_back_to_plain_text(site_with):
    site = site_with("")
    site.nats.urls = [site.nats.url.replace("nats:", "tls:")]
    with pytest.raises(CannotServe, match="secure connection"):
        site.serve()
