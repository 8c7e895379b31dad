"""A simulated array with codes applied to it: what all the instruments of one bench share."""

import threading
import time
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from calibd.array.controls import State, States
from calibd.records import Complexes, Floats, Ints
from calibd_sim.array import SimulatedArray
from calibd_sim.carriage import Carriage
from calibd_sim.parts import Role

_REMEMBERED_CHANGES = 1024
_RELATIVE_BANDWIDTH = 0.1


class LiveArray:
    """Safe to use from one thread for each instrument."""

    def __init__(
        self, array: SimulatedArray, settle_s: float = 0.0, carriage: Carriage | None = None
    ) -> None:
        """For `settle_s` after a change, the probe still sees the codes from before it."""
        self.array = array
        self.readings_on_the_way = 0
        """Those taken before the positioner had arrived."""
        self._settle_s, self._carriage = settle_s, carriage
        self._lock = threading.Lock()
        attenuators = array.controls[0].attenuators
        safe_codes = attenuators.safe_codes
        start = State(attenuator_codes=safe_codes, phase_codes=np.zeros_like(safe_codes))
        self._history = deque([(-np.inf, start)], maxlen=_REMEMBERED_CHANGES)

    @property
    def state(self) -> State:
        """The codes that the parts hold."""
        return self._history[-1][1]

    def codes(self, role: Role) -> Ints:
        return self.state.attenuator_codes if role == "attenuator" else self.state.phase_codes

    def set_codes(self, role: Role, elements: Ints | int, codes: ArrayLike) -> None:
        """Elements count from 0."""
        with self._lock:
            changed = self.codes(role).copy()
            changed[elements] = codes
            field = "attenuator_codes" if role == "attenuator" else "phase_codes"
            self._history.append((time.monotonic(), self.state.model_copy(update={field: changed})))

    def read(self, source: float = 1.0, *, times: int = 1, age_s: float = 0.0) -> Complexes:
        """Readings of the array as it was `age_s` ago, shape (times, frequencies)."""
        with self._lock:
            if self._carriage:
                self.readings_on_the_way += 0 if self._carriage.has_arrived else times
                self.array.move(self._carriage.position)
            return self.array.read(States.repeat(self._seen(age_s), times), source=source)

    def settled_state(self) -> State:
        """Return the codes that the probe sees now."""
        with self._lock:
            return self._seen(age_s=0.0)

    def _seen(self, age_s: float) -> State:
        moment = time.monotonic() - age_s - self._settle_s
        earlier = (state for changed_at, state in reversed(self._history) if changed_at <= moment)
        return next(earlier, self._history[0][1])

    def sweep(self, frequencies_hz: Floats, source: float = 1.0, age_s: float = 0.0) -> Complexes:
        """A reading at the nearest simulated frequency for each point; over 10 % from it, noise alone."""
        detuning = np.abs(frequencies_hz[:, None] / self.array.frequencies_hz - 1)
        points, nearest = np.arange(len(detuning)), detuning.argmin(axis=1)
        in_band = detuning.min(axis=1) <= _RELATIVE_BANDWIDTH
        readings = np.empty(detuning.shape, complex)
        readings[in_band] = self.read(source, times=int(in_band.sum()), age_s=age_s)
        readings[~in_band] = self.read(0.0, times=int((~in_band).sum()))
        return np.asarray(readings[points, nearest])
