"""Method `nlms`: identify the array from dithered readings, invert it, and verify the result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from calibd.array.controls import State, States
from calibd.calibration import verification
from calibd.calibration.analysis import Analysis, Analyst
from calibd.calibration.beams import beam_codes, set_beam
from calibd.calibration.budget import expected_error
from calibd.calibration.dither import orthogonal_states, random_phase_states, table_states
from calibd.calibration.element_health import Health
from calibd.calibration.model import ArrayModel
from calibd.calibration.plan import Plan
from calibd.calibration.problem import Band, Problem
from calibd.calibration.procedure import Batch, Procedure
from calibd.calibration.readings import Noise
from calibd.calibration.results import Calibration, Diagnosis, Outcome, Progress, any_error
from calibd.calibration.settings import CalibrationSettings
from calibd.calibration.verdict import GAINS_ONLY_NOTE, POWER_ONLY_NOTE, judge
from calibd.errors import CalibdError
from calibd.records import Complexes

NOISE, IDENTIFY, TABLES = "noise", "identify", "tables"
# With this many readings an element and still no signal, going on would only waste the afternoon.
_READINGS_PER_ELEMENT_TO_GIVE_UP = 16

Locate = Callable[[int, ArrayModel], Band]
"""Gives a frequency's band once the array has been learned there."""


def identify(
    problem: Problem, settings: CalibrationSettings, plan: Plan, locate: Locate | None = None
) -> Procedure:
    controls, rng = problem.bands[0].controls, np.random.default_rng(settings.seed)
    gain_states = random_phase_states if problem.power_only else orthogonal_states
    states = gain_states(controls, plan.rounds[0], rng)
    repeats = yield Batch(States.repeat(states.at(0), plan.noise), NOISE, plan.total)
    learner = _Learner(problem, settings, plan.learn_states, repeats, locate)
    readings = yield Batch(states, IDENTIFY, plan.total)
    convergence = []
    for count in plan.rounds[1:]:
        interim = learner.interim(states, readings)
        if interim.error is not None:
            convergence.append(Progress(readings=plan.noise + len(states), error=interim.error))
        if interim.enough:
            break
        if plan.learn_states:
            more, stage = table_states(controls, count, rng, interim.beams), TABLES
        else:
            more, stage = gain_states(controls, count, rng), IDENTIFY
        readings = np.concatenate([readings, (yield Batch(more, stage, plan.total, interim.error))])
        states = States.join(states, more)
    calibrations, diagnoses = learner.conclude(states, readings)
    outcome = Outcome(calibrations=calibrations)
    if calibrations and not any_error(diagnoses):
        checks = verification.verification_states(calibrations, plan.verify, rng)
        planned, error = plan.noise + len(states) + plan.verify, calibrations[0].budget.expected
        fresh = yield Batch(checks, verification.STAGE, planned, error)
        outcome = verification.verified(calibrations, checks, fresh)
    return learner.finish(outcome, diagnoses, plan.noise + len(states), convergence)


def identify_again(
    problem: Problem,
    settings: CalibrationSettings,
    states: States,
    readings: Complexes,
    stages: Sequence[str],
) -> Outcome:
    """The same analysis on recorded readings, whatever dither they came from."""
    stage = np.array(stages)
    dither, checks = (
        np.flatnonzero(np.isin(stage, [IDENTIFY, TABLES])),
        np.flatnonzero(stage == verification.STAGE),
    )
    if len(dither) <= (problem.bands[0].controls.size + 3) * (4 if problem.power_only else 1):
        raise CalibdError(
            f"The run has only {len(dither)} readings of the `nlms` dither: too few to analyse."
        )
    learn_states = TABLES in stages if settings.learn_states is None else settings.learn_states
    learner = _Learner(problem, settings, learn_states, readings[stage == NOISE], None)
    calibrations, diagnoses = learner.conclude(states.take(dither), readings[dither])
    outcome = Outcome(calibrations=calibrations)
    if len(checks) >= verification.FEWEST_READINGS and calibrations:
        outcome = verification.verified(calibrations, states.take(checks), readings[checks])
    elif calibrations:
        message = "The run ended before its verification, so no fresh readings have checked this result."
        diagnoses.append(Diagnosis(code="unverified", severity="warning", message=message))
    return learner.finish(outcome, diagnoses, len(stages) - len(checks), [])


