"""What the chosen codes cannot give of the design, however well the array is known."""

from collections.abc import Iterator, Sequence

import numpy as np

from calibd.array.numbering import name_elements, numbers_of
from calibd.calibration.codes.budget import expected_error, likely_waves
from calibd.calibration.codes.reshaping import has_attenuators
from calibd.calibration.codes.states import frozen_elements
from calibd.calibration.diagnosis.lost_level import lost_level
from calibd.calibration.results import Calibration, ErrorBudget
from calibd.patterns.figures import FAR_ABOVE_DB, measure
from calibd.patterns.sky import SkyTooLargeError
from calibd.status.findings import Diagnosis
from calibd.wording import ghz

_STEPS_WORTH_A_WARNING = 0.25
_SHARING_WORTH_A_WARNING = 0.06
_MISS_WORTH_A_WARNING_DB = 0.5
_DRAWS = 7
_TIMES_OWN_ERROR_WORTH_A_NOTE = 1.5
_HARMLESS_ERROR = 0.01


def band_diagnoses(
    calibrations: Sequence[Calibration], told: Sequence[Diagnosis] = ()
) -> Iterator[Diagnosis]:
    """Judge the beam at each frequency, and say if the applied codes serve some of them badly.

    Nothing is said that only blames elements of which the warnings in `told` have spoken.
    """
    named = {element for each in told if each.severity != "note" for element in each.elements}
    for each in calibrations:
        prefix = f"At {ghz(each.array.frequency_hz)}: " if len(calibrations) > 1 else ""
        for found in beam_diagnoses(each):
            if not (found.elements and named.issuperset(found.elements)):
                yield found.model_copy(update={"message": prefix + found.message})
    applied = [expected_error(each.array, each.beam, calibrations[0].state) for each in calibrations]
    worst = calibrations[int(np.argmax(applied))]
    if max(applied) > max(_TIMES_OWN_ERROR_WORTH_A_NOTE * worst.budget.expected, _HARMLESS_ERROR):
        message = (
            f"The codes for {ghz(calibrations[0].array.frequency_hz)} are applied. At "
            f"{ghz(worst.array.frequency_hz)} they leave {max(applied):.1%} of error, and its own "
            f"{worst.budget.expected:.1%}. calibration.across_band chooses one set for all the frequencies."
        )
        yield Diagnosis(code="one_frequency", severity="note", message=message)


def beam_diagnoses(calibration: Calibration) -> Iterator[Diagnosis]:
    """Say how the beam that these codes give falls short of the one that was asked for."""
    yield from list(_out_of_reach(calibration)) or _high_sidelobes(calibration)
    yield from _missed_bound(calibration)
    yield from lost_level(calibration)


def _out_of_reach(calibration: Calibration) -> Iterator[Diagnosis]:
    array, budget = calibration.array, calibration.budget
    error, controls = budget.quantisation, array.controls
    shared = len(set(controls.attenuators.channel_of)) < controls.size
    if error > (_SHARING_WORTH_A_WARNING if shared else _STEPS_WORTH_A_WARNING):
        if shared:
            cause = "a shared attenuator cannot level its elements"
        elif (frozen_elements(array.model) & array.live).any():
            cause = "an element ignores its controls"
        elif not has_attenuators(array):
            cause = "without attenuators the amplitudes stay as they are"
        else:
            cause = "their range or steps set this limit"
        message = (
            f"The parts' nearest states are {error:.0%} from this beam. More readings will not help: {cause}."
        )
        yield Diagnosis(code="out_of_reach", severity="warning", message=message + _sequel(calibration))


def _high_sidelobes(calibration: Calibration) -> Iterator[Diagnosis]:
    array, budget = calibration.array, calibration.budget
    if not _sidelobes_are_high(budget):
        return
    failed = numbers_of(np.where(array.live, frozen_elements(array.model), calibration.beam.weights != 0))
    if failed:
        cause = f"The beam cannot use {name_elements(failed)}."
    elif budget.quantisation > budget.estimation:
        cause = f"The parts' states come no nearer to this beam than {budget.quantisation:.1%}."
    else:
        cause = f"The readings leave {budget.estimation:.1%} of the weights unknown; more would help."
    message = cause + _sequel(calibration)
    yield Diagnosis(code="high_sidelobes", severity="warning", message=message, elements=failed)


def _sequel(calibration: Calibration) -> str:
    """What the error does to the sidelobes, and what an array without attenuators can do about it."""
    budget = calibration.budget
    if not _sidelobes_are_high(budget):
        return ""
    levels = (
        f" Expect sidelobes of {budget.expected_sidelobe_db:.1f} dB, "
        f"where {budget.design_sidelobe_db:.1f} dB was designed."
    )
    if has_attenuators(calibration.array) or calibration.beam.max_gain_loss_db:
        return levels
    return f'{levels} With phases alone, beam.method = "phase_only" lowers them as far as it can.'


def _sidelobes_are_high(budget: ErrorBudget) -> bool:
    designed_db, expected_db = budget.design_sidelobe_db, budget.expected_sidelobe_db
    return designed_db is not None and expected_db is not None and expected_db > designed_db + FAR_ABOVE_DB


def _missed_bound(calibration: Calibration) -> Iterator[Diagnosis]:
    """Warn if the remaining error will break a bound of the mask. A deep null is the first to fill."""
    array, aim = calibration.array, calibration.beam.aim
    if aim is None or not calibration.beam.has_bounds:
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
