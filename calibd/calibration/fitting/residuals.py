"""What complex and power-only readings have in common, so that one fit serves both."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from calibd.records import Complexes, Ints

# Below this share of the signal power, rounding in the fit matters more than noise does.
_LEAST_NOISE = 1e-12
OUTLIER_SIGMAS = 6.0
FREEDOM_OF_AN_EXPECTED_VARIANCE = 60
"""It is an estimate too, and an F-test trusts it as far as this many degrees of freedom."""
# A few repeats give no reliable scale, so those that are dropped must lie this much beyond the rest.
_OUTLIER_AMONG_REPEATS = 30.0
# Noise may follow the signal, which is strongest in the repeats; but it does not make them this much noisier.
_MOST_REPEATS_OVER_DITHER = 20.0


def information(power_only: bool) -> float:
    """Return what a reading is worth in complex readings: power holds one of their two parts."""
    return 0.5 if power_only else 1.0


def direction_of(values: Complexes) -> Complexes:
    """Unit phasors; 1 where the value is 0."""
    size = np.abs(values)
    return np.asarray(np.divide(values, size, out=np.ones(values.shape, complex), where=size > 0))


def residuals_of(readings: Complexes, predicted: Complexes, power_only: bool) -> Complexes:
    """Reading less prediction. A power reading is given the prediction's phase."""
    return np.asarray((readings.real * direction_of(predicted) if power_only else readings) - predicted)


def power(values: Complexes) -> float:
    """The mean square."""
    return float(np.vdot(values, values).real / values.size)


def median_point(values: Complexes) -> complex:
    """The median of each part, which outliers do not move."""
    return complex(np.median(values.real), np.median(values.imag))


def sum_by_cell(cells: Ints, values: Complexes, width: int) -> Complexes:
    """Sums over the readings, by element and table entry. Both arguments are (readings, elements)."""
    elements = cells.shape[1]
    flat = (cells + np.arange(elements) * width).ravel()
    real, imaginary = (
        np.bincount(flat, part.ravel(), elements * width) for part in (values.real, values.imag)
    )
    return np.asarray((real + 1j * imaginary).reshape(elements, width))


def least_noise_variance(readings: Complexes) -> float:
    return max(_LEAST_NOISE * power(readings), 1e-100)


def typical_size(residuals: Complexes, power_only: bool) -> float:
    """The rms of Gaussian residuals, from their median, which outliers do not move."""
    return float(np.median(np.abs(residuals)) / (0.6745 if power_only else 0.8326))


@dataclass(frozen=True)
class Noise:
    """The receiver's noise as measured by repeating one state."""

    variance: float
    """Of one complex reading."""
    freedom: float
    """How many complex readings' worth the estimate rests on."""

    @classmethod
    def of_repeats(cls, repeats: Complexes, power_only: bool) -> "Noise":
        if len(repeats) < 2:
            return cls(0.0, 0.0)
        spread = np.abs(repeats - median_point(repeats))
        ordered = np.sort(spread)[len(spread) // 2 :]
        if gaps := [low for low, high in pairwise(ordered) if high > _OUTLIER_AMONG_REPEATS * low]:
            repeats = repeats[spread <= gaps[0]]
        freedom = (len(repeats) - 1) * information(power_only)
        return cls(power(repeats - repeats.mean()) * len(repeats) / freedom, freedom)

    def unless_wild(self, dither_variance: float) -> "Noise":
        """Give up an estimate far above what a fit leaves of the dither, since outliers have made it."""
        return Noise(0.0, 0.0) if self.variance > _MOST_REPEATS_OVER_DITHER * dither_variance else self