@dataclass(frozen=True)
class _Interim:
    error: float | None = None
    beams: tuple[State, ...] = ()
    enough: bool = False


class _Learner:
    """Analyses every frequency of one run."""

    def __init__(
        self,
        problem: Problem,
        settings: CalibrationSettings,
        learn_states: bool,
        repeats: Complexes,
        locate: Locate | None,
    ) -> None:
        self._problem, self._settings, self._learn_states = problem, settings, learn_states
        self._locate = locate or (lambda index, _: problem.bands[index])
        self._analysts = [Analyst(band.controls, problem.power_only, learn_states) for band in problem.bands]
        self._noise = [Noise.of_repeats(column, problem.power_only) for column in repeats.T]
        self._health: list[Health] = []

    def _analyse(self, states: States, readings: Complexes, final: bool) -> list[Analysis]:
        columns = zip(self._analysts, readings.T, self._noise, strict=True)
        return [analyst.analyse(states, column, noise, final) for analyst, column, noise in columns]

    def interim(self, states: States, readings: Complexes) -> _Interim:
        """Where the run stands between rounds, and whether to stop dithering."""
        errors, beams = [], []
        quick = self._settings.model_copy(update={"refine_sidelobes": False})
        for index, analysis in enumerate(self._analyse(states, readings, final=False)):
            if analysis.model is None:
                patience = _READINGS_PER_ELEMENT_TO_GIVE_UP * max(states.phase_codes.shape[1], 16)
                return _Interim(enough=not analysis.may_improve or len(states) >= patience)
            band = self._locate(index, analysis.model)
            health = Health.of(band, analysis.model, self._settings.dead_below_db)
            if health.unseen.any() or not band.weights[health.live].any():
                return _Interim()
            beams.append(beam_codes(band, analysis.model, health.live, quick))
            errors.append(expected_error(band, analysis.model, health.live, beams[-1]))
        tolerance = self._settings.tolerance
        # The margin keeps the final fit, which is a little different, from landing just outside.
        return _Interim(errors[0], tuple(beams), tolerance is not None and max(errors) <= 0.9 * tolerance)

    def conclude(
        self, states: States, readings: Complexes
    ) -> tuple[tuple[Calibration, ...], list[Diagnosis]]:
        problem, settings = self._problem, self._settings
        calibrations, diagnoses = [], []
        for index, analysis in enumerate(self._analyse(states, readings, final=True)):
            found = list(analysis.diagnoses)
            if analysis.model is not None:
                band = self._locate(index, analysis.model)
                health = Health.of(band, analysis.model, settings.dead_below_db)
                self._health.append(health)
                found += health.diagnoses(
                    redesigned=settings.around_failures and problem.redesign is not None
                )
                calibrations.append(
                    set_beam(
                        band, analysis.model, problem.power_only, health.live, settings, problem.redesign
                    )
                )
            diagnoses += self._at_frequency(index, found)
        return tuple(calibrations) if len(calibrations) == len(problem.bands) else (), diagnoses

    def finish(
        self, outcome: Outcome, diagnoses: list[Diagnosis], readings: int, convergence: list[Progress]
    ) -> Outcome:
        """Add the verdict on the verified calibrations, and put the gravest findings first."""
        found = [*diagnoses, *outcome.diagnoses]
        for index, calibration in enumerate(outcome.calibrations):
            verdict = judge(calibration, self._health[index].unseen, readings, self._settings.tolerance)
            found += self._at_frequency(index, list(verdict))
        if outcome.calibrations:
            convergence = [each for each in convergence if each.readings < readings]
            convergence.append(Progress(readings=readings, error=outcome.calibrations[0].budget.expected))
            found += [POWER_ONLY_NOTE] if self._problem.power_only else []
            found += (
                []
                if self._learn_states or not self._problem.bands[0].controls.has_steps
                else [GAINS_ONLY_NOTE]
            )
        found.sort(key=lambda each: ("error", "warning", "note").index(each.severity))
        return outcome.model_copy(update={"diagnoses": tuple(found), "convergence": tuple(convergence)})

    def _at_frequency(self, index: int, diagnoses: list[Diagnosis]) -> list[Diagnosis]:
        if len(self._problem.bands) == 1:
            return diagnoses
        prefix = f"At {self._problem.bands[index].frequency_hz / 1e9:g} GHz: "
        return [each.model_copy(update={"message": prefix + each.message}) for each in diagnoses]
