"""The methods `thesis` and `lms`: the loops of Bai 2014, eq. 4.14 and 4.13, for comparison with `nlms`.

The loop cannot tell how far it has come, so a short survey measures the channels first. The loop is given
only their common gain; the rest of the survey measures its progress and its result.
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
from calibd.calibration.model import ArrayModel
from calibd.calibration.problem import Band, Problem
from calibd.calibration.procedures import verification
from calibd.calibration.procedures.procedure import Batch, Procedure
from calibd.calibration.procedures.thesis.commands import HEADROOM_DB, CommandLoop, Levels
from calibd.calibration.results import Diagnosis, Outcome, Progress, any_error
from calibd.calibration.settings import CalibrationSettings
from calibd.errors import InputError
from calibd.records import Bools

_CONVERGED_ERROR = 0.05
_GROWTH_THAT_STOPS = 2.0
_VERIFY_READINGS = 32
_MOST_SURVEY_READINGS = 2048
_MOST_PROGRESS_POINTS = 200
_NO_SIGNAL = Diagnosis(
    code="low_snr",
    severity="error",
    message="The probe cannot see every element above the noise, so the loop was not started. Check the "
    'probe and the source; method = "nlms" names the cause, and needs far less signal.',
)


def thesis_loop(problem: Problem, settings: CalibrationSettings, total_readings: int) -> Procedure:
    """Raises InputError at once for a bench or a budget that the loop cannot work with."""
    elements, realisations = problem.bands[0].controls.size, settings.thesis.realisations
    shortest_survey, spare = 2 * elements + 8, total_readings - realisations - _VERIFY_READINGS
    survey = max(shortest_survey, min(spare // 20, _MOST_SURVEY_READINGS))
    iterations = (total_readings - survey - _VERIFY_READINGS) // realisations
    obstacles = list(_obstacles(problem, settings))
    if iterations < 1:
        fewest = shortest_survey + _VERIFY_READINGS + realisations
        obstacles.append(f"needs max_readings of at least {fewest}, not {total_readings}")
    if obstacles:
        raise InputError(*(f'calibration.method: "{settings.method}" {each}' for each in obstacles))
    return _run(problem, settings, survey, iterations)


def _obstacles(problem: Problem, settings: CalibrationSettings) -> Iterator[str]:
    band = problem.bands[0]
    attenuators = band.controls.attenuators
    if problem.power_only:
        yield 'needs a probe that reads phase; "nlms" works with power alone'
    if len(problem.bands) > 1:
        yield 'corrects one frequency; "nlms" takes several'
    if settings.learn_states:
        yield "cannot learn state tables; leave out learn_states"
    if not (settings.thesis.sigma_db or settings.thesis.delta_deg):
        yield "needs a dither, but thesis.sigma_db and thesis.delta_deg are both 0"
    if min(part.count for part in attenuators.parts) < 2 or np.bincount(attenuators.channel_of).max() > 1:
        yield "needs an attenuator for each element"
        return
    levels = Levels(attenuators)
    taper_db = float(np.ptp(to_db(band.target_waves(np.ones(band.controls.size, bool)))))
    range_db = float(to_db(levels.highest.min() / levels.lowest.max()))
    if taper_db + HEADROOM_DB > range_db:
        yield (
            f"needs {HEADROOM_DB:g} dB of attenuation beyond the beam's taper of {taper_db:.1f} dB, "
            f"but the attenuators span {range_db:.1f} dB"
        )


def _run(problem: Problem, settings: CalibrationSettings, survey: int, iterations: int) -> Procedure:
    band, rng = problem.bands[0], np.random.default_rng(settings.seed)
    planned = survey + iterations * settings.thesis.realisations + _VERIFY_READINGS
    states = orthogonal_states(band.controls, survey, rng)
    readings = yield Batch(states, "survey", planned)
    blank = ArrayModel.nominal(band.controls, np.zeros(band.controls.size, complex))
    surveyed = fit_gains(blank, responses(blank, states), readings[:, 0], power_only=False).model
    health = Health.of(band, surveyed, settings.dead_below_db)
    diagnoses = health.diagnoses(settings.around_failures and problem.redesign is not None)
    if health.unseen.any() or any_error(diagnoses):
        return Outcome(diagnoses=(*diagnoses, _NO_SIGNAL))

    channels = _MeasuredChannels(band, surveyed, health.live)
    loop = CommandLoop(
        band, "lms" if settings.method == "lms" else "thesis", settings.thesis, channels.gain, rng
    )
    errors = [channels.error(loop)]
    enough = _error_to_stop_at(band, surveyed, health.live, settings)
    runaway = _GROWTH_THAT_STOPS * max(errors[0], _CONVERGED_ERROR)
    while len(errors) <= iterations and enough < errors[-1] < runaway:
        states = loop.dithered()
        readings = yield Batch(states, settings.method, planned, errors[-1])
        loop.update(states, readings[:, 0])
        errors.append(channels.error(loop))
    shown = np.unique(np.linspace(0, len(errors) - 1, _MOST_PROGRESS_POINTS).astype(int))
    convergence = tuple(
        Progress(readings=survey + each * settings.thesis.realisations, error=errors[each]) for each in shown
    )
    converged = errors[-1] <= (settings.tolerance or _CONVERGED_ERROR)
    if not converged and (divergence := _divergence(channels.turned_away, errors[0], errors[-1])):
        return Outcome(diagnoses=(divergence, *diagnoses), convergence=convergence)

    calibration = set_beam(band, channels.model_of(loop), False, health.live, settings, problem.redesign)
    states = verification.verification_states((calibration,), _VERIFY_READINGS, rng)
    readings = yield Batch(states, verification.STAGE, planned, calibration.budget.expected)
    outcome = verification.verified((calibration,), states, readings)
    expected = outcome.calibrations[0].budget.expected
    if not converged:
        diagnoses.insert(0, _unfinished(errors, settings.tolerance or _CONVERGED_ERROR))
    elif settings.tolerance and expected > settings.tolerance:
        message = f"The expected error of {expected:.2%} misses the tolerance of {settings.tolerance:.2%}."
        diagnoses.insert(0, Diagnosis(code="tolerance", severity="error", message=message))
    return outcome.model_copy(
        update={"diagnoses": (*diagnoses, *outcome.diagnoses), "convergence": convergence}
    )


class _MeasuredChannels:
    """The surveyed channels, against which the loop is judged."""

    def __init__(self, band: Band, surveyed: ArrayModel, live: Bools) -> None:
        self._band, self._surveyed, self._live = band, surveyed, live
        channels = band.channels(surveyed.gains, live)
        middle = np.angle(direction_of(channels[live]).sum())
        self.gain = complex(np.median(np.abs(channels[live])) * np.exp(1j * middle))
        self._relative = channels / self.gain
        self.turned_away = self._relative.real < 0
        """The channels on which a correction, sent as a command, acts in the wrong direction."""

    def error(self, loop: CommandLoop) -> float:
        residuals = self._relative * loop.commands - loop.desired
        return float(np.linalg.norm(residuals[self._live]) / np.linalg.norm(loop.desired[self._live]))

    def model_of(self, loop: CommandLoop) -> ArrayModel:
        """The loop's gains, with their distance from the survey's as their uncertainty."""
        surveyed = self._surveyed
        gains = np.where(self._live, loop.implied_channels * self._band.path.values, 0)
        gains *= common_gain(surveyed.gains, gains)
        # The distance holds the survey's own error already, but must not shrink to nothing by luck.
        variance = np.maximum(np.abs(gains - surveyed.gains) ** 2, surveyed.gain_variance)
        return surveyed.model_copy(update={"gains": gains, "gain_variance": variance})


def _error_to_stop_at(band: Band, surveyed: ArrayModel, live: Bools, settings: CalibrationSettings) -> float:
    """What the tolerance leaves once the parts' steps and the survey have had their share, with a margin."""
    if settings.tolerance is None:
        return 0.0
    unavoidable = set_beam(band, surveyed, False, live, settings).budget.expected
    return 0.8 * float(np.sqrt(max(settings.tolerance**2 - unavoidable**2, 0)))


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
