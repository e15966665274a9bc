"""`cf-lsp share` or `join`, running in a terminal."""

import asyncio
import signal

from tests.lsp_client import until


class Running:
    def __init__(self, shell, *arguments):
        self.shell, self.arguments = shell, arguments

    async def start(self):
        self.process = await asyncio.create_subprocess_exec(
            *[*self.shell.program, *map(str, self.arguments)],
            cwd=self.shell.folder,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
        )
        self.said = []
        self._listening = asyncio.create_task(self._listen())
        await self.told("Ctrl-C pauses")
        if self.arguments[0] == "share":
            self.invite = (await self.process.stdout.readline()).decode().removesuffix("\n")
        return self

    async def told(self, words):
        return await until(lambda: [m for m in self.said if words in m], lambda: self.said)

    async def stop(self, how=signal.SIGTERM):
        if self.process.returncode is None:
            self.process.send_signal(how)
        await self._listening
        await self.process.communicate()
        assert not any("Traceback" in each for each in self.said), "".join(self.said)
        return self.process.returncode

    async def _listen(self):
        async for line in self.process.stderr:
            self.said.append(line.decode())
