import pytest
from rig.processes import scratch


@pytest.fixture
def folder():
    with scratch() as path:
        yield path
