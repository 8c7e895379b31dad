"""The measuring half of an emulated probe: sweeps take time, and the old data stays until they end."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calibd.array.units import phasor
from calibd.records import Complexes, Floats
from calibd_sim.emulators.live import LiveArray

NOMINAL_POWER_DBM = -10.0
"""The source power at which the simulator's `snr_db` holds."""
_TRANSMISSION = 0.01
_WILD_FACTOR = phasor(30, 100)
_CLIPPED_FACTOR = 0.3


@dataclass(frozen=True)
class Stimulus:
    """What the instrument's settings ask of the next sweep."""

    frequencies_hz: Floats
    duration_s: float
    power_dbm: float = NOMINAL_POWER_DBM
    rf_on: bool = True
    averages: int = 1
    """Over so many sweeps, as a running mean."""


@dataclass(frozen=True)
class Sweep:
    frequencies_hz: Floats
    transmission: Complexes
    source_dbm: float
    overloaded: bool
    """If so, the values are clipped."""

    @property
    def power_w(self) -> float:
        return float(np.mean(np.abs(self.transmission) ** 2) * 1e-3 * 10 ** (self.source_dbm / 10))


class Detector:
    def __init__(self, live: LiveArray, stimulus: Callable[[], Stimulus]) -> None:
        self._live = live
        self._stimulus = stimulus
        self._free_running = False
        self._finished: Sweep | None = None
        self._running: Sweep | None = None
        self._ends_at = 0.0
        self._averaged = 0
        self.overload_next = False
        self.wild_next = False

    @property
    def sweeping(self) -> bool:
        """Whether a triggered sweep is under way."""
        return self._running is not None and time.monotonic() < self._ends_at

    @property
    def idle_s(self) -> float:
        """The time since the last triggered sweep ended; negative while it is under way."""
        return time.monotonic() - self._ends_at

    def run_freely(self, on: bool) -> None:
        self.latest()
        self._free_running = on

    def trigger(self, sweeps: int = 1) -> None:
        """Start, abandoning a sweep that is under way."""
        self.abort()
        stimulus = self._stimulus()
        for _ in range(sweeps):
            self._running = self._acquire(stimulus, self._running or self._finished)
        self._ends_at = time.monotonic() + sweeps * stimulus.duration_s

    def abort(self) -> None:
        if not self.sweeping:
            self._finished = self._running or self._finished
        self._running = None

    def wait(self) -> None:
        while self.sweeping:
            time.sleep(max(self._ends_at - time.monotonic(), 0))

    def latest(self) -> Sweep | None:
        """The last sweep that ended. Asking triggers nothing."""
        if self.sweeping:
            return self._finished
        if self._running is None and self._free_running:
            stimulus = self._stimulus()
            started_s_ago = stimulus.duration_s + time.monotonic() % stimulus.duration_s
            self._finished = self._acquire(stimulus, self._finished, started_s_ago)
        return self._running or self._finished

    def restart_averaging(self) -> None:
        self._averaged = 0

    def forget(self) -> None:
        self._finished = self._running = None

    def _acquire(self, stimulus: Stimulus, previous: Sweep | None, age_s: float = 0.0) -> Sweep:
        amplitude = 10 ** ((stimulus.power_dbm - NOMINAL_POWER_DBM) / 20)
        received = self._live.sweep(stimulus.frequencies_hz, amplitude * stimulus.rf_on, age_s)
        values = _TRANSMISSION * received / amplitude
        self._averaged = min(self._averaged + 1, stimulus.averages)
        if self._averaged > 1 and previous is not None and len(previous.transmission) == len(values):
            values = previous.transmission + (values - previous.transmission) / self._averaged
        values *= (_WILD_FACTOR if self.wild_next else 1) * (_CLIPPED_FACTOR if self.overload_next else 1)
        sweep = Sweep(stimulus.frequencies_hz, values, stimulus.power_dbm, self.overload_next)
        self.wild_next = self.overload_next = False
        return sweep
