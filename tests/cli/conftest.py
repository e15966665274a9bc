import pytest

from tests.cli.command import Running
from tests.terminal import Terminal


@pytest.fixture
def ann(tmp_path):
    return Terminal(tmp_path / "ann")


@pytest.fixture
def bob(tmp_path):
    return Terminal(tmp_path / "bob")


@pytest.fixture
async def run():
    started = []

    async def start(shell, *arguments):
        started.append(Running(shell, *arguments))
        return await started[-1].start()

    yield start
    for each in started:
        await each.stop()
