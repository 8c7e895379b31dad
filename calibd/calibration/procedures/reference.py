"""Capture the probe path while the array is known to be good, so that no field model is needed later."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from calibd.array.controls import State
from calibd.calibration.codes.choice import Search, choose_codes
from calibd.calibration.model import ArrayModel, LearnedArray
from calibd.calibration.plan import plan_readings
from calibd.calibration.problem import DesiredBeam, FrequencyPoint, ProbePath, Problem
from calibd.calibration.procedures.calibration_fitter import Located
from calibd.calibration.procedures.identification import identify
from calibd.calibration.procedures.procedure import Procedure
from calibd.calibration.results import Calibration
from calibd.calibration.settings import CalibrationSettings
from calibd.records import Complexes

_SEEN_SIGMAS = 5.0


@dataclass(frozen=True)
class GoodState:
    """What the array is known to deliver in one state. An element that delivers 0 gets no path."""

    state: State
    waves: Complexes
    error: float = 0.0
    """The relative rms error of that knowledge."""
    source: str = "codes known to give the beam"
    surveyed: LearnedArray | None = None
    """The array, if a survey learned its coupling. That and its uncertainty hold for any probe."""

    @classmethod
    def of_calibration(cls, calibration: Calibration) -> Self:
        budget, path = calibration.budget, calibration.array.path
        surveyed = calibration.array if path.uncertainty else None
        path_error = path.model_error if surveyed else budget.path_model
        error = np.linalg.norm([budget.estimation, path_error, budget.path_position or 0.0])
        source = f"a calibration on the {path.model} path"
        return cls(calibration.state, calibration.waves(), float(error), source, surveyed)

    @classmethod
    def nominal(cls, point: FrequencyPoint, beam: DesiredBeam) -> Self:
        """The codes that perfect channels with nominal parts would need, and what those would deliver."""
        perfect = np.ones(point.controls.size, complex)
        model, no_search = ArrayModel.nominal(point.controls, perfect), Search(0.0, phase_span_deg=0.0)
        state = choose_codes(model, perfect, point.target_waves(beam.weights), no_search)
        return cls(state, point.controls.response(state), source="channels known to be equal")


def capture_reference(
    problem: Problem, settings: CalibrationSettings, good: tuple[GoodState, ...]
) -> Procedure:
    """Calibrate, taking each frequency's probe path to be whatever makes `good` true."""

    def locate(index: int, model: ArrayModel, *_: object) -> Located:
        point, surveyed = problem.points[index], good[index].surveyed
        coupling = surveyed.coupling if surveyed else point.coupling
        return Located(point.model_copy(update={"path": _path(model, good[index]), "coupling": coupling}))

    return identify(problem, settings, plan_readings(problem.controls, problem.power_only, settings), locate)


def _path(model: ArrayModel, good: GoodState) -> ProbePath:
    known = (good.waves != 0) & (np.abs(model.gains) > _SEEN_SIGMAS * np.sqrt(model.gain_variance))
    shares = model.gains * model.response(good.state)
    values = np.divide(shares, good.waves, out=np.zeros(len(known), complex), where=known)
    variance = np.sum(model.contribution_variance(good.state)[known] / np.abs(values[known]) ** 2)
    capture_error = np.sqrt(variance / max(np.sum(np.abs(good.waves[known]) ** 2), np.finfo(float).tiny))
    return ProbePath(
        model="reference",
        values=values,
        source=f"captured from {good.source}",
        model_error=float(np.hypot(capture_error, good.error)),
        uncertainty=good.surveyed.path.uncertainty if good.surveyed else None,
    )
