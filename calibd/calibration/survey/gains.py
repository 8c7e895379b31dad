"""The elements' gains at every position, on the state tables that were learned at home."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calibd.array.controls import States
from calibd.calibration.fitting.gain_fit import Fit, fit_gains, responses
from calibd.calibration.fitting.outliers import hidden_wild_readings
from calibd.calibration.model import ArrayModel
from calibd.records import Bools, Complexes, Floats

# Outliers are looked for if the readings miss by this many times the variance that home has led to expect.
_VARIANCE_TO_SUSPECT_OUTLIERS = 1.5
# Below this many standard deviations a gain's phase means little, and its logarithm is far from Gaussian.
_SEEN_SIGMAS = 3.0


@dataclass(frozen=True)
class Gains:
    """Path times channel error, by position and element. Each position has a free common factor."""

    values: Complexes
    variance: Floats
    power_only: bool = False
    """Power readings give the conjugate gains if the shifters' direction is stated wrongly."""
    drift_variance: Floats | float = 0.0
    """How far each gain may have drifted unseen before home was read, as a relative variance."""

    @classmethod
    def of(cls, models: Sequence[ArrayModel], power_only: bool, drift_variance: Floats) -> Self:
        """Gather one model for each position, home first."""
        values, variance = zip(*((each.gains, each.gain_variance) for each in models), strict=True)
        return cls(np.array(values), np.array(variance), power_only, drift_variance)

    def without(self, position: int) -> Self:
        """Return the gains with none seen at one position."""
        values = self.values.copy()
        values[position] = 0
        return replace(self, values=values)

    @property
    def seen(self) -> Bools:
        """Which gains stand clear of their noise."""
        return np.asarray(np.abs(self.values) ** 2 > _SEEN_SIGMAS**2 * self.variance)


def fit_position(tables: ArrayModel, states: States, readings: Complexes, power_only: bool) -> Fit:
    """Fit gains and leakage to one position's readings, less any outliers, keeping the given tables."""
    start = tables.model_copy(update={"gains": np.zeros_like(tables.gains)})
    inputs = responses(tables, states)
    fit = fit_gains(start, inputs, readings, power_only)
    from_tables = np.mean(np.abs(inputs) ** 2 * tables.table_variance(states), axis=0)
    expected = tables.noise_variance + from_tables @ np.abs(fit.model.gains) ** 2
    if fit.model.noise_variance < _VARIANCE_TO_SUSPECT_OUTLIERS * expected:
        return fit
    kept = ~hidden_wild_readings(start, inputs, readings, power_only)
    return fit if kept.all() else fit_gains(start, inputs[kept], readings[kept], power_only)
