"""From a learned array to the codes of any beam, with no new readings."""

from collections.abc import Sequence

import numpy as np

from calibd.array.controls import State
from calibd.calibration.codes.band import shared_codes
from calibd.calibration.codes.budget import assess
from calibd.calibration.codes.choice import Search, nearest_codes
from calibd.calibration.codes.for_pattern import codes_for_pattern
from calibd.calibration.codes.reshaping import on_measured_amplitudes
from calibd.calibration.codes.sidelobe_refinement import refine_sidelobes
from calibd.calibration.codes.states import NearestStates
from calibd.calibration.model import LearnedArray
from calibd.calibration.problem import DesiredBeam, Redesign
from calibd.calibration.results import Calibration, ErrorBudget
from calibd.calibration.settings import CalibrationSettings
from calibd.errors import CalibdError


def set_beam(
    array: LearnedArray,
    beam: DesiredBeam,
    settings: CalibrationSettings,
    redesign: Redesign | None = None,
    finder: NearestStates | None = None,
) -> Calibration:
    """Choose the codes for a beam, around dead elements if the settings ask for that, and assess them.

    Many beams of one array are quicker with one `finder`, made of its model.
    """
    if settings.around_failures and redesign is not None and not array.live.all():
        beam = beam.model_copy(update={"weights": redesign(array.geometry, array.live)})
    beam = on_measured_amplitudes(array, beam)
    return assess(array, beam, beam_codes(array, beam, settings, finder=finder))


def beam_codes(
    array: LearnedArray,
    beam: DesiredBeam,
    settings: CalibrationSettings,
    search: Search | None = None,
    *,
    finder: NearestStates | None = None,
) -> State:
    """Choose the codes for the beam's pattern if it has bounds, and otherwise the nearest to its weights."""
    target = array.target_waves(beam.weights, array.live)
    if not target.any():
        raise CalibdError("The beam uses no element that is live.")
    finder, search = finder or NearestStates(array.model), search or Search(settings.level_search_db)
    state = nearest_codes(finder, array.channel_gains, target, search)
    if beam.has_bounds or (settings.around_failures and (finder.frozen & array.live).any()):
        return codes_for_pattern(array, finder, beam, state, settings, search)
    return refine_sidelobes(array, beam, state) if settings.refine_sidelobes else state


def across_band(
    calibrations: Sequence[Calibration], settings: CalibrationSettings
) -> tuple[Calibration, ...]:
    """Give every frequency the one set of codes with the best worst case, if the settings ask for that."""
    if not settings.across_band or len(calibrations) < 2:
        return tuple(calibrations)
    arrays, beams = [each.array for each in calibrations], [each.beam for each in calibrations]
    state = shared_codes(arrays, beams, [each.state for each in calibrations])
    return tuple(assess(each.array, each.beam, state) for each in calibrations)


def applied_budgets(calibrations: Sequence[Calibration]) -> tuple[ErrorBudget, ...]:
    """Assess, at each frequency, the codes that are applied: those of the first."""
    return tuple(
        each.budget
        if is_same_state(each.state, calibrations[0].state)
        else assess(each.array, each.beam, calibrations[0].state).budget
        for each in calibrations
    )


def is_same_state(one: State, other: State) -> bool:
    same_phases = np.array_equal(one.phase_codes, other.phase_codes)
    return same_phases and np.array_equal(one.attenuator_codes, other.attenuator_codes)
