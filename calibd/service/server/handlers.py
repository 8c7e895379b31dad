"""What each method of the protocol does."""

from collections.abc import Callable
from typing import Any

from pydantic import BaseModel

from calibd.formats import calibration_file
from calibd.jobs.basis import stored_basis
from calibd.service import protocol
from calibd.service.protocol import (
    AboutJob,
    Code,
    Controlling,
    Document,
    History,
    Jobs,
    RefusedError,
    Snapshot,
    Status,
    SwitchRf,
)
from calibd.service.server import rpc
from calibd.service.server.active_job import status_of
from calibd.service.server.lease import Leases
from calibd.service.server.report_process import render_apart
from calibd.service.server.scheduler import Scheduler
from calibd.service.server.sockets import Publisher
from calibd.service.server.submissions import Submissions
from calibd.service.server.viewer import view_of
from calibd.status.summary import Summary
from calibd.store.store import Store


class Handlers:
    def __init__(
        self, store: Store, scheduler: Scheduler, submissions: Submissions, events: Publisher
    ) -> None:
        self._store = store
        self._scheduler = scheduler
        self._events = events
        self._leases = Leases(store)
        self._last_status: tuple[object, bytes] = (None, b"")
        self.by_name: rpc.Handlers = {
            "status": self._encoded_status,
            "snapshot": lambda _: self._snapshot(),
            "job": lambda params: scheduler.job(params.job),
            "history": self._history,
            "result": self._result,
            "view": lambda params: view_of(store, scheduler, params.job),
            "report": self._report,
            "calibration": self._calibration,
            "submit": self._for_the_holder(submissions.submit),
            "pause": self._for_the_holder(lambda params: scheduler.pause(params.job)),
            "resume": self._for_the_holder(lambda params: scheduler.resume(params.job)),
            "placed": self._for_the_holder(lambda params: scheduler.placed(params.job, params.position)),
            "stop": self._for_the_holder(lambda params: scheduler.stop(params.job)),
            "abort": self._for_the_holder(lambda params: scheduler.abort(params.job)),
            "safe": self._safe,
            "rf": self._for_the_holder(self._switch_rf),
            "proceed": self._for_the_holder(self._proceed),
            "lease": self._leases.take,
            "release": self._release,
        }

    def is_stop(self, request: Any) -> bool:
        """Say whether a request, as it came, is the emergency stop or aborts the job under way."""
        if not isinstance(request, dict):
            return False
        method, params, active = request.get("method"), request.get("params"), self._scheduler.active
        return method == "safe" or (
            method == "abort"
            and isinstance(params, dict)
            and active is not None
            and params.get("job") == active.id
        )

    def status(self) -> Status:
        scheduler, owner = self._scheduler, self._scheduler.owner
        with scheduler.lock:
            return Status(
                protocol=protocol.VERSION,
                session=self._events.session,
                sequence=self._events.sequence,
                events=self._events.address,
                bench=scheduler.bench,
                rf=owner.bench.rf_state,
                confirmed=owner.confirmed,
                unconfirmed=owner.unconfirmed,
                job=scheduler.active.status() if scheduler.active else None,
                queue=list(scheduler.queue),
                interrupted=scheduler.interrupted,
                held=scheduler.held,
                lease=self._leases.current(),
            )

    def publish_status(self) -> None:
        with self._scheduler.lock:
            self._events.publish(status=self.status())

    def _encoded_status(self, _: None) -> bytes:
        """Return the status as JSON, cached: it is asked for far more often than it changes."""
        scheduler = self._scheduler
        with scheduler.lock:
            active = scheduler.active
            progress = active and (active.update, active.control.pause)
            owner = scheduler.owner
            bench = scheduler.bench, owner.bench.rf_state, owner.unconfirmed, scheduler.held
            # Any change that is not compared here raises an event, and so moves the sequence on.
            facts = self._events.sequence, progress, bench, self._leases.current()
            if facts != self._last_status[0]:
                self._last_status = facts, self.status().model_dump_json().encode()
            return self._last_status[1]

    def _for_the_holder(self, handler: Callable[[Any], BaseModel]) -> Callable[[Any], BaseModel]:
        def checked(params: Controlling) -> BaseModel:
            self._leases.check(params.lease)
            return handler(params)

        return checked

    def _snapshot(self) -> Snapshot:
        with self._scheduler.lock:
            active = self._scheduler.active
            return Snapshot(**dict(self.status()), convergence=active.convergence.points if active else [])

    def _history(self, params: History) -> Jobs:
        found = self._store.history(params.limit, params.before)
        return Jobs(jobs=[status_of(info) for info in found])

    def _result(self, params: AboutJob) -> Summary:
        if not (state := self._scheduler.job(params.job).state).has_ended:
            raise RefusedError(Code.WRONG_STATE, f"job {params.job} is still {state}")
        return self._store.run(params.job).summary

    def _report(self, params: AboutJob) -> Document:
        return Document(text=render_apart(self._store.run(self._scheduler.job(params.job).job)))

    def _calibration(self, params: AboutJob) -> Document:
        basis = stored_basis(self._store, self._scheduler.job(params.job).job, None)
        return Document(text=calibration_file.dumps(basis.calibrations, basis.lineage))

    def _safe(self, _: Controlling) -> Status:
        self._scheduler.emergency_stop()
        return self.status()

    def _switch_rf(self, params: SwitchRf) -> Status:
        self._scheduler.switch_rf(params.on)
        return self.status()

    def _proceed(self, _: Controlling) -> Status:
        self._scheduler.proceed()
        return self.status()

    def _release(self, params: Controlling) -> Status:
        self._leases.release(params.lease)
        return self.status()
