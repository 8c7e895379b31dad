import os
from types import SimpleNamespace

import pytest

from tests.drivers.clock import Clock


@pytest.fixture
def terminal():
    if not hasattr(os, "openpty"):
        pytest.skip("needs a pseudo-terminal")
    far_end, near_end = os.openpty()
    yield SimpleNamespace(far_end=far_end, name=os.ttyname(near_end))
    os.close(far_end)
    os.close(near_end)


@pytest.fixture
def clock(monkeypatch):
    """The time as the positioners' drivers see it."""
    clock = Clock()
    for module in ("rotctld", "template.positioner"):
        monkeypatch.setattr(f"calibd_drivers.{module}.time", clock)
    return clock
