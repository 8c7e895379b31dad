"""The methods `thesis` and `lms`: the loops of Bai 2014, eq. 4.14 and 4.13, for comparison with `nlms`.

The loop cannot tell how far it has come, so the channels are measured first. The loop is given only their
common gain; the rest of that measurement judges its progress and its result.
"""

from collections.abc import Iterator

import numpy as np

from calibd.array.numbering import name_elements, numbers_of
from calibd.array.units import common_gain, to_db
from calibd.calibration.codes.beams import set_beam
from calibd.calibration.diagnosis.element_health import Health
from calibd.calibration.dither import orthogonal_states
from calibd.calibration.fitting.gain_fit import fit_gains, responses
from calibd.calibration.fitting.residuals import direction_of
from calibd.calibration.glimpse import Glimpse
from calibd.calibration.measurements import Stage
from calibd.calibration.model import ArrayModel, LearnedArray
from calibd.calibration.problem import DesiredBeam, Problem
from calibd.calibration.procedures.procedure import Batch, Procedure
from calibd.calibration.procedures.thesis.commands import HEADROOM_DB, CommandLoop, Levels
from calibd.calibration.procedures.thesis.update import Rule
from calibd.calibration.procedures.verification import verification_states, verified
from calibd.calibration.results import Outcome, Progress
from calibd.calibration.settings import CalibrationSettings
from calibd.errors import InputError
from calibd.records import Bools
from calibd.status.findings import ConvergenceCurve, Diagnosis, any_error

_CONVERGED_ERROR = 0.05
_GROWTH_THAT_STOPS = 2.0
_VERIFY_READINGS = 32
_MOST_GAIN_READINGS = 2048
# Stopping short of the tolerance leaves room for the verification to add to the error.
_SHARE_OF_TOLERANCE_TO_STOP_AT = 0.8
_NO_SIGNAL = Diagnosis(
    code="low_snr",
    severity="error",
    message="The probe cannot see every element above the noise, so the loop was not started. Check the "
    'probe and the source; method = "nlms" names the cause, and needs far less signal.',
)


