"""Which readings of a run to leave out of its fit."""

import numpy as np
from scipy.special import bdtrc

from calibd.calibration.fitting.gain_fit import fit_gains
from calibd.calibration.fitting.nlms import combine
from calibd.calibration.fitting.residuals import (
    OUTLIER_SIGMAS,
    information,
    median_point,
    residuals_of,
    typical_size,
)
from calibd.calibration.model import ArrayModel
from calibd.records import Bools, Complexes

_MOST_WILD_SHARE = 0.25
_ODDS_OF_A_CHANGE = 1e-5
_LEAST_SHARE_OF_A_CHANGE = 1 / 3
# A sum of random phasors is hardly ever this many times its typical size.
_LARGEST_SUM = 3.5
_TRIMMING_STEPS = 6


def wild_readings(residuals: Complexes, rms: float) -> Bools:
    """Mark the outliers, but for a stretch of them that lasts to the end: then the array has changed."""
    size, most = np.abs(residuals), max(1, int(_MOST_WILD_SHARE * len(residuals)))
    # If noise cannot explain even more of them, the model is at fault, and only the worst count.
    wild: Bools = size > max(OUTLIER_SIGMAS * rms, np.sort(size)[-most - 1])
    wild[len(wild) - changed_stretch(wild, _ODDS_OF_A_CHANGE) :] = False
    return wild


def changed_stretch(wild: Bools, most_odds: float) -> int:
    """Return how many of the last readings hold too many outliers for chance, or 0."""
    lengths = np.arange(1, len(wild) // 2 + 1)
    late = np.cumsum(wild[::-1])[: len(lengths)]
    earlier_share = (wild.sum() - late + 1) / (len(wild) - lengths + 1)
    odds = np.where(late >= _LEAST_SHARE_OF_A_CHANGE * lengths, bdtrc(late - 1, lengths, earlier_share), 1)
    return int(lengths[np.argmin(odds)]) if odds.min() < most_odds else 0


def hidden_wild_readings(
    start: ArrayModel, inputs: Complexes, readings: Complexes, power_only: bool
) -> Bools:
    """Mark outliers that bend a fit to few readings so far that none of its residuals stands out.

    The worst readings are trimmed step by step. Then those that the rest predict well are taken back.
    """
    share = information(power_only)
    most = int(min(_MOST_WILD_SHARE * len(readings), (len(readings) - (len(start.gains) + 1) / share) / 2))

    def misses(wild: Bools) -> tuple[Complexes, float]:
        """Return how far a fit without these readings misses each, and the rms miss that is expected."""
        fit = fit_gains(start, inputs[~wild], readings[~wild], power_only)
        residuals = residuals_of(readings, combine(inputs, fit.model.gains) + fit.model.leakage, power_only)
        residuals[~wild] /= 1 - fit.used_share
        return residuals, float(np.sqrt(share * fit.fresh_variance))

    def worst(residuals: Complexes, count: int) -> Bools:
        return np.asarray(np.argsort(np.argsort(-np.abs(residuals))) < count)

    spread = readings - median_point(readings)
    wild = worst(spread, most) & (np.abs(spread) > _LARGEST_SUM * typical_size(spread, power_only))
    for count in np.linspace(wild.sum(), max(most, 0), _TRIMMING_STEPS + 1)[1:].round():
        wild = worst(misses(wild)[0], count)
    while (still := wild & wild_readings(*misses(wild))).sum() < wild.sum():
        wild = still
    return wild
