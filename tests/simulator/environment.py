"""What the simulator puts in the place of sockets and of the disk's watcher."""

from collections import deque

from cf_lsp.room.channel import Refused


class SimulatedConnection:
    """A channel's two queues of frames, which move only when the simulation says so."""

    def __init__(self, relay, channel, heard, failed):
        self.relay, self.channel, self._heard, self._failed = relay, channel, heard, failed
        self.client = None
        self.stopped = False
        self._up, self._down = deque(), deque()

    def wake(self):
        if self.client is not None:
            self._up.extend(self.channel.outgoing())

    def stop(self):
        self.stopped = True
        self._drop()

    async def close(self):
        self.stop()

    def connect(self):
        if self.client is None:
            self.client = self.relay.connect()

    def disconnect(self):
        """Whatever is on the wire is lost."""
        if self.client is not None:
            self._drop()
            self._failed("the simulated relay: no answer", 1)

    def relay_reads(self):
        if not self._up:
            return False
        self.relay.receive(self.client, self._up.popleft())
        return True

    def reads(self):
        if self.client is not None and not self._down:
            self._down.extend(self.relay.outgoing(self.client))
        if not self._down:
            return False
        greeting = not self.channel.connected
        try:
            self.channel.receive(self._down.popleft())
        except Refused as refusal:
            assert not refusal.lasting
            self.disconnect()
            return False
        if greeting:
            self.wake()
        self._heard()
        return True

    def _drop(self):
        if self.client is not None:
            self.relay.leave(self.client)
            self.channel.lost()
            self.client = None
            self._up.clear()
            self._down.clear()


class SimulatedWatcher:
    """Hears of the changes that a test says it has made."""

    def __init__(self, heard):
        self.heard = heard
        self.failed = self.closed = False

    def add(self, folder):
        pass

    def close(self):
        self.closed = True


class SimulatedWakeup:
    """Wakes other processes through their loops."""

    def __init__(self, network, loop, woken):
        self.port = next(network.numbers)
        self._ports = network.wakeups
        self._ports[self.port] = lambda: loop.call_soon(woken)

    def wake(self, ports):
        for port in ports:
            if port != self.port and port in self._ports:
                self._ports[port]()

    async def close(self):
        del self._ports[self.port]


class SimulatedEnvironment:
    """Stands in for `cf_lsp.session.environment.Environment` in one process."""

    def __init__(self, network, loop):
        self._network, self._loop = network, loop
        self._connections, self._watchers = [], []
        self.unheard = 0
        """How many of the disk's events are on their way."""

    @property
    def connections(self):
        self._connections = [each for each in self._connections if not each.stopped]
        return self._connections

    def connect(self, channel, heard, failed, route):
        self._connections.append(SimulatedConnection(self._network.relay, channel, heard, failed))
        return self._connections[-1]

    def watch(self, root, heard):
        self._watchers.append(SimulatedWatcher(heard))
        return self._watchers[-1]

    def listen_for_wakeups(self, woken):
        return SimulatedWakeup(self._network, self._loop, woken)

    def disk_changed(self, paths, delay=0):
        self._watchers = [each for each in self._watchers if not each.closed]
        for watcher in self._watchers:
            self.unheard += 1
            self._loop.call_later(delay, self._hear, watcher, list(paths))

    def _hear(self, watcher, paths):
        self.unheard -= 1
        watcher.heard(paths)
