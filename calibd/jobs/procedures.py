"""What each kind of job does. This can take long, and touches no instrument."""

from collections.abc import Callable

import numpy as np

from calibd.calibration.codes.beams import with_beam
from calibd.calibration.diagnosis.beam_reach import beam_diagnoses
from calibd.calibration.problem import Band, Problem
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.identification import reanalyse
from calibd.calibration.procedures.procedure import Procedure
from calibd.calibration.procedures.reference import GoodState, capture_reference
from calibd.calibration.procedures.tracking import track
from calibd.calibration.procedures.verification import verify
from calibd.calibration.results import Calibration, Outcome
from calibd.errors import InputError
from calibd.jobs.designer import Designer
from calibd.jobs.ending import Ending
from calibd.jobs.job import Basis, Job
from calibd.status.states import RunState
from calibd.store.readings import Block, ReadingLog
from calibd.store.store import Store


def procedure_for(job: Job, designer: Designer) -> Procedure:
    config = job.setup.config
    if job.kind == "calibrate":
        return calibrate(designer.problem(), config.calibration)
    basis = job.basis
    assert basis is not None
    if basis.caution and job.kind in ("apply", "reference"):
        designer.warn(basis.caution, code="basis")
    if job.kind == "reference":
        problem = designer.problem(with_path=False)
        good = tuple(_good_state(basis, index, band) for index, band in enumerate(problem.bands))
        return capture_reference(problem, config.calibration, good)
    calibrations = basis.calibrations
    if job.kind == "apply" or job.options.beam:
        calibrations = _with_configured_beam(job, calibrations, designer)
    if job.kind == "track":
        return track(calibrations, config.tracking, config.calibration)
    if job.kind == "verify":
        readings = job.options.verify_readings
        return verify(calibrations, seed=job.seed, **({} if readings is None else {"readings": readings}))
    return _without_readings(
        Outcome(calibrations=calibrations, diagnoses=tuple(beam_diagnoses(calibrations[0])))
    )


def work_without_bench(store: Store, run: int, job: Job, designer: Designer) -> Callable[[], Ending]:
    """The store is read here, and not in the work, which may be left behind on another thread."""
    if job.kind == "synthesize":
        return lambda: Ending(RunState.DONE, design=designer.design().summary())
    blocks = list(ReadingLog(store.database, run, job.setup.geometry.size, job.setup.power_only).blocks())
    return lambda: Ending.of_outcome(designer.with_warnings(_reanalyse(job, designer.problem(), blocks)))


def _reanalyse(job: Job, problem: Problem, blocks: list[Block]) -> Outcome:
    record = Block.join(blocks)
    controls = problem.bands[0].controls
    for control, codes in (
        (controls.attenuators, record.states.attenuator_codes),
        (controls.shifters, record.states.phase_codes),
    ):
        if any(np.max(codes[:, elements]) >= part.count for part, elements in control.groups()):
            raise InputError("the record holds codes that the parts of this configuration do not have")
    stages = [block.stage for block in blocks for _ in range(len(block))]
    return reanalyse(problem, job.setup.config.calibration, record.states, record.readings, stages)


def _good_state(basis: Basis, index: int, band: Band) -> GoodState:
    if basis.calibrations:
        return GoodState.of_calibration(basis.calibrations[index])
    return GoodState(basis.codes, band.weights) if basis.codes else GoodState.nominal(band)


def _with_configured_beam(
    job: Job, calibrations: tuple[Calibration, ...], designer: Designer
) -> tuple[Calibration, ...]:
    problem = designer.problem(with_path=False)
    return tuple(
        with_beam(calibration, band.weights, job.setup.config.calibration, problem.redesign, band.aim)
        for calibration, band in zip(calibrations, problem.bands, strict=True)
    )


def _without_readings(outcome: Outcome) -> Procedure:
    yield from ()
    return outcome