def thesis_loop(problem: Problem, settings: CalibrationSettings, total_readings: int) -> Procedure:
    """Return the procedure, or raise InputError at once for a bench or a budget that it cannot work with."""
    elements, realisations = problem.controls.size, settings.thesis.realisations
    fewest_for_gains, spare = 2 * elements + 8, total_readings - realisations - _VERIFY_READINGS
    gain_readings = max(fewest_for_gains, min(spare // 20, _MOST_GAIN_READINGS))
    iterations = (total_readings - gain_readings - _VERIFY_READINGS) // realisations
    obstacles = list(_obstacles(problem, settings))
    if iterations < 1:
        fewest = fewest_for_gains + _VERIFY_READINGS + realisations
        obstacles.append(f"needs max_readings of at least {fewest}, not {total_readings}")
    if obstacles:
        raise InputError(*(f'calibration.method: "{settings.method}" {each}' for each in obstacles))
    return _run(problem, settings, gain_readings, iterations)


def _obstacles(problem: Problem, settings: CalibrationSettings) -> Iterator[str]:
    attenuators = problem.controls.attenuators
    if problem.power_only:
        yield 'needs a probe that reads phase; "nlms" works with power alone'
    if len(problem.points) > 1:
        yield 'corrects one frequency; "nlms" takes several'
    if settings.learn_states:
        yield "cannot learn state tables; leave out learn_states"
    if not (settings.thesis.sigma_db or settings.thesis.delta_deg):
        yield "needs a dither, but thesis.sigma_db and thesis.delta_deg are both 0"
    if min(part.count for part in attenuators.parts) < 2 or np.bincount(attenuators.channel_of).max() > 1:
        yield "needs an attenuator for each element"
        return
    levels = Levels(attenuators)
    taper_db = float(np.ptp(to_db(problem.points[0].target_waves(problem.beams[0].weights))))
    range_db = float(to_db(levels.highest.min() / levels.lowest.max()))
    if taper_db + HEADROOM_DB > range_db:
        yield (
            f"needs {HEADROOM_DB:g} dB of attenuation beyond the beam's taper of {taper_db:.1f} dB, "
            f"but the attenuators span {range_db:.1f} dB"
        )


def _run(problem: Problem, settings: CalibrationSettings, gain_readings: int, iterations: int) -> Procedure:
    (point,), (beam,), rng = problem.points, problem.beams, np.random.default_rng(settings.seed)
    planned = gain_readings + iterations * settings.thesis.realisations + _VERIFY_READINGS
    first = yield Batch(orthogonal_states(point.controls, gain_readings, rng), Stage.BEFORE_LOOP, planned)
    blank = ArrayModel.nominal(point.controls)
    model = fit_gains(blank, responses(blank, first.states), first.readings[:, 0], power_only=False).model
    health = Health.of(point, model, settings.dead_below_db)
    diagnoses = health.diagnoses(settings.around_failures and problem.redesign is not None)
    if health.unseen.any() or any_error(diagnoses):
        return Outcome(diagnoses=(*diagnoses, _NO_SIGNAL))

    array = LearnedArray.of(point, model, power_only=False, live=health.live)
    channels = _MeasuredChannels(array)
    rule: Rule = "lms" if settings.method == "lms" else "thesis"
    loop = CommandLoop(point, beam.weights, rule, settings.thesis, channels.gain, rng)
    errors = [channels.error(loop)]
    enough = _error_to_stop_at(array, beam, settings)
    runaway = _GROWTH_THAT_STOPS * max(errors[0], _CONVERGED_ERROR)
    glimpse = Glimpse(array, beam)
    while len(errors) <= iterations and enough < errors[-1] < runaway:
        measured = yield Batch(loop.dithered(), Stage(rule), planned, errors[-1], glimpse=glimpse)
        loop.update(measured.states, measured.readings[:, 0])
        errors.append(channels.error(loop))
    curve = ConvergenceCurve()
    for iteration, error in enumerate(errors):
        curve.add(gain_readings + iteration * settings.thesis.realisations, error)
    convergence = Progress.along(curve)
    converged = errors[-1] <= (settings.tolerance or _CONVERGED_ERROR)
    if not converged and (divergence := _divergence(channels.turned_away, errors[0], errors[-1])):
        return Outcome(diagnoses=(divergence, *diagnoses), convergence=convergence)

    calibration = set_beam(channels.array_of(loop), beam, settings, problem.redesign)
    states = verification_states((calibration,), _VERIFY_READINGS, rng)
    fresh = yield Batch(states, Stage.VERIFY, planned, calibration.budget.expected)
    outcome = verified(Outcome(calibrations=(calibration,)), fresh)
    expected = outcome.applied.budget.expected
    if not converged:
        diagnoses.insert(0, _unfinished(errors, settings.tolerance or _CONVERGED_ERROR))
    elif settings.tolerance and expected > settings.tolerance:
        message = f"The expected error of {expected:.2%} misses the tolerance of {settings.tolerance:.2%}."
        diagnoses.insert(0, Diagnosis(code="tolerance", severity="error", message=message))
    return outcome.model_copy(
        update={"diagnoses": (*diagnoses, *outcome.diagnoses), "convergence": convergence}
    )


class _MeasuredChannels:
    """The channels as first measured, against which the loop is judged."""

    def __init__(self, array: LearnedArray) -> None:
        self._array, self._live = array, array.live
        channels, live = array.channel_gains, array.live
        middle = np.angle(direction_of(channels[live]).sum())
        self.gain = complex(np.median(np.abs(channels[live])) * np.exp(1j * middle))
        self._relative = channels / self.gain
        self.turned_away = self._relative.real < 0
        """The channels on which a correction, sent as a command, acts in the wrong direction."""

    def error(self, loop: CommandLoop) -> float:
        residuals = self._relative * loop.commands - loop.desired
        return float(np.linalg.norm(residuals[self._live]) / np.linalg.norm(loop.desired[self._live]))

    def array_of(self, loop: CommandLoop) -> LearnedArray:
        """Return the loop's gains, with their distance from the measured ones as their uncertainty."""
        measured = self._array.model
        gains = np.where(self._live, loop.implied_channels * self._array.path.values, 0)
        gains *= common_gain(measured.gains, gains)
        # The distance holds the measurement's own error already, but must not shrink to nothing by luck.
        variance = np.maximum(np.abs(gains - measured.gains) ** 2, measured.gain_variance)
        model = measured.model_copy(update={"gains": gains, "gain_variance": variance})
        return self._array.model_copy(update={"model": model})


def _error_to_stop_at(array: LearnedArray, beam: DesiredBeam, settings: CalibrationSettings) -> float:
    """Return what the parts' steps and the first measurement leave of the tolerance."""
    if settings.tolerance is None:
        return 0.0
    unavoidable = set_beam(array, beam, settings).budget.expected
    return _SHARE_OF_TOLERANCE_TO_STOP_AT * float(np.sqrt(max(settings.tolerance**2 - unavoidable**2, 0)))


def _divergence(turned: Bools, first: float, last: float) -> Diagnosis | None:
    if turned.any():
        cause = (
            f"the phase error of {name_elements(numbers_of(turned))} is beyond 90 degrees, so each "
            'correction, sent as a command, pushes the wrong way. Method "nlms" works at any phase.'
        )
    elif last > first:
        cause = (
            f"its error grew from {first:.1%} to {last:.1%}. Against noise, raise thesis.realisations or "
            'lower thesis.step; or use method = "nlms".'
        )
    else:
        return None
    message = f"The loop diverges: {cause}"
    return Diagnosis(code="diverged", severity="error", message=message, elements=numbers_of(turned))


def _unfinished(errors: list[float], goal: float) -> Diagnosis:
    message = (
        f"The loop has not converged: {len(errors) - 1:,} iterations took its error from {errors[0]:.1%} to "
        f"{errors[-1]:.1%}, and {goal:.1%} is needed. It is slow, and stops at a floor that noise and "
        'the parts set. Raise max_readings, or use method = "nlms".'
    )
    return Diagnosis(code="not_converged", severity="error", message=message)
