"""Turning a `submit` request into a queued job, or refusing it."""

from calibd.bench.bench import Bench
from calibd.calibration.plan import plan_readings
from calibd.calibration.procedures.tracking import check_tracking
from calibd.config.setup import Setup
from calibd.errors import InputError
from calibd.jobs.basis import NOMINAL_BASIS, latest_calibration
from calibd.jobs.job import Job, Options
from calibd.service.protocol import JobStatus, Submit
from calibd.service.server.scheduler import Scheduler
from calibd.status.states import MAKES_A_CALIBRATION, NEEDS_A_BASIS, RunState
from calibd.store.store import Store


class Submissions:
    def __init__(self, setup: Setup, bench: Bench, store: Store, scheduler: Scheduler) -> None:
        self._setup = setup
        self._store = store
        self._scheduler = scheduler
        self._array_key = setup.identity.key

    def submit(self, request: Submit) -> JobStatus:
        options = Options(
            beam=request.beam,
            calibration=request.calibration,
            tracking=request.tracking,
            basis_run=request.basis if isinstance(request.basis, int) else None,
        )
        with self._scheduler.lock:
            if (earlier := self._submitted_before(request, options)) is not None:
                return self._scheduler.job(earlier)
            self._scheduler.check_room()
            job = self._validated(request, options)
            return self._scheduler.enqueue(
                self._store.add(job, self._array_key, served=True, key=request.key)
            )

    def _submitted_before(self, request: Submit, options: Options) -> int | None:
        for info in self._store.select("submission_key = ?", request.key):
            if (info.kind, self._store.options(info.run)) != (request.kind, options):
                raise InputError(f"params.key: job {info.run} has this key, and is a different job")
            return info.run
        return None

    def _validated(self, request: Submit, options: Options) -> Job:
        job = Job.of(request.kind, self._setup, options, allow_files=False)
        if job.kind in ("calibrate", "reference"):
            plan_readings(job.setup.controls[0], job.setup.power_only, job.setup.config.calibration)
        if job.kind == "track":
            check_tracking(job.setup.geometry.size, job.setup.config.tracking)
        if request.basis == "nominal" and job.kind == "reference":
            return job.starting_from(NOMINAL_BASIS)
        if request.basis == "nominal" or (job.kind not in NEEDS_A_BASIS and options.basis_run):
            raise InputError(f"params.basis: a {job.kind} job cannot start from {request.basis}")
        if job.kind in NEEDS_A_BASIS:
            self._check_basis(options.basis_run)
        return job

    def _check_basis(self, run: int | None) -> None:
        """A calibration that is still to be made will do. If it then fails, so does this job."""
        if run is not None:
            status = self._scheduler.job(run)
            if status.kind not in MAKES_A_CALIBRATION or (
                status.state.has_ended and status.state != RunState.DONE
            ):
                raise InputError(
                    f"params.basis: job {run} ({status.kind}, {status.state}) has no calibration"
                )
        elif not self._store.select(
            "served AND kind IN ('calibrate', 'reference') AND ended IS NULL", limit=1
        ):
            latest_calibration(self._store, self._array_key)
