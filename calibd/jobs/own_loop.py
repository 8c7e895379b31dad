"""Work for those who take the readings themselves: a plan to read, a log to fit, and a run's own log."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from calibd.array.controls import States
from calibd.array.positions import Position
from calibd.calibration.measurements import Measurements
from calibd.calibration.procedures.fixed_plan import planned_states
from calibd.calibration.procedures.from_log import with_stages
from calibd.config.setup import Setup
from calibd.errors import InputError
from calibd.formats.inputs import read_bytes
from calibd.formats.log_exports import write_log, write_plan
from calibd.formats.log_sheet import LARGEST_LOG_BYTES
from calibd.formats.logs import read_log
from calibd.jobs.job import Job
from calibd.status.kinds import Kind
from calibd.store.records import LogOrigin, Options
from calibd.store.store import Store


def plan_states(setup: Setup, to: Path | None) -> States:
    """Choose the states of a whole calibration, and write them if there is a file to write."""
    _check_method(setup)
    seed = setup.config.calibration.seed
    states, positions = planned_states(setup.controls[0], setup.power_only, setup.plan(), seed)
    if to:
        write_plan(to, setup.identity, _positions(setup), states, positions)
    return states


def log_job(setup: Setup, path: Path, options: Options) -> tuple[Job, Measurements]:
    """Read a log, and return the job that fits it with the readings that it is to be given."""
    setup = setup.with_overrides()  # a copy, so that the log's warnings stay out of the caller's own
    data = read_bytes(path, limit_bytes=LARGEST_LOG_BYTES)
    saved_s = min(path.stat().st_mtime, time.time())
    log = read_log(data, str(path), setup.identity, _positions(setup), saved_s, setup.inputs.notes)
    origin = LogOrigin(file=str(path), power_only=log.power_only)
    job = Job.of(Kind.FIT, setup, options.model_copy(update={"log": origin}))
    _check_method(job.setup)
    return job, with_stages(log.measurements, setup.controls[0], log.power_only)


def record_log(store: Store, job: Job, readings: Measurements) -> int:
    """Add a run that holds a log's readings, so that it needs the file no more."""
    run = store.add(job.record)
    with store.database.transaction():
        stored = store.readings(run, job.setup.geometry.size, job.setup.power_only)
        for block in _blocks(readings):
            stored.add(block)
    return run


def export_log(store: Store, run: int, to: Path) -> int:
    """Write a run's readings as a log, and return how many there are."""
    info, setup = store.info(run), Job.recorded(store.job(run)).setup
    blocks = list(store.readings(run, setup.geometry.size, setup.power_only).blocks())
    if not blocks:
        raise InputError(f"run {run} ({info.kind}) holds no readings")
    record = Measurements.join(*blocks)
    write_log(to, setup.identity, _positions(setup) if record.positions.any() else (), record)
    return len(record)


def _check_method(setup: Setup) -> None:
    if (method := setup.config.calibration.method) != "nlms":
        raise InputError(
            f'calibration.method is "{method}", which chooses each state from the readings before '
            'it; a plan or a log works only with "nlms"'
        )


def _positions(setup: Setup) -> tuple[Position, ...]:
    return tuple(setup.survey.positions) if setup.survey else ()


def _blocks(readings: Measurements) -> Iterator[Measurements]:
    """Split readings wherever their stage or their position changes."""
    stages, positions = readings.stages, readings.positions
    starts = (np.flatnonzero((stages[1:] != stages[:-1]) | (positions[1:] != positions[:-1])) + 1).tolist()
    for start, end in zip([0, *starts], [*starts, len(readings)], strict=True):
        yield readings.take(slice(start, end))
