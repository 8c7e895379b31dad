"""The queue and the job under way. Requests and the worker meet here, and nothing here touches hardware."""

import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Literal

from calibd.errors import InputError
from calibd.jobs.control import RunControl
from calibd.service.protocol import LONGEST_QUEUE, Code, JobStatus, RefusedError
from calibd.service.server.sockets import Publisher
from calibd.status.findings import ConvergenceCurve
from calibd.status.states import BenchState, RunState
from calibd.status.summary import RunInfo, Update
from calibd.store.database import StoreError
from calibd.store.store import Store

_SECONDS_BETWEEN_EVENTS = 0.05
_AFTER_RESTART = "the daemon has restarted; `resume`, `submit` or `proceed` lets the queue go on"
_AFTER_EMERGENCY = "emergency stop; `proceed` lets the queue go on"


def status_of(info: RunInfo) -> JobStatus:
    return JobStatus(**dict(info), job=info.run)


class ActiveJob:
    """The job under way, kept in memory so that asking about it never waits for the store."""

    def __init__(self, info: RunInfo, control: RunControl) -> None:
        self.id = info.run
        self.kind = info.kind
        self.basis = info.basis
        self.control = control
        self.convergence = ConvergenceCurve()
        self._at_start = status_of(info)
        self.update = Update(info.run, readings=info.readings)
        self.placed: set[int] = set()
        """The positions that a client has answered for."""
        self._last_event_s = 0.0

    def status(self) -> JobStatus:
        update = self.update
        progress = {
            "state": update.state if self.control.pause or update.awaiting else RunState.RUNNING,
            "basis": self.basis,
            "stage": update.stage,
            "readings": update.readings,
            "planned_readings": update.planned_readings,
            "expected_error": update.error,
            "note": update.note,
            "awaiting": update.awaiting,
            "unconfirmed": update.unconfirmed,
        }
        return self._at_start.model_copy(update=progress)

    def note(self, update: Update) -> bool:
        """Take in the runner's news. Returns whether an event is due."""
        before, self.update = self.update, update
        if update.error is not None and update.error != before.error:
            self.convergence.add(update.readings, update.error)
        now_s = time.monotonic()
        due = update.state != before.state or now_s - self._last_event_s >= _SECONDS_BETWEEN_EVENTS
        if due:
            self._last_event_s = now_s
        return due


