"""A relay that is asked to listen on every interface. Here it is kept to loopback all the same."""

from dataclasses import replace

import pytest

from cf_lsp.relay import interfaces, service
from cf_lsp.relay.address import Address
from cf_lsp.relay.log import CannotServe
from cf_lsp.replica.membership import Membership
from cf_lsp.room.invite import Invite
from cf_lsp.session.own_relay import OwnRelay


@pytest.fixture
def host(tmp_path, monkeypatch):
    serve = service.serve
    monkeypatch.setattr(
        service, "serve", lambda handle, _, port, **more: serve(handle, "127.0.0.1", port, **more)
    )
    new = Membership.new(tmp_path, Invite.new("localhost"), b"host key")
    return replace(new, listen=Address("0.0.0.0"))


async def started(membership):
    relay = OwnRelay(membership)
    try:
        return await relay.open()
    finally:
        await relay.aclose()


async def test_the_invite_changes_only_when_its_address_has_gone(host, monkeypatch):
    for addresses, chosen in [
        (["10.0.0.4"], "10.0.0.4"),
        (["10.0.0.4", "192.168.1.2"], "10.0.0.4"),
        (["192.168.1.2"], "192.168.1.2"),
    ]:
        monkeypatch.setattr(interfaces, "own_addresses", [("eth", each) for each in addresses].copy)
        host = await started(host)
        assert host.invite.relay == f"ws://{chosen}:{host.listen.port}"
        assert host.route(host.invite) == f"ws://127.0.0.1:{host.listen.port}"


async def test_a_tunnel_needs_the_relay_on_loopback(host):
    with pytest.raises(CannotServe, match="cannot reach"):
        await started(replace(host, listen=Address("10.0.0.4"), tunnel=("ngrok",)))
