"""A mock peer on a real relay, which only reads."""

from websockets.asyncio.client import connect

from cf_lsp.room import envelope, frames
from cf_lsp.room.frames import Cursor, Hello
from cf_lsp.room.invite import Invite


async def all_payloads(invite):
    async with connect(invite.relay, proxy=None, max_size=None) as socket:
        await socket.recv()
        await socket.send(frames.encode(Hello(invite.key, False, Cursor(), b"")))
        welcome = frames.decode(await socket.recv())
        count = welcome.head - welcome.start
        return [frames.decode(await socket.recv()).payload for _ in range(count)]


async def all_said(text):
    """The room's log, decrypted and unpacked."""
    invite = Invite.parse(text)
    payloads = await all_payloads(invite)
    return b"".join(data for each in payloads for data in envelope.unseal(invite, each))
