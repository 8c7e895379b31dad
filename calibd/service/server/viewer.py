"""Answers `view`. It holds the scheduler's lock only to copy references, so the bench does not wait."""

from functools import lru_cache
from typing import Any, Literal

import numpy as np

from calibd.array.units import to_db
from calibd.calibration.glimpse import Glimpse
from calibd.calibration.results import Outcome
from calibd.records import Bools, Floats
from calibd.service.server.job_log import JobLog
from calibd.service.server.scheduler import Scheduler
from calibd.service.views import ArrayView, DriftPoint, JobView, PositionView
from calibd.status.findings import Diagnosis, gravest_first
from calibd.store.store import Store


def view_of(store: Store, scheduler: Scheduler, job: int) -> JobView:
    with scheduler.lock:
        status, latest = scheduler.job(job), scheduler.latest
        latest = latest if latest and latest.id == job else None
        log = latest.log if latest else JobLog()
        convergence = list(latest.convergence.points) if latest else []
        glimpse, warnings, visited = log.glimpse, log.warnings, list(log.visited)
        drift = list(zip(log.drift.points, log.held_error.points, strict=True))
    found = [Diagnosis(code="progress", severity="warning", message=each) for each in warnings]
    found += glimpse.diagnoses if glimpse else ()
    final: dict[str, Any] = {}
    if outcome := store.run(job).outcome if status.state.has_ended else None:
        glimpse, found = Glimpse.of(outcome), list(outcome.diagnoses)
        convergence = [(each.readings, each.error) for each in outcome.convergence] or convergence
        if outcome.calibrations:
            budget = outcome.applied.budget
            final = {"total_error": budget.total, "sidelobe_db": budget.sidelobe_with_path_db}
    return JobView(
        job=job,
        convergence=convergence,
        array=glimpse and array_view(glimpse),
        positions=_positions(log, visited, outcome),
        drift=[DriftPoint(time_s=ms / 1000, drift=moved, error=error) for (ms, moved), (_, error) in drift],
        tracking=glimpse and glimpse.tracking,
        diagnoses=list(gravest_first(found)),
        **final,
    )


@lru_cache(maxsize=1)
def array_view(glimpse: Glimpse) -> ArrayView:
    array, beam, live = glimpse.array, glimpse.beam, glimpse.array.live
    channels = array.channel_gains
    weights = {
        "design": beam.weights,
        "uncorrected": array.radiated(channels * array.target_waves(beam.weights)),
    }
    if glimpse.state is not None:
        weights["corrected"] = array.radiated(array.waves(glimpse.state))
    gain_db = to_db(channels) - (np.median(to_db(channels[live])) if live.any() else 0.0)
    middle_rad = np.angle(np.exp(1j * np.angle(channels[live])).sum())
    phase_deg = np.angle(channels * np.exp(-1j * middle_rad), deg=True)
    element = array.geometry.element
    return ArrayView(
        frequency_hz=array.frequency_hz,
        positions_wavelengths=array.geometry.positions_wavelengths.tolist(),
        element=element and element.model_dump(mode="json"),
        aim=beam.aim and beam.aim.model_dump(mode="json"),
        gain_db=_of_the_live(gain_db, live),
        phase_deg=_of_the_live(phase_deg, live),
        weights={name: np.column_stack([each.real, each.imag]).tolist() for name, each in weights.items()},
    )


def _of_the_live(values: Floats, live: Bools) -> list[float | None]:
    return [round(float(value), 2) if is_live else None for value, is_live in zip(values, live, strict=True)]


def _positions(log: JobLog, visited: list[int], outcome: Outcome | None) -> list[PositionView]:
    found = outcome.surveys[0].positions if outcome and outcome.surveys else ()
    left_out = {each.number for each in found if not each.used}

    def state(number: int) -> Literal["to_come", "current", "read", "left_out"]:
        if number in left_out:
            return "left_out"
        if number not in visited:
            return "to_come"
        return "current" if number == visited[-1] and not outcome else "read"

    return [
        PositionView(
            number=each.number,
            place_m=(each.rotation @ each.place_m).tolist(),
            label=str(each),
            state=state(each.number),
        )
        for each in log.positions
    ]
