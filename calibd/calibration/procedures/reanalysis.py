"""Fit the record of an earlier run again, with no bench."""

from collections.abc import Sequence

import numpy as np

from calibd.calibration.measurements import Measurements, Stage
from calibd.calibration.model import LearnedArray
from calibd.calibration.problem import Problem
from calibd.calibration.procedures.calibration_fitter import CalibrationFitter
from calibd.calibration.procedures.survey import locator_of_record
from calibd.calibration.procedures.verification import FEWEST_READINGS, verified
from calibd.calibration.results import Outcome
from calibd.calibration.settings import CalibrationSettings
from calibd.errors import CalibdError, InputError
from calibd.status.findings import Diagnosis

_UNVERIFIED = Diagnosis(
    code="unverified",
    severity="warning",
    message="The run ended before its verification, so no fresh readings have checked this result.",
)


def reanalyse(
    problem: Problem,
    settings: CalibrationSettings,
    record: Measurements,
    earlier: Sequence[LearnedArray] = (),
) -> Outcome:
    """Fit the record of an `nlms` run again. The beam, the probe path and the options may all differ."""
    controls = problem.controls
    for control, codes in (
        (controls.attenuators, record.states.attenuator_codes),
        (controls.shifters, record.states.phase_codes),
    ):
        if any(np.max(codes[:, elements]) >= part.count for part, elements in control.groups()):
            raise InputError("the record holds codes that the parts of this configuration do not have")
    dither, fresh = record.select(Stage.IDENTIFY, Stage.TABLES), record.select(Stage.VERIFY)
    if len(dither) <= (controls.size + 3) * (4 if problem.power_only else 1):
        raise CalibdError(
            f"The run has only {len(dither)} readings of the `nlms` dither: too few to analyse."
        )
    has_tables = bool(record.select(Stage.TABLES))
    learn_states = has_tables if settings.learn_states is None else settings.learn_states
    locate = locator_of_record(problem, problem.survey, record) if problem.survey else None
    fitter = CalibrationFitter(problem, settings, learn_states, record.select(Stage.NOISE), locate, earlier)
    outcome = fitter.fit(dither, len(fresh))
    if outcome.calibrations and len(fresh) >= FEWEST_READINGS:
        outcome = verified(outcome, fresh)
    elif outcome.calibrations:
        outcome = outcome.with_diagnoses(_UNVERIFIED)
    return fitter.judge(outcome, len(record) - len(fresh), [])
