import asyncio
import contextlib
import threading

import pytest

from cf_lsp.relay import service
from cf_lsp.relay.address import Address
from cf_lsp.relay.limits import Limits
from tests.relay.nats_cluster import NatsCluster
from tests.relay.peer import Peer, key_of
from tests.relay_process import RelayProcess


@contextlib.contextmanager
def _in_thread(running):
    """A relay in this process starts much sooner than one in its own."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        url = asyncio.run_coroutine_threadsafe(running.__aenter__(), loop).result()
        try:
            yield url
        finally:
            asyncio.run_coroutine_threadsafe(running.__aexit__(None, None, None), loop).result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


class Site:
    """Relays on one back end, and their peers. All end with the test."""

    def __init__(self, stack, folder, nats):
        self._stack, self.folder, self.nats = stack, folder, nats
        self.key = key_of("room")
        self.url = None

    def serve(self, **limits):
        servers = self.nats.urls if self.nats else ()
        running = service.relay(Address(), self.folder, nats=servers, limits=Limits(**limits))
        self.url = self._stack.enter_context(_in_thread(running))
        return self.url

    def spawn(self, *options):
        process = RelayProcess(self.folder, *options, nats=self.nats and self.nats.url)
        self.url = self._stack.enter_context(process).url
        return process

    def connect(self, url=None, **options):
        """To the latest relay, which is started if there is none."""
        return self._stack.enter_context(Peer(url or self.url or self.serve(), **options))

    def writer(self, url=None, **options):
        return self.connect(url).enter(self.key, **options)

    def reader(self, url=None, **options):
        return self.writer(url, writer=False, **options)


@pytest.fixture
def sites(tmp_path):
    """Makes a site with this many NATS nodes. None means SQLite."""
    with contextlib.ExitStack() as stack:

        def make(nodes):
            nats = nodes and stack.enter_context(NatsCluster(tmp_path / "nats", nodes))
            return Site(stack, tmp_path / "relay", nats)

        yield make


@pytest.fixture(params=[None, 1], ids=["sqlite", "nats"])
def site(request, sites):
    return sites(request.param)
