"""One simulated calibration, and what many of them say together."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibd.array.positions import Position
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import Batch, Procedure, advance, drive
from calibd.calibration.results import Outcome
from calibd.toolkit.results import BeamChange, ask_truth
from calibd_sim.array import SimulatedArray
from calibd_sim.study.points import Point


@dataclass(frozen=True)
class Trial:
    """At the first frequency. The figures are None if the readings allowed no calibration."""

    seed: int
    """The simulator's."""
    done: bool
    readings: int
    diagnoses: tuple[str, ...]
    """The codes of its warnings and errors."""
    true_error: float | None = None
    expected_error: float | None = None
    path_position_error: float | None = None
    """What the stated uncertainty of the probe's position may add."""
    true_sidelobe_db: float | None = None
    total_error: float | None = None
    """What calibd expected with the path's share included."""


@dataclass(frozen=True)
class Summary:
    """Medians over the seeds. A trial with no calibration counts as the worst, and is not left out."""

    seeds: int
    done: int
    readings: float
    true_error: float
    true_error_p10: float
    true_error_p90: float
    expected_error: float
    path_position_error: float
    true_sidelobe_db: float
    total_error: float
    diagnoses: dict[str, int]


def calibrate_point(point: Point, seed_offset: int) -> tuple[SimulatedArray, Outcome]:
    """Calibrate one simulated array, and return it with the outcome."""
    array = point.array(seed_offset)
    settings = point.calibration.model_copy(update={"seed": point.calibration.seed + seed_offset})
    procedure = calibrate(point.problem, settings)
    if point.problem.survey:
        procedure = _moving_the_probe(procedure, array, point.problem.survey.positions)
    return array, drive(procedure, array.read)


def run_trial(task: tuple[Point, int]) -> Trial:
    array, outcome = calibrate_point(*task)
    codes = tuple(dict.fromkeys(each.code for each in outcome.diagnoses if each.severity != "note"))
    ending = array.settings.seed, outcome.succeeded, array.readings_taken, codes
    if not outcome.calibrations:
        return Trial(*ending)
    budget = outcome.applied.budget
    change = BeamChange.of(outcome.applied, ask_truth(array, outcome))
    errors = change.after.error, budget.expected, budget.path_position
    return Trial(*ending, *errors, change.after.sidelobe_db, budget.total)


def _moving_the_probe(
    procedure: Procedure, array: SimulatedArray, positions: Sequence[Position]
) -> Procedure:
    step = advance(procedure, None)
    while isinstance(step, Batch):
        array.move(positions[step.position])
        step = advance(procedure, (yield step))
    return step


def summarise(trials: Sequence[Trial]) -> Summary:
    def quantile(name: str, share: float = 0.5) -> float:
        values = [math.inf if (value := getattr(trial, name)) is None else value for trial in trials]
        return float(np.median(values) if share == 0.5 else np.quantile(values, share, method="nearest"))

    return Summary(
        seeds=len(trials),
        done=sum(trial.done for trial in trials),
        readings=quantile("readings"),
        true_error=quantile("true_error"),
        true_error_p10=quantile("true_error", 0.1),
        true_error_p90=quantile("true_error", 0.9),
        expected_error=quantile("expected_error"),
        path_position_error=quantile("path_position_error"),
        true_sidelobe_db=quantile("true_sidelobe_db"),
        total_error=quantile("total_error"),
        diagnoses=dict(Counter(code for trial in trials for code in trial.diagnoses)),
    )
