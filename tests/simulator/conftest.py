from contextlib import closing

import pytest

from tests.simulator.network import Network


@pytest.fixture
def network(tmp_path):
    with closing(Network(tmp_path)) as made:
        yield made
