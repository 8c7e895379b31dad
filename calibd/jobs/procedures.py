"""What each kind of job does. Nothing here touches an instrument."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from calibd.calibration.codes.beams import across_band, set_beam
from calibd.calibration.diagnosis.beam_reach import band_diagnoses
from calibd.calibration.lineage import LATER_DRIFT, LATER_FAULT, LATER_READINGS
from calibd.calibration.measurements import Measurements
from calibd.calibration.model import LearnedArray
from calibd.calibration.problem import Problem
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.doubts import with_suspected_error, with_unseen_error
from calibd.calibration.procedures.from_log import fit_log
from calibd.calibration.procedures.procedure import Procedure
from calibd.calibration.procedures.reanalysis import reanalyse
from calibd.calibration.procedures.reference import GoodState, capture_reference
from calibd.calibration.procedures.tracking import track
from calibd.calibration.procedures.verification import verify
from calibd.calibration.results import Calibration, Outcome
from calibd.config.setup import Setup
from calibd.errors import InputError
from calibd.jobs.basis_checks import path_cautions, with_doubts, with_usable_tables
from calibd.jobs.control import RunControl
from calibd.jobs.job import Job
from calibd.status.findings import PROBE_AWAY, Diagnosis
from calibd.status.kinds import Kind
from calibd.status.summary import Announce, Update
from calibd.store.records import Basis
from calibd.store.store import Store
from calibd.synthesis.design import Design

_TRACKED_ON_ANOTHER_PATH = Diagnosis(
    code="other_path",
    severity="warning",
    message="Tracking ran with another probe path or coupling configured than the calibration's. If the "
    "probe had moved, it took that for drift and bent the beam. Calibrate again.",
)


class Designer:
    """Runs a job's synthesis: it shows progress, can be aborted, and passes on its warnings."""

    def __init__(self, setup: Setup, control: RunControl, announce: Announce, start: Update) -> None:
        self._setup = setup
        self._control = control
        self._announce = announce
        self._update = replace(start, stage="synthesis")
        self._warnings: list[Diagnosis] = []

    def design(self) -> Design:
        return self._setup.design(self._progress)

    def problem(self, *, with_path: bool = True) -> Problem:
        return self._setup.problem(self._progress, with_path=with_path, warn=self.warn)

    def warn(self, message: str, code: str = "beam") -> None:
        self.tell(Diagnosis(code=code, severity="warning", message=message))

    def tell(self, diagnosis: Diagnosis) -> None:
        if diagnosis in self._warnings:
            return
        self._warnings.append(diagnosis)
        if diagnosis.severity == "warning":
            self._announce(replace(self._update, warning=diagnosis.message))

    def with_warnings(self, outcome: Outcome) -> Outcome:
        return outcome.model_copy(update={"diagnoses": (*self._warnings, *outcome.diagnoses)})

    def _progress(self, done: int, total: int, best_db: float) -> None:
        self._control.raise_if_cancelled()
        self._announce(replace(self._update, note=f"step {done} of {total}, best {best_db:.2f} dB"))


def procedure_for(job: Job, designer: Designer) -> Procedure:
    """Design the beam if the job needs one, and return the procedure that is to be run on the bench."""
    config, basis = job.setup.config, job.basis
    if basis is None:
        job.setup.plan()  # refuses an array that is too large before its beam is designed, which takes long
        return calibrate(designer.problem(), config.calibration)
    if job.kind is Kind.CALIBRATE:  # only its tables are used, and the new readings check those
        return calibrate(designer.problem(), config.calibration, [each.array for each in basis.calibrations])
    # Verifying and tracking look for themselves at what was found against the basis.
    for diagnosis in basis.cautions if job.kind in (Kind.VERIFY, Kind.TRACK) else basis.diagnoses:
        designer.tell(diagnosis)
    if job.kind is Kind.REFERENCE:
        problem = designer.problem(with_path=False)
        good = tuple(_good_state(basis, problem, index) for index in range(len(problem.points)))
        return capture_reference(problem, config.calibration, good)
    calibrations = basis.calibrations
    if job.kind is Kind.APPLY or job.options.beam:
        calibrations = _with_configured_beam(job, calibrations, designer)
    inherited = basis.lineage.beyond_a_check if basis.lineage else []
    if job.kind is Kind.TRACK:
        if any(path_cautions(basis, job.setup)):
            inherited.append(_TRACKED_ON_ANOTHER_PATH)
        return track(calibrations, config.tracking, config.calibration, inherited)
    if job.kind is Kind.VERIFY:
        as_made = tuple(with_suspected_error(each, 0.0) for each in calibrations)
        checking = verify(as_made, job.options.verify_readings, config.calibration.seed)
        return with_unseen_error(checking, inherited)
    return _without_readings(Outcome(calibrations=calibrations, diagnoses=band_diagnoses(calibrations)))


def reanalysed(store: Store, run: int, job: Job, designer: Designer, control: RunControl) -> Outcome:
    """Fit the readings that a run has been given again, and count what has been read since."""
    setup = job.setup
    # The store is read here and not in the fit, which an abort leaves behind on another thread.
    record = Measurements.join(*store.readings(run, setup.geometry.size, setup.power_only).blocks())
    earlier = _tables_started_from(store, run, setup)
    fit = fit_log if job.options.log else partial(reanalyse, earlier=earlier)
    outcome = control.compute(lambda: fit(designer.problem(), setup.config.calibration, record))
    if job.kind is Kind.FIT:  # its readings are its own
        return outcome
    refitted = Basis(
        name=store.info(run).basis, calibrations=outcome.calibrations, lineage=store.lineage(run)
    )
    refitted = with_doubts(refitted, store, store.array_key(run))
    for doubt in refitted.lineage.findings if refitted.lineage else ():
        if doubt.code in (LATER_READINGS, LATER_DRIFT, LATER_FAULT, PROBE_AWAY):  # the fit finds the rest
            designer.tell(doubt.about_basis)
    store.note_findings(run, refitted.lineage)
    return outcome.model_copy(update={"calibrations": refitted.calibrations})


def _tables_started_from(store: Store, run: int, setup: Setup) -> list[LearnedArray]:
    """Return what the run that took these readings started from, unless the parts now differ."""
    lineage = store.lineage(run)
    origin = store.job(lineage.readings_run) if lineage and lineage.readings_run else None
    if origin and origin.options.recalibrates and origin.basis:
        with suppress(InputError):
            return [each.array for each in with_usable_tables(origin.basis, setup).calibrations]
    return []


def _good_state(basis: Basis, problem: Problem, index: int) -> GoodState:
    if basis.calibrations:
        return GoodState.of_calibration(basis.calibrations[index])
    point, beam = problem.points[index], problem.beams[index]
    return GoodState(basis.codes, beam.weights) if basis.codes else GoodState.nominal(point, beam)


def _with_configured_beam(
    job: Job, calibrations: tuple[Calibration, ...], designer: Designer
) -> tuple[Calibration, ...]:
    problem, settings = designer.problem(with_path=False), job.setup.config.calibration
    pairs = zip(calibrations, problem.beams, strict=True)
    return across_band(
        [set_beam(each.array, beam, settings, problem.redesign) for each, beam in pairs], settings
    )


def _without_readings(outcome: Outcome) -> Procedure:
    yield from ()
    return outcome
