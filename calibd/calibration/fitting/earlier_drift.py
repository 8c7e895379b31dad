"""Where drifting gains stood before the readings that showed their drift."""

from dataclasses import dataclass

import numpy as np

from calibd.records import Complexes, Floats

# A trend is followed back for at most this many lengths of the run, and is trusted to this share of itself.
_FURTHEST_RUNS = 2.0
_UNCERTAIN_SHARE = 0.5


@dataclass(frozen=True)
class EarlierDrift:
    first: Complexes
    """Each gain at the run's first reading, over that at its end."""
    rate: Complexes
    """The change of its logarithm in one length of the run, at the pace of the run's start."""
    times_s: Floats
    """Of the run's readings."""
    by_clock: bool
    """The drift follows the clock, and not the number of the reading."""

    def at(self, time_s: float, readings_before: float) -> tuple[Complexes, Floats]:
        """Return each gain over that at the end, and its relative variance, at a reading before the run."""
        runs = readings_before / len(self.times_s)
        if self.by_clock and np.ptp(self.times_s):
            runs = (self.times_s.min() - time_s) / np.ptp(self.times_s)
        factors = self.first * np.exp(-self.rate * np.clip(runs, 0, _FURTHEST_RUNS))
        # Further back, a trend is as likely to have been a random walk.
        reach = runs if runs < _FURTHEST_RUNS else np.sqrt(runs * _FURTHEST_RUNS)
        typical = np.mean(np.abs(self.rate) ** 2)
        return factors, (_UNCERTAIN_SHARE * reach) ** 2 * (np.abs(self.rate) ** 2 + typical) / 2
