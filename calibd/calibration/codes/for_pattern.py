"""The codes that best keep a beam's nulls, mask and sidelobe level, on the learned states."""

import numpy as np

from calibd.array.controls import State, States
from calibd.array.units import common_gain, phasor
from calibd.calibration.codes.choice import Search, nearest_codes
from calibd.calibration.codes.judges import PEAK_OVER_MEAN, ErrorJudge, PatternJudge
from calibd.calibration.codes.neighbours import Neighbours, costs_of, descend
from calibd.calibration.codes.noise_shaping import least_stressed, stress_of
from calibd.calibration.codes.reshaping import has_attenuators, within_reach
from calibd.calibration.codes.states import NearestStates
from calibd.calibration.model import LearnedArray
from calibd.calibration.problem import DesiredBeam
from calibd.calibration.settings import CalibrationSettings
from calibd.patterns.aim import Template
from calibd.patterns.figures import aim_of
from calibd.patterns.limits import Limits
from calibd.patterns.sky import SkyTooLargeError
from calibd.records import Complexes

# How many times more an error counts in these than elsewhere. Each is tried, and the pattern decides.
_IN_NULLS, _IN_SIDELOBES = (10.0, 100.0, 1000.0), (3.0, 30.0)
# In a null the rounding cancels and the uncertainty does not, so a second start prefers well-known states.
_CAUTION = 10.0
_MOST_ERROR_GROWTH = 2.0
_SHARE_OF_TOLERANCE = 0.9
_MOST_LEVEL_LOST_DB = 0.2
_MISS_WORTH_RESHAPING_DB = 1.0
_MOST_DESCENTS, _MOST_DESCENDED_ENTRIES = 4, 200_000
_MOST_JUDGED_ENTRIES = 50_000


def pattern_limits(array: LearnedArray, beam: DesiredBeam) -> Limits | None:
    """Return the limits on the waves. None if the pattern has none, or is too large to search."""
    try:
        aim = beam.aim or Template.of(aim_of(array.geometry, beam.weights))
    except SkyTooLargeError:
        return None
    limits = Limits.of(array.geometry, aim, beam.weights)
    return limits and limits.through(array.coupling)


def pattern_judge(
    array: LearnedArray, beam: DesiredBeam, limits: Limits, nearest: State, tolerance: float | None
) -> PatternJudge:
    """Judge by the limits, and allow only so much more error and less level than the `nearest` codes have."""
    judge = ErrorJudge(array, beam.weights)
    error = max(float(costs_of(array, judge, States.repeat(nearest))[0]), 1e-6)
    most_error = max(error, min(_MOST_ERROR_GROWTH * error, _SHARE_OF_TOLERANCE * (tolerance or np.inf)))
    waves = array.waves(nearest)
    least_peak = abs(limits.rows[0] @ waves * phasor(-_MOST_LEVEL_LOST_DB, 0))
    if beam.max_gain_loss_db is not None:
        least_peak = np.abs(limits.rows[0]) @ np.abs(waves) * abs(phasor(-beam.max_gain_loss_db, 0))
    return PatternJudge(limits, judge, most_error, float(least_peak))


def codes_for_pattern(
    array: LearnedArray,
    finder: NearestStates,
    beam: DesiredBeam,
    nearest: State,
    settings: CalibrationSettings,
    search: Search,
) -> State:
    """Improve on the `nearest` codes. They are kept if nothing is better, or the array is too large."""
    if (limits := pattern_limits(array, beam)) is None:
        return nearest
    target = array.target_waves(beam.weights, array.live)
    if _needs_reshaping(array, finder, beam, limits, settings):
        target = within_reach(array, finder, limits, target, nearest)
        beam = beam.model_copy(update={"weights": array.radiated(target)})
        nearest = nearest_codes(finder, array.channel_gains, target, search)
    if not array.controls.has_steps:
        return nearest
    judge = pattern_judge(array, beam, limits, nearest, settings.tolerance)
    starts, nulls = [nearest], limits.rows_under(limits.is_deep)
    if nulls and array.model.has_tables:
        cautious = NearestStates(array.model, _CAUTION)
        starts.append(nearest_codes(cautious, array.channel_gains, target, search))
    zones = nulls or limits.rows_under(~limits.is_floor)
    stress = stress_of(zones, len(target))
    stresses = [times * stress for times in (_IN_NULLS if nulls else _IN_SIDELOBES)]
    most = max(4, _MOST_JUDGED_ENTRIES // len(judge.rows))
    rounded = (each for start in starts for each in _rounded_together(array, target, start, stresses, most))
    finalists = States.join(States.repeat(nearest), *rounded)
    # A null leaves single moves little room, and a large sky makes each descent slow.
    count = 1 if nulls else int(np.clip(_MOST_DESCENDED_ENTRIES // judge.rows.size, 1, _MOST_DESCENTS))
    ends = [
        descend([array], [judge], Neighbours.around(array, finalists.at(row), steps=1))
        for row in np.argsort(costs_of(array, judge, finalists))[:count]
    ]
    return ends[int(costs_of(array, judge, States.join(*map(States.repeat, ends))).argmin())]


def doubt_fills_a_null(array: LearnedArray, beam: DesiredBeam, state: State) -> bool:
    """Whether what is not known of these codes' waves is enough to break a bound far below the sidelobes."""
    if not beam.has_bounds or (limits := pattern_limits(array, beam)) is None:
        return False
    power = PEAK_OVER_MEAN * np.abs(limits.rows) ** 2 @ array.wave_variance(state)
    power[0] = abs(limits.rows[0] @ array.waves(state)) ** 2
    return bool((limits.misses_db(power)[limits.is_deep] > 0).any())


def _needs_reshaping(
    array: LearnedArray,
    finder: NearestStates,
    beam: DesiredBeam,
    limits: Limits,
    settings: CalibrationSettings,
) -> bool:
    if (finder.frozen & array.live).any():
        return settings.around_failures
    # A tolerance asks for the weights themselves, and a phase-only design has spent its gain already.
    if settings.tolerance or beam.max_gain_loss_db or not (array.live.all() or settings.around_failures):
        return False
    power = np.abs(limits.rows @ array.target_waves(beam.weights, array.live)) ** 2
    return not has_attenuators(array) or bool(limits.misses_db(power).max() > _MISS_WORTH_RESHAPING_DB)


def _rounded_together(
    array: LearnedArray, target: Complexes, start: State, stresses: list[Complexes], most: int
) -> list[States]:
    """For each stress, the `most` states around `start` whose errors cancel best under it."""
    neighbours = Neighbours.around(array, start, steps=2)
    waves, variance = array.waves(neighbours.states), array.wave_variance(neighbours.states)
    errors = waves - common_gain(waves[0], target) * target
    return [
        neighbours.picked(least_stressed(errors, variance, np.eye(len(target)) + stress)[:most])
        for stress in stresses
    ]
