"""One NATS server, or a cluster of them, with JetStream, on loopback."""

import asyncio
import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.conftest import missing


def _free_ports(count):
    with contextlib.ExitStack() as stack:
        taken = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in taken]


class NatsCluster:
    """`with NatsCluster(folder, 3) as nats:`, and then `RelayProcess(nats=nats.url)`."""

    def __init__(self, folder, size=1, *, settings="", jetstream=True, login="", probe=True):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        self._program = shutil.which("nats-server", path=path) or missing("nats-server")
        self._folder, self._jetstream = Path(folder), jetstream
        self._folder.mkdir(parents=True, exist_ok=True)
        ports = _free_ports(2 * size)
        self._ports = ports[:size]
        self._probe = probe
        self.urls = [f"nats://{login}127.0.0.1:{port}" for port in self._ports]
        self.url = ",".join(self.urls)
        self.processes = {}
        routes = [f"nats://127.0.0.1:{port}" for port in ports[size:]]
        for node in range(size):
            lines = [f"server_name: n{node}", f"listen: 127.0.0.1:{ports[node]}", settings]
            if jetstream:
                lines.append(f"jetstream {{ store_dir: {json.dumps(str(self.store(node)))} }}")
            if size > 1:
                listen = f"listen: 127.0.0.1:{ports[size + node]}"
                lines.append(f"cluster {{ name: test, {listen}, routes: {json.dumps(routes)} }}")
            (self._folder / f"{node}.conf").write_text("\n".join(lines))

    def __enter__(self):
        try:
            for node in range(len(self.urls)):
                self.start(node)
            self.wait_until_ready()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in list(self.processes):
            self.kill(node)

    def store(self, node):
        return self._folder / f"store{node}"

    def start(self, node):
        command = [self._program, "-c", self._folder / f"{node}.conf"]
        self.processes[node] = subprocess.Popen([*command, "-l", self._folder / f"{node}.log"])

    def kill(self, node):
        process = self.processes.pop(node)
        process.kill()
        process.wait()

    def wait_until_ready(self):
        deadline = time.monotonic() + 60
        while not self._ready():
            assert all(each.poll() is None for each in self.processes.values()), "NATS has ended"
            assert time.monotonic() < deadline, "NATS never gets ready"
            time.sleep(0.05)

    def api(self, operation, request=None):
        """A call of JetStream's API, such as `STREAM.NAMES`, from any thread."""
        return json.loads(self.request(f"$JS.API.{operation}", json.dumps(request or {}).encode()))

    def request(self, subject, body):
        import nats

        async def ask():
            client = await nats.connect(self.urls[min(self.processes)], allow_reconnect=False)
            try:
                return (await client.request(subject, body, timeout=2)).data
            finally:
                await client.close()

        with ThreadPoolExecutor(1) as thread:
            return thread.submit(asyncio.run, ask()).result()

    def leader(self, room):
        """The node that leads the stream of the room with this id."""
        return int(self.api(f"STREAM.INFO.cf-{room.hex()}")["cluster"]["leader"][1:])

    def _ready(self):
        import nats.errors

        try:
            for node in self.processes:
                socket.create_connection(("127.0.0.1", self._ports[node])).close()
            if not (self._jetstream and self._probe):
                return True
            # Only a placement shows that the leader knows of all the nodes.
            probe = {"name": "probe", "num_replicas": len(self.processes)}
            created = self.api("STREAM.CREATE.probe", probe)
            return "error" not in created and "error" not in self.api("STREAM.DELETE.probe")
        except (OSError, nats.errors.Error):
            return False
