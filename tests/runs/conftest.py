import pytest

from calibd.runs.api import Lab
from tests.runs.simulated import Hardware


@pytest.fixture
def hardware(monkeypatch):
    return Hardware(monkeypatch)


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path / "runs", reports=False)
