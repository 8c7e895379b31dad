import time

import pytest

from calibd_sim.emulators import detector
from calibd_sim.emulators import live as live_module
from calibd_sim.emulators.attenuators import MiniCircuits
from calibd_sim.emulators.live import LiveArray
from tests.drivers.clock import Clock


@pytest.fixture
def live(simulated_array):
    """Four noiseless elements at full level, with parts that have every code the boxes can send."""
    live = LiveArray(simulated_array(4, noise="none", attenuator=MiniCircuits.part))
    live.set_codes("attenuator", range(4), 0)
    return live


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    clock.now_s = time.monotonic() + 1
    for module in (detector, live_module):
        monkeypatch.setattr(module, "time", clock)
    return clock
