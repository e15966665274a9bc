"""Messages go from the reading thread to the event loop."""

import asyncio

from cf_lsp.server.stdio import Inbox


async def test_every_message_of_a_burst_arrives_once_and_in_order():
    bodies = [b"%d" % number for number in range(20_000)]
    received, ended = [], asyncio.Event()
    inbox = Inbox(lambda body: ended.set() if body is None else received.append(body))
    await asyncio.to_thread(lambda: [inbox.put(body) for body in [*bodies, None]])
    await ended.wait()
    assert received == bodies
