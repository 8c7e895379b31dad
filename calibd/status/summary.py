"""A run in plain values: what `--json` prints and the daemon sends. Clients import this, so no NumPy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, Self

from pydantic import JsonValue

from calibd.status.findings import BudgetSummary, Diagnosis, PathSummary, Plain, Tracking, Verification
from calibd.status.kinds import Kind
from calibd.status.states import RunState
from calibd.status.survey import SurveySummary

if TYPE_CHECKING:
    from calibd.calibration.glimpse import Glimpse
    from calibd.calibration.lineage import Lineage
    from calibd.calibration.results import Calibration, ErrorBudget, Outcome


class RunInfo(Plain):
    """Where a run stands."""

    run: int
    """The run's id, counted from 1 in each store."""
    kind: Kind
    state: RunState
    readings: int
    """How many are in the record."""
    expected_error: float | None = None
    """Relative rms weight error over the live elements, taking the probe path as exact."""
    reason: str = ""
    """Why the run is not done."""
    resumable: bool = False
    unconfirmed: dict[str, str] = {}
    """Instruments that could not be confirmed safe, and why."""
    basis: str | None = None
    """The calibration or run that this one started from."""
    created: str
    """ISO 8601, in UTC."""
    ended: str | None = None


class FrequencySummary(Plain):
    """The result at one frequency: with the codes that are best there, and with those that are applied."""

    frequency_hz: float | None = None
    expected_error: float | None = None
    total_error: float | None = None
    """The relative rms error of what radiates: `expected_error` with the probe path's share."""
    dead_elements: list[int] = []
    """Counted from 1."""
    attenuation_db: list[float] | None = None
    """Each element's attenuator setting."""
    attenuator_codes: list[int] | None = None
    phase_codes: list[int] | None = None
    probe_path: PathSummary | None = None
    survey: SurveySummary | None = None
    """What the run found of the positions and the coupling, if it was a survey."""
    error_budget: BudgetSummary | None = None
    verification: Verification | None = None
    """Fresh readings against the model's prediction of them."""
    applied_error: float | None = None
    """`expected_error` with the codes that are applied, which are the first frequency's."""
    applied_total_error: float | None = None
    """`total_error` with those codes."""
    applied_budget: BudgetSummary | None = None
    """`error_budget` with those codes."""

    @classmethod
    def of(
        cls, calibration: "Calibration", verification: Verification | None, applied: "ErrorBudget"
    ) -> Self:
        path, budget = calibration.array.path, calibration.budget
        return cls(
            frequency_hz=calibration.array.frequency_hz,
            expected_error=budget.expected,
            total_error=budget.total,
            dead_elements=calibration.dead_elements,
            attenuation_db=calibration.attenuation_db.tolist(),
            attenuator_codes=calibration.state.attenuator_codes.tolist(),
            phase_codes=calibration.state.phase_codes.tolist(),
            probe_path={"model": path.model, "source": path.source, "note": budget.path_note},
            error_budget=budget.model_dump(mode="json", exclude={"path_note"}),
            verification=verification,
            applied_error=applied.expected,
            applied_total_error=applied.total,
            applied_budget=applied.model_dump(mode="json", exclude={"path_note"}),
        )


class Summary(FrequencySummary, RunInfo):
    """A run and its result. The fields of the first frequency, whose codes are applied, are at the top."""

    diagnoses: list[Diagnosis] = []
    frequencies: list[FrequencySummary] = []
    tracking: Tracking | None = None
    """Corrections made, drift seen and unseen, the dither, and the sidelobe level with and without it."""
    design: dict[str, JsonValue] | None = None
    """The result of a `synthesize` job, as `calibd synth --json` prints it."""
    convention: str | None = None
    signal_path: str = ""
    readings_run: int | None = None
    """The run whose readings the result rests on, if it is in this store."""
    readings_taken: str | None = None
    """When the last of those readings was taken: ISO 8601, in UTC."""
    readings_age_s: float | None = None
    """How old they were when this run ended."""
    faults: int = 0
    """How many exchanges with instruments failed. All but one that ended the run were tried again."""

    @classmethod
    def of_run(
        cls,
        info: RunInfo,
        outcome: "Outcome | None",
        design: dict[str, Any] | None = None,
        lineage: "Lineage | None" = None,
        faults: int = 0,
        applied: "Sequence[ErrorBudget] | None" = None,
    ) -> Self:
        """`applied` has the budget of the applied codes at each frequency; by default, its own."""
        fields = dict(info) | {"design": design, "faults": faults}
        if lineage:
            fields |= {
                "signal_path": lineage.signal_path,
                "readings_run": lineage.readings_run,
                "readings_taken": lineage.taken,
            }
        if lineage and lineage.taken and info.ended:
            age = datetime.fromisoformat(info.ended) - datetime.fromisoformat(lineage.taken)
            fields["readings_age_s"] = max(age.total_seconds(), 0.0)
        if outcome is None:
            return cls(**fields)
        checks = outcome.verifications or [None] * len(outcome.calibrations)
        applied = applied or [each.budget for each in outcome.calibrations]
        frequencies = [
            FrequencySummary.of(*each) for each in zip(outcome.calibrations, checks, applied, strict=False)
        ]
        if frequencies:
            fields |= dict(frequencies[0]) | {"convention": outcome.applied.convention}
        if outcome.surveys:
            surveyed = zip(frequencies, outcome.surveys, strict=True)
            frequencies = [each.model_copy(update={"survey": found.summary()}) for each, found in surveyed]
            fields["survey"] = frequencies[0].survey
        return cls(
            **fields,
            diagnoses=list(outcome.diagnoses),
            frequencies=frequencies,
            tracking=outcome.tracking,
        )


class Awaiting(Plain):
    """A survey's request to move the probe by hand."""

    position: int
    """The number of the position, counted from 1."""
    request: str
    """What to do, in words."""


@dataclass(frozen=True)
class Update:
    """How far a run has come."""

    run: int
    state: RunState = RunState.RUNNING
    stage: str = "preparing"
    readings: int = 0
    """All of them are in the store by now."""
    planned_readings: int | None = None
    error: float | None = None
    """The relative rms weight error expected from the readings so far."""
    note: str = ""
    """The progress of a synthesis."""
    warning: str = ""
    """Told once. One that comes before the first reading is in the result too, as a diagnosis."""
    unconfirmed: dict[str, str] = field(default_factory=dict)
    """During a pause, the instruments that could not be confirmed safe, and why."""
    awaiting: Awaiting | None = None
    """During a pause, the position to which a survey waits for the probe to be moved."""
    position: int | None = None
    """The number of the position that the readings are taken at, or the probe is on its way to."""
    glimpse: "Glimpse | None" = field(default=None, compare=False, repr=False)
    """What has been learned so far, for the daemon's `view`. Its fields may change in any release."""


Announce = Callable[[Update], None]
