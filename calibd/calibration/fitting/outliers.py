"""Which readings of a run to leave out of its fit."""

import numpy as np
from scipy.special import bdtrc

from calibd.calibration.fitting.residuals import are_outliers
from calibd.records import Bools, Complexes

_MOST_WILD_SHARE = 0.25
_ODDS_OF_A_CHANGE = 1e-5
_LEAST_SHARE_OF_A_CHANGE = 1 / 3


def wild_readings(residuals: Complexes, rms: float) -> Bools:
    """Mark the outliers, but for a stretch of them that lasts to the end: then the array has changed."""
    wild = are_outliers(residuals, rms, _MOST_WILD_SHARE)
    lengths = np.arange(1, len(wild) // 2 + 1)
    late = np.cumsum(wild[::-1])[: len(lengths)]
    earlier_share = (wild.sum() - late + 1) / (len(wild) - lengths + 1)
    odds = np.where(late >= _LEAST_SHARE_OF_A_CHANGE * lengths, bdtrc(late - 1, lengths, earlier_share), 1)
    if odds.min() < _ODDS_OF_A_CHANGE:
        wild[-lengths[np.argmin(odds)] :] = False
    return wild
