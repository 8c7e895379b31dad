"""A calibration that learns its own probe path, by reading the array from several positions."""

from collections.abc import Sequence

import numpy as np

from calibd.calibration.diagnosis.bench_faults import no_signal
from calibd.calibration.diagnosis.survey_faults import TOO_FEW_SEEN, survey_diagnoses
from calibd.calibration.dither import orthogonal_states, random_phase_states
from calibd.calibration.fitting.earlier_drift import EarlierDrift
from calibd.calibration.fitting.residuals import Noise
from calibd.calibration.measurements import HOME, Measurements, Stage
from calibd.calibration.model import ArrayModel, LearnedArray
from calibd.calibration.plan import FEWEST_SURVEYED, Plan, fewest_at_a_position
from calibd.calibration.problem import FrequencyPoint, ProbePath, Problem
from calibd.calibration.procedures.calibration_fitter import Locate, Located
from calibd.calibration.procedures.identification import identify
from calibd.calibration.procedures.model_fitter import ModelFitter
from calibd.calibration.procedures.procedure import Batch, Procedure
from calibd.calibration.results import Outcome
from calibd.calibration.settings import CalibrationSettings
from calibd.calibration.survey.explanations import Description
from calibd.calibration.survey.gains import Gains, fit_position
from calibd.calibration.survey.solution import solve_survey
from calibd.calibration.survey.stated import Survey
from calibd.errors import InputError
from calibd.status.findings import Diagnosis, any_error
from calibd.wording import ghz

# A gain that may have drifted further than this says nothing of its channel anyway.
_MOST_DRIFT_VARIANCE = 0.3**2


def take_survey(
    problem: Problem,
    survey: Survey,
    settings: CalibrationSettings,
    plan: Plan,
    earlier: Sequence[LearnedArray] = (),
) -> Procedure:
    """Read the further positions, then calibrate at home, where the probe is left."""
    rng = np.random.default_rng([settings.seed, 3])
    gain_states = random_phase_states if problem.power_only else orthogonal_states
    further = []
    for position in range(1, len(survey.positions)):
        states = gain_states(problem.controls, plan.per_position, rng)
        further.append((yield Batch(states, Stage.IDENTIFY, plan.total, position=position)))
        if position == 1 and (faults := _bench_faults(problem, further[0], survey.positions[1].number)):
            return Outcome(diagnoses=faults)
    return (yield from identify(problem, settings, plan, _locator(problem, survey, further), earlier))


def locator_of_record(problem: Problem, survey: Survey, record: Measurements) -> Locate:
    """Return what finds the path from a survey's record, or refuse a record of other positions."""
    stated, recorded = len(survey.positions), int(record.positions.max()) + 1
    if stated != recorded:
        raise InputError(f"the survey has {stated} positions, but the run was read from {recorded}")
    further = [record.select(Stage.IDENTIFY, position=each) for each in range(1, stated)]
    whole = min(map(len, further))
    if whole < fewest_at_a_position(problem.controls.size, problem.power_only):
        raise InputError(f"the run has only {whole} readings at one of the survey's positions: too few")
    # An interrupted position is read again from its start, so only its last readings are of one placing.
    return _locator(problem, survey, [each.take(slice(-whole, None)) for each in further])


def _bench_faults(problem: Problem, measured: Measurements, number: int) -> tuple[Diagnosis, ...]:
    """Return what rules out a calibration already at the first position, before the probe is moved on."""
    for column, point in enumerate(problem.points):
        fitter = ModelFitter(ArrayModel.nominal(point.controls), problem.power_only, learn_states=False)
        fitted = fitter.fit(measured, column, Noise(0.0, 0.0), final=False)
        if any_error(fitted.diagnoses):
            place = f"At position {number} and {ghz(point.frequency_hz)}: "
            return tuple(
                each.model_copy(update={"message": place + each.message}) for each in fitted.diagnoses
            )
    return ()


def _locator(problem: Problem, survey: Survey, further: Sequence[Measurements]) -> Locate:
    known: dict[int, Located] = {}

    def locate(index: int, home: ArrayModel, drift: EarlierDrift | None, final: bool) -> Located:
        # Between rounds the path only says which codes to read most, so the first rough one serves.
        if final or index not in known:
            gains = _gains(home, drift, further, index, problem.power_only)
            known[index] = _located(problem.points[index], survey, gains, final)
        return known[index]

    return locate


def _located(point: FrequencyPoint, survey: Survey, gains: Gains, thorough: bool) -> Located:
    if gains.seen[HOME].sum() < FEWEST_SURVEYED:
        return Located(point, (TOO_FEW_SEEN,))
    solution = solve_survey(
        Description(point.geometry, survey, point.frequency_hz, gains, point.coupling), thorough
    )
    used = sum(each.used for each in solution.findings.positions)
    path = ProbePath(
        model="survey",
        values=solution.path,
        source=f"learned from {used} positions",
        uncertainty=solution.uncertainty,
    )
    learned = point.model_copy(update={"path": path, "coupling": solution.coupling})
    return Located(learned, tuple(survey_diagnoses(solution, point.geometry)), solution.findings)


def _gains(
    home: ArrayModel,
    drift: EarlierDrift | None,
    further: Sequence[Measurements],
    column: int,
    power_only: bool,
) -> Gains:
    """Return one frequency's gains at every position, with none where the readings show no signal.

    The further positions were read before home, so what has drifted since is put into their gains.
    """
    models, readings_before_home = [home], sum(map(len, further))
    doubts = np.zeros((1 + len(further), len(home.gains)))
    for position, measured in enumerate(further, 1):
        readings = measured.readings[:, column]
        fit = fit_position(home, measured.states, readings, power_only)
        inliers = fit.predicted + fit.residuals
        is_silent = no_signal(fit, np.abs(inliers) if power_only else inliers) is not None
        gains, variance = fit.model.gains * (not is_silent), fit.model.gain_variance
        if drift is not None:
            factors, doubts[position] = drift.at(
                float(measured.times_s.mean()), readings_before_home - len(measured) / 2
            )
            gains, variance = gains / factors, variance / np.abs(factors) ** 2
        models.append(fit.model.model_copy(update={"gains": gains, "gain_variance": variance}))
        readings_before_home -= len(measured)
    return Gains.of(models, power_only, np.minimum(doubts, _MOST_DRIFT_VARIANCE))
