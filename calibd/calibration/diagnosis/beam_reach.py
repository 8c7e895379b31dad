"""What the chosen codes cannot give of the design, however well the array is known."""

from collections.abc import Iterator

import numpy as np

from calibd.calibration.codes.budget import likely_waves
from calibd.calibration.results import Calibration
from calibd.patterns.figures import measure
from calibd.patterns.sky import SkyTooLargeError
from calibd.status.findings import Diagnosis

_STEPS_WORTH_A_WARNING = 0.25
_SHARING_WORTH_A_WARNING = 0.06
_MISS_WORTH_A_WARNING_DB = 0.5
_DRAWS = 7


def beam_diagnoses(calibration: Calibration) -> Iterator[Diagnosis]:
    yield from _out_of_reach(calibration)
    yield from _missed_bound(calibration)


def _out_of_reach(calibration: Calibration) -> Iterator[Diagnosis]:
    error, controls = calibration.budget.quantisation, calibration.array.controls
    shared = len(set(controls.attenuators.channel_of)) < controls.size
    if error > (_SHARING_WORTH_A_WARNING if shared else _STEPS_WORTH_A_WARNING):
        cause = (
            "a shared attenuator cannot level its elements"
            if shared
            else "their range or steps set this limit"
        )
        message = (
            f"The parts' nearest states are {error:.0%} from this beam. More readings will not help: {cause}."
        )
        yield Diagnosis(code="out_of_reach", severity="warning", message=message)


def _missed_bound(calibration: Calibration) -> Iterator[Diagnosis]:
    """Warn if the remaining error will break a bound of the mask. A deep null is the first to fill."""
    array, aim = calibration.array, calibration.beam.aim
    if aim is None or not (aim.mask or aim.nulls or aim.sidelobe_db):
        return
    variance = array.wave_variance(calibration.state)
    likely = array.radiated(likely_waves(calibration.waves(), variance, _DRAWS))
    try:
        designed_db = measure(array.geometry, calibration.beam.weights, aim).mask_miss_db or 0.0
        draws = [measure(array.geometry, weights, aim) for weights in likely]
    except SkyTooLargeError:
        return
    misses_db = [each.mask_miss_db or 0.0 for each in draws]
    median = int(np.argsort(misses_db)[_DRAWS // 2])
    if misses_db[median] > max(designed_db, 0) + _MISS_WORTH_A_WARNING_DB:
        message = (
            f"With the error that remains, expect the pattern to miss {draws[median].worst_bound} by about "
            f"{misses_db[median]:.1f} dB, even if the probe path is exact."
        )
        yield Diagnosis(code="mask_missed", severity="warning", message=message)
