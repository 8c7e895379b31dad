"""Whether a beam that is in use should get other codes."""

from calibd.array.controls import State, States
from calibd.calibration.codes.beams import across_band
from calibd.calibration.codes.budget import assess, expected_error
from calibd.calibration.codes.for_pattern import pattern_judge, pattern_limits
from calibd.calibration.codes.neighbours import costs_of
from calibd.calibration.model import LearnedArray
from calibd.calibration.problem import DesiredBeam
from calibd.calibration.results import Calibration
from calibd.calibration.settings import CalibrationSettings

_SHARE_OF_ERROR = 0.03
_COST_DB = 0.5


def worth_a_change(array: LearnedArray, beam: DesiredBeam, held: State, fresh: State) -> bool:
    """Whether `fresh` is notably better: for the pattern if the beam has bounds, and else for the weights."""
    if not beam.has_bounds or (limits := pattern_limits(array, beam)) is None:
        return expected_error(array, beam, fresh) < (1 - _SHARE_OF_ERROR) * expected_error(array, beam, held)
    both = States.join(States.repeat(held), States.repeat(fresh))
    held_db, fresh_db = costs_of(array, pattern_judge(array, beam, limits, fresh, None), both)
    return bool(fresh_db < held_db - _COST_DB)


def still_across_band(
    corrected: tuple[Calibration, ...], held: State, settings: CalibrationSettings
) -> tuple[Calibration, ...]:
    """Do as `across_band` does, but keep `held` unless a change is worth it where those codes do worst."""
    if not settings.across_band or len(corrected) < 2:
        return corrected
    fresh = across_band(corrected, settings)
    worst = max(fresh, key=lambda each: expected_error(each.array, each.beam, held))
    if worth_a_change(worst.array, worst.beam, held, worst.state):
        return fresh
    return tuple(assess(each.array, each.beam, held) for each in corrected)