class Scheduler:
    def __init__(self, store: Store, events: Publisher) -> None:
        self._store = store
        self._events = events
        self.lock = threading.Condition()
        """Guards the attributes below."""
        self.queue = {run: RunControl() for run in reversed(store.served(RunState.QUEUED))}
        self.interrupted = store.served(RunState.INTERRUPTED, LONGEST_QUEUE)
        self.active: ActiveJob | None = None
        self.held = _AFTER_EMERGENCY if store.recall("emergency") else _AFTER_RESTART if self.queue else None
        self.bench: BenchState = "making_safe"
        self.unconfirmed: dict[str, str] = {}
        self._safe_wanted = True
        self._closing = False

    def job(self, job: int) -> JobStatus:
        with self.lock:
            if self.active and self.active.id == job:
                return self.active.status()
            try:
                return status_of(self._store.info(job))
            except InputError:
                raise RefusedError(Code.NO_SUCH_JOB, f"there is no job {job}") from None

    def check_room(self) -> None:
        if len(self.queue) >= LONGEST_QUEUE:
            raise RefusedError(Code.TOO_BUSY, f"the queue is full: it holds {LONGEST_QUEUE} jobs")

    def enqueue(self, job: int, *, first: bool = False) -> JobStatus:
        """Put a job that the store already has as queued into the queue."""
        with self.lock:
            self.queue = {job: RunControl()} | self.queue if first else self.queue | {job: RunControl()}
            self._end_restart_hold()
            return self._publish(job)

    def pause(self, job: int) -> JobStatus:
        with self.lock:
            if not self.job(job).kind.traits.uses_bench:
                raise RefusedError(Code.WRONG_STATE, f"job {job} takes no readings, so it cannot be paused")
            self._control(job, "paused").pause = True
            return self.job(job)

    def resume(self, job: int) -> JobStatus:
        with self.lock:
            status = self.job(job)
            if status.resumable:
                self.check_room()
                self._store.move(job, RunState.QUEUED, served=True)
                return self.enqueue(job, first=True)
            control = self._control(job, "resumed")
            if status.awaiting and not control.pause:
                raise RefusedError(
                    Code.WRONG_STATE, f"job {job} waits for `placed`: {status.awaiting.request}"
                )
            control.pause = False
            self._end_restart_hold()
            return self.job(job)

    def placed(self, job: int, position: int) -> JobStatus:
        with self.lock:
            status, active = self.job(job), self.active
            if active and status.awaiting and status.awaiting.position == position:
                active.control.placed = position
                active.placed.add(position)
            elif not (active and active.id == job and position in active.placed):
                raise RefusedError(Code.WRONG_STATE, f"job {job} is not waiting for position {position}")
            return status

    def stop(self, job: int) -> JobStatus:
        with self.lock:
            status = self.job(job)
            if not status.kind.traits.is_endless:
                raise RefusedError(Code.WRONG_STATE, f"only tracking can be stopped; abort job {job} instead")
            if status.state is not RunState.DONE:
                self._control(job, "stopped").stop = True
            return status

    def abort(self, job: int) -> JobStatus:
        reason = "aborted on request"
        with self.lock:
            status = self.job(job)
            if job in self.queue or status.state is RunState.INTERRUPTED:
                self._store.give_up(job, RunState.ABORTED, reason)
                if self.queue.pop(job, None) is None:
                    self._end_restart_hold()
                return self._publish(job)
            if status.state is not RunState.ABORTED:
                self._control(job, "aborted").cancel(reason, for_good=True)
            return status

    def emergency_stop(self) -> None:
        with self.lock:
            self.held = _AFTER_EMERGENCY
            self._want_safe("emergency stop", RunState.ABORTED)
        with suppress(StoreError):
            self._store.remember("emergency", "stopped")

    def proceed(self) -> None:
        self._store.remember("emergency", None)
        with self.lock:
            self.held = None
            self.lock.notify_all()

    def close(self) -> None:
        with self.lock:
            self._closing = True
            self._want_safe("the daemon was stopped", RunState.INTERRUPTED)

    def next_task(self, timeout_s: float | None) -> ActiveJob | Literal["make safe", "end", "idle"]:
        """Wait until the worker has something to do, or has been idle for `timeout_s`."""
        with self.lock:
            if not self.lock.wait_for(
                lambda: self._safe_wanted or self._closing or (self.queue and not self.held), timeout_s
            ):
                return "idle"
            if self._safe_wanted or self._closing:
                wanted, self._safe_wanted = self._safe_wanted, False
                return "make safe" if wanted else "end"
            job = next(iter(self.queue))
            self.active = ActiveJob(self._store.info(job), self.queue.pop(job))
            self._publish(job)
            return self.active

    def note_progress(self, active: ActiveJob, update: Update) -> None:
        with self.lock:
            if active is self.active and active.note(update):
                self._events.publish(job=active.status())

    def note_bench(self, state: BenchState, unconfirmed: Mapping[str, str]) -> None:
        with self.lock:
            self.unconfirmed = dict(unconfirmed)
            self.bench = "making_safe" if self._safe_wanted else state
            self.lock.notify_all()

    def note_end(self, job: int) -> None:
        with self.lock:
            self.active = None
            self._publish(job)

    def _control(self, job: int, verb: str) -> RunControl:
        if self.active and self.active.id == job:
            return self.active.control
        if job in self.queue:
            return self.queue[job]
        state = self.job(job).state
        where = "" if state.has_ended else " in another process"
        raise RefusedError(Code.WRONG_STATE, f"job {job} is {state}{where}, and cannot be {verb}")

    def _want_safe(self, reason: str, state: RunState) -> None:
        if self.active:
            self.active.control.cancel(reason, state)
        self._safe_wanted, self.bench = True, "making_safe"
        self.lock.notify_all()

    def _end_restart_hold(self) -> None:
        if self.held == _AFTER_RESTART:
            self.held = None
        self.lock.notify_all()

    def _publish(self, job: int) -> JobStatus:
        """Tell the subscribers that a job's state has changed."""
        self.interrupted = [each for each in self.interrupted if each != job]
        status = self.job(job)
        self._events.publish(job=status)
        return status
