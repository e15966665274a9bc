"""Pins between relays, over a network that loses messages."""

import random

import pytest

from cf_lsp.relay.jetstream.gossip import Gossip


class Relay:
    def __init__(self, name):
        self.name, self.mine, self.theirs = name, {}, {}
        self.gossip = Gossip(name, self.pinned)

    def pinned(self, client, key, payload, after):
        self.theirs[client, key] = payload


@pytest.mark.parametrize("seed", range(20))
def test_relays_come_to_agree_once_messages_get_through(seed):
    def exchange(loss):
        for relay in relays:
            for message in relay.gossip.outgoing(lambda: 0):
                for other in relays:
                    if other is not relay and rng.random() >= loss:
                        other.gossip.receive(message)

    rng = random.Random(seed)
    relays = [Relay(rng.randbytes(8)) for _ in range(3)]
    for _ in range(200):
        relay = rng.choice(relays)
        slot, payload = (relay.name, bytes([rng.randrange(3)]) * 8), rng.randbytes(rng.randrange(2))
        relay.mine[slot] = payload
        relay.gossip.announce(slot, payload)
        if rng.random() < 0.2:
            rng.choice(relays).gossip.tick()
        if rng.random() < 0.03:
            relays[rng.randrange(3)] = Relay(rng.randbytes(8))
        exchange(0.3)
    for _ in range(8):
        for relay in relays:
            relay.gossip.tick()
        exchange(0)
    for relay in relays:
        expected = {pin for other in relays if other is not relay for pin in other.mine.items()}
        assert {p for p in relay.theirs.items() if p[1]} == {p for p in expected if p[1]}
