import pytest

from calibd.bench import connection
from tests.bench.fakes import FakeRig


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(connection, "FIRST_PAUSE_S", 1e-4)


@pytest.fixture
def rig():
    with FakeRig() as rig:
        yield rig
