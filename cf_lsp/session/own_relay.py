"""The relay that a host runs itself when none is named."""

from contextlib import AsyncExitStack

from cf_lsp.relay.address import Address
from cf_lsp.replica.membership import Membership


async def own_relay(membership: Membership, address: Address, resources: AsyncExitStack) -> str:
    from cf_lsp.relay.service import relay  # slow to load

    return await resources.enter_async_context(relay(address, membership.place / "relay"))
