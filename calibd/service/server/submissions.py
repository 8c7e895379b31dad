"""Turning a `submit` request into a queued job, or refusing it."""

from calibd.calibration.plan import plan_readings
from calibd.calibration.procedures.tracking import check_tracking
from calibd.config.setup import Setup
from calibd.errors import InputError
from calibd.jobs.basis import NOMINAL_BASIS, latest_calibration
from calibd.jobs.job import Job
from calibd.service.protocol import JobStatus, Submit
from calibd.service.server.scheduler import Scheduler
from calibd.status.kinds import Kind
from calibd.status.states import RunState
from calibd.store.records import Options
from calibd.store.store import Store


class Submissions:
    def __init__(self, setup: Setup, store: Store, scheduler: Scheduler) -> None:
        self._setup = setup
        self._store = store
        self._scheduler = scheduler

    def submit(self, request: Submit) -> JobStatus:
        """Queue a job. Only one thread calls this."""
        source = request.basis if request.start_from is None else request.start_from
        options = Options(
            beam=request.beam,
            calibration=request.calibration,
            tracking=request.tracking,
            basis_run=source if isinstance(source, int) else None,
            recalibrates=request.start_from is not None,
        )
        if (earlier := self._submitted_before(request, options)) is not None:
            return self._scheduler.job(earlier)
        self._scheduler.check_room()
        job = self._validated(request, options)
        return self._scheduler.enqueue(self._store.add(job.record, served=True, key=request.key))

    def _submitted_before(self, request: Submit, options: Options) -> int | None:
        run = self._store.submitted_with(request.key)
        if run is not None and ((earlier := self._store.job(run)).kind, earlier.options) != (
            request.kind,
            options,
        ):
            raise InputError(f"params.key: job {run} has this key, and is a different job")
        return run

    def _validated(self, request: Submit, options: Options) -> Job:
        job = Job.of(Kind(request.kind), self._setup, options, allow_files=False)
        if job.kind is Kind.CALIBRATE:
            job.setup.plan(tables_known=options.recalibrates)
        elif options.recalibrates:
            raise InputError(f"params.start_from: is for a calibration; a {job.kind} job takes `basis`")
        if job.kind is Kind.REFERENCE:
            plan_readings(job.setup.controls[0], job.setup.power_only, job.setup.config.calibration)
        if job.kind is Kind.TRACK:
            check_tracking(job.setup.geometry.size, job.setup.config.tracking)
        if request.basis == "nominal" and job.kind is Kind.REFERENCE:
            return job.starting_from(NOMINAL_BASIS)
        if request.basis == "nominal" or (not job.kind.traits.needs_basis and request.basis != "latest"):
            raise InputError(f"params.basis: a {job.kind} job cannot start from {request.basis}")
        if job.awaits_basis:
            self._check_basis(options.basis_run, "start_from" if options.recalibrates else "basis")
        return job

    def _check_basis(self, run: int | None, parameter: str) -> None:
        """Refuse a basis that cannot exist. One that is still to be made will do."""
        if run is not None:
            status = self._scheduler.job(run)
            if not status.kind.traits.makes_calibration or (
                status.state.has_ended and status.state != RunState.DONE
            ):
                raise InputError(
                    f"params.{parameter}: job {run} ({status.kind}, {status.state}) has no calibration"
                )
        elif not self._store.awaits_calibration():
            latest_calibration(self._store, self._setup)
