"""What moved between two calibrations of one array."""

import numpy as np
from scipy.special import chdtri

from calibd.array.numbering import numbers_of
from calibd.array.units import common_gain, to_db, weight_error
from calibd.calibration.fitting.residuals import median_point
from calibd.calibration.results import Calibration
from calibd.errors import InputError
from calibd.records import Bools, Floats, Record

_FALSE_ALARM = 0.01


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


def compare(before: Calibration, after: Calibration) -> Comparison:
    _check_same_array(before, after)
    both, state = before.live & after.live, before.state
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
    moved[both] = np.abs(np.log(change[both])) ** 2 > 1.5 * limit
    waves = before.waves()[both]
    return Comparison(
        frequency_hz=before.band.frequency_hz,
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
        path_change=weight_error(after.band.path.values[both], before.band.path.values[both]),
    )


def _check_same_array(before: Calibration, after: Calibration) -> None:
    def code_counts(calibration: Calibration) -> list[list[int]]:
        pair = (calibration.band.controls.attenuators, calibration.band.controls.shifters)
        return [[control.parts[index].count for index in control.part_of] for control in pair]

    if code_counts(before) != code_counts(after):
        raise InputError("the two calibrations are of different arrays: their elements or their parts differ")
    if not np.isclose(before.band.frequency_hz, after.band.frequency_hz, rtol=1e-9):
        frequencies = " and ".join(f"{each.band.frequency_hz / 1e9:g}" for each in (before, after))
        raise InputError(f"the two calibrations are at different frequencies: {frequencies} GHz")
    if not np.any(before.live & after.live):
        raise InputError("the two calibrations have no live element in common")
