import pytest

from tests.checks.scripts import Gate


@pytest.fixture
def gate(tmp_path):
    return Gate(tmp_path / "gate")
