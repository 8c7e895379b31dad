"""The shapes that a gain may follow over a run: a smooth course, a random walk, and jumps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander

from calibd.records import Floats, Ints

_DEGREE = 3
_WAVES = 16
LINEAR, SMOOTH, WANDERING = 2, 1 + _DEGREE, 1 + _DEGREE + _WAVES
"""How many of the shapes, with the constant, describe each kind of drift."""
WALK = SMOOTH
"""The group of the random walk's shapes. Every other shape is a group of its own."""


@dataclass(frozen=True)
class Timeline:
    """Arrays here have a row for each reading, and a last row for the end of the run."""

    times: Floats
    """From 0 at the first reading to 1 at the last."""
    jumps: tuple[int, ...] = ()
    """The first reading after each jump."""

    @classmethod
    def of(cls, times_s: Floats, readings_to_come: int) -> "Timeline":
        """Scale the times of a run that ends `readings_to_come` readings after the last of them."""
        if not np.ptp(times_s):
            times_s = np.arange(len(times_s), dtype=float)
        end_s = times_s.max() + readings_to_come * np.median(np.abs(np.diff(times_s)))
        return cls((np.append(times_s, end_s) - times_s.min()) / np.ptp(times_s))

    @cached_property
    def shapes(self) -> Floats:
        """A constant, Legendre polynomials, the cosines that make up a random walk, and the steps."""
        waves = np.arange(1, _WAVES + 1)
        walk = np.cos(np.pi * np.outer(np.minimum(self.times, 1), waves)) / waves
        steps = np.arange(len(self.times))[:, None] >= np.array(self.jumps, int)
        return np.hstack([legvander(2 * self.times - 1, _DEGREE), walk, steps])

    @property
    def groups(self) -> Ints:
        """Number the shapes, so that those whose sizes go together share a number."""
        return np.concatenate([np.arange(SMOOTH), [WALK] * _WAVES, WALK + 1 + np.arange(len(self.jumps))])

    @property
    def unseen_walk(self) -> float:
        """The variance at the end that the cosines leave out of a walk whose coefficients have variance 1."""
        return float(1 / _WAVES + np.pi**2 / 2 * (self.times[-1] - 1))

    def first(self, count: int) -> Floats:
        """Return so many of the continuous shapes, and all the steps."""
        return np.hstack([self.shapes[:, :count], self.shapes[:, WANDERING:]])
