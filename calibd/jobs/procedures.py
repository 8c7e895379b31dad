"""What each kind of job does. This can take long, and touches no instrument."""

from collections.abc import Callable

from calibd.calibration.codes.beams import set_beam
from calibd.calibration.diagnosis.beam_reach import beam_diagnoses
from calibd.calibration.measurements import Measurements
from calibd.calibration.problem import Problem
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import Procedure
from calibd.calibration.procedures.reanalysis import reanalyse
from calibd.calibration.procedures.reference import GoodState, capture_reference
from calibd.calibration.procedures.tracking import track
from calibd.calibration.procedures.verification import verify
from calibd.calibration.results import Calibration, Outcome
from calibd.jobs.designer import Designer
from calibd.jobs.ending import Ending
from calibd.jobs.job import Basis, Job
from calibd.status.states import RunState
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
        good = tuple(_good_state(basis, problem, index) for index in range(len(problem.points)))
        return capture_reference(problem, config.calibration, good)
    calibrations = basis.calibrations
    if job.kind == "apply" or job.options.beam:
        calibrations = _with_configured_beam(job, calibrations, designer)
    if job.kind == "track":
        return track(calibrations, config.tracking, config.calibration)
    if job.kind == "verify":
        return verify(calibrations, job.options.verify_readings, job.seed)
    return _without_readings(
        Outcome(calibrations=calibrations, diagnoses=tuple(beam_diagnoses(calibrations[0])))
    )


def work_without_bench(store: Store, run: int, job: Job, designer: Designer) -> Callable[[], Ending]:
    """The store is read here, and not in the work, which may be left behind on another thread."""
    if job.kind == "synthesize":
        return lambda: Ending(RunState.DONE, design=designer.design().summary())
    record = Measurements.join(*store.readings(run, job.setup.geometry.size, job.setup.power_only).blocks())
    return lambda: Ending.of_outcome(
        designer.with_warnings(reanalyse(designer.problem(), job.setup.config.calibration, record))
    )


def _good_state(basis: Basis, problem: Problem, index: int) -> GoodState:
    if basis.calibrations:
        return GoodState.of_calibration(basis.calibrations[index])
    point, beam = problem.points[index], problem.beams[index]
    return GoodState(basis.codes, beam.weights) if basis.codes else GoodState.nominal(point, beam)


def _with_configured_beam(
    job: Job, calibrations: tuple[Calibration, ...], designer: Designer
) -> tuple[Calibration, ...]:
    problem = designer.problem(with_path=False)
    return tuple(
        set_beam(calibration.array, beam, job.setup.config.calibration, problem.redesign)
        for calibration, beam in zip(calibrations, problem.beams, strict=True)
    )


def _without_readings(outcome: Outcome) -> Procedure:
    yield from ()
    return outcome
