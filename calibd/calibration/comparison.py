"""What moved between two calibrations of one array."""

import numpy as np
from scipy.special import chdtri

from calibd.array.controls import State
from calibd.array.numbering import numbers_of
from calibd.array.units import common_gain, to_db, weight_error
from calibd.calibration.fitting.residuals import median_point
from calibd.calibration.model import LearnedArray
from calibd.errors import InputError
from calibd.records import Bools, Floats, Record

_FALSE_ALARM = 0.01
# The variances are themselves estimates, and the common change is too.
_MARGIN = 1.5


class Comparison(Record):
    """Changes at the probe with the earlier codes applied, so that no probe path enters into them."""

    frequency_hz: float
    common_gain_db: float
    common_phase_deg: float | None
    """None if a power-only probe left it unknown."""
    gain_db: Floats
    """Each element's change beyond the common one; 0 unless it is live in both."""
    phase_deg: Floats
    uncertainty: Floats
    """The relative rms uncertainty of each element's change."""
    compared: Bools
    """Live in both."""
    moved: tuple[int, ...]
    """The elements, counted from 1, that changed by more than noise explains."""
    died: tuple[int, ...]
    revived: tuple[int, ...]
    weight_change: float
    """The relative rms change of the earlier beam's weights."""
    path_change: float
    """The relative rms difference of the probe paths that the two assumed."""


def compare(before: LearnedArray, after: LearnedArray, state: State) -> Comparison:
    """Compare two calibrations of the same array, at the earlier one's codes."""
    both = before.live & after.live
    if not both.any():
        raise InputError("the two calibrations have no live element in common")
    old, new = (each.model.gains[both] * each.model.response(state)[both] for each in (before, after))
    variance = sum(
        each.model.contribution_variance(state)[both] / np.abs(shares) ** 2
        for each, shares in ((before, old), (after, new))
    )
    limit = np.asarray(variance) * chdtri(2, _FALSE_ALARM / both.sum()) / 2
    # The common change is that of the elements which stayed, so that one that jumped does not move the rest.
    turned = new / old / common_gain(new, old)
    common = common_gain(new, old) * median_point(turned)
    change, uncertainty, moved = np.ones(len(both), complex), np.zeros(len(both)), np.zeros(len(both), bool)
    change[both], uncertainty[both] = new / old / common, np.sqrt(variance)
    moved[both] = np.abs(np.log(change[both])) ** 2 > _MARGIN * limit
    waves = before.waves(state)[both]
    return Comparison(
        frequency_hz=before.frequency_hz,
        common_gain_db=float(to_db(common)),
        common_phase_deg=None if before.power_only or after.power_only else float(np.angle(common, deg=True)),
        gain_db=to_db(change),
        phase_deg=np.angle(change, deg=True),
        uncertainty=uncertainty,
        compared=both,
        moved=numbers_of(moved),
        died=numbers_of(before.live & ~after.live),
        revived=numbers_of(after.live & ~before.live),
        weight_change=weight_error(waves * change[both], waves),
        path_change=weight_error(after.path.values[both], before.path.values[both]),
    )
