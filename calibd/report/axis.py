"""An axis of a plot on the page: where its values lie, and which of them are labelled."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from calibd.records import Floats
from calibd.report.plot import Limits

_MOST_STEPS = 6.5  # so that the labels fit a phone
_DEGREE_STEPS = (30, 45, 60, 90)


@dataclass(frozen=True)
class Axis:
    limits: Limits
    kind: str

    def shares(self, values: ArrayLike) -> Floats:
        """Return how far along the axis each value lies, from 0 to 1."""
        scaled = np.log if self.kind == "log" else np.asarray
        low, high = scaled(self.limits)
        return np.asarray((scaled(np.atleast_1d(np.asarray(values, float))) - low) / (high - low))

    def ticks(self) -> list[float]:
        low, high = sorted(self.limits)
        if self.kind == "log":
            steps = (1,) if high > 200 * low else (1, 2, 5) if high > 12 * low else (1, 1.5, 2, 3, 4, 5, 7)
            powers = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
            return [tick for power in powers for step in steps if low <= (tick := step * 10.0**power) <= high]
        least = max((high - low) / _MOST_STEPS, 1 if self.kind == "whole" else 0)
        decade = 10.0 ** np.floor(np.log10(least))
        choices = _DEGREE_STEPS if self.kind == "degrees" else [decade * each for each in (1, 2, 5, 10)]
        step = next(each for each in choices if each >= least)
        first, last = int(np.ceil(low / step - 1e-9)), int(np.floor(high / step + 1e-9))
        return [step * index for index in range(first, last + 1)]
