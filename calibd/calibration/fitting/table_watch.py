"""Whether the parts still follow their tables, from what tracking's fits leave over."""

import numpy as np
from scipy.special import chdtri

from calibd.calibration.fitting.gain_reading import GainReading
from calibd.calibration.model import LearnedArray
from calibd.records import Bools

_MEMORY = 0.97
_ODDS_OF_A_FALSE_ALARM = 1e-6
# A step has the errors of the entries at both of its ends, and their stated size is only an estimate.
_ALLOWANCE_FOR_THE_TABLES = 4.0
_HARMLESS_MISFIT = 0.03


class TableWatch:
    """Averages the residuals by table entry. Noise fades from that average, and a changed part does not."""

    def __init__(self, array: LearnedArray) -> None:
        model, self._live = array.model, array.live
        variance = np.hstack([model.attenuators.variance, model.shifters.variance])[array.live]
        self._allowed = _ALLOWANCE_FOR_THE_TABLES * variance + _HARMLESS_MISFIT**2
        self._sums = np.zeros(variance.shape, complex)
        self._energy, self._noise = np.zeros((2, *variance.shape))

    def update(self, reading: GainReading) -> None:
        self._sums = _MEMORY * self._sums + reading.residual_sums
        self._energy = _MEMORY * self._energy + reading.energy
        self._noise = _MEMORY**2 * self._noise + reading.noise_variance * reading.energy

    @property
    def changed(self) -> Bools:
        """Mark the elements with a part whose steps are surely not those that were learned."""
        expected = self._noise + self._allowed * self._energy**2
        was_read = expected > 0
        surprise = np.sum(np.abs(self._sums) ** 2 / np.where(was_read, expected, 1), axis=1)
        changed = np.zeros(len(self._live), bool)
        # One degree of freedom for each entry suits power readings, and errs towards silence for others.
        entries = np.maximum(was_read.sum(axis=1), 1)
        changed[self._live] = surprise > chdtri(entries, _ODDS_OF_A_FALSE_ALARM)
        return changed
