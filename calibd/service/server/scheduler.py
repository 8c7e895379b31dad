"""The queue and the job under way. Requests and the worker meet here, and nothing here touches hardware."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait

from calibd.bench.owner import BenchOwner
from calibd.errors import InputError
from calibd.jobs.control import RunControl
from calibd.service.protocol import LONGEST_QUEUE, Code, JobStatus, RefusedError
from calibd.service.server.active_job import ActiveJob, status_of
from calibd.service.server.rf_requests import RfRequest
from calibd.service.server.sockets import Publisher
from calibd.status.states import BenchState, RunState
from calibd.status.summary import Update
from calibd.store.store import Store

_WAIT_FOR_STORE_S = 0.02  # enough for a store that is free; a locked one must not hold up the requests
_WIND_UP_S = 0.5  # a job takes longer to record its end only if the store is locked
_ENDED = "the daemon was stopped"
_AFTER_RESTART = "the daemon has restarted; `resume`, `submit` or `proceed` lets the queue go on"
_AFTER_EMERGENCY = "emergency stop; `proceed` lets the queue go on"
_RF_AFTER_EMERGENCY = "RF stays off after an emergency stop, until `proceed`"


class Scheduler:
    """Nothing here writes to the store while it holds `lock`, since a stop needs that lock."""

    def __init__(self, store: Store, events: Publisher, owner: BenchOwner) -> None:
        self.owner = owner
        self._remembering = ThreadPoolExecutor(1, "calibd-hold")
        self._store = store
        self._events = events
        self.lock = threading.Condition()
        """Guards the attributes below."""
        self.queue = {run: RunControl() for run in reversed(store.served(RunState.QUEUED))}
        self.interrupted = store.served(RunState.INTERRUPTED, LONGEST_QUEUE)
        self.active: ActiveJob | None = None
        self.latest: ActiveJob | None = None
        """The job under way, or else the last that was."""
        self.held = _AFTER_EMERGENCY if store.recall("emergency") else _AFTER_RESTART if self.queue else None
        self._rf_requests: list[RfRequest] = []
        self._closing = False
        self._wound_up_by_s = 0.0

    @property
    def bench(self) -> BenchState:
        """A stopped job gets a moment to record its end, so that a client that sees `safe` can resume it."""
        is_winding_up = (
            self.active and self.active.control.cancelled and time.monotonic() < self._wound_up_by_s
        )
        return "making_safe" if is_winding_up else self.owner.state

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
        if self.job(job).resumable:
            self.check_room()
            self._store.move(job, RunState.QUEUED, served=True)
            return self.enqueue(job, first=True)
        with self.lock:
            status = self.job(job)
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
            was_queued = self.queue.pop(job, None) is not None
            if not was_queued and status.state is not RunState.INTERRUPTED:
                if status.state is not RunState.ABORTED:
                    self._control(job, "aborted").cancel(reason, for_good=True)
                    if status.kind.traits.uses_bench:
                        self.owner.stop()
                return status
        self._store.give_up(job, RunState.ABORTED, reason)
        with self.lock:
            if not was_queued:
                self._end_restart_hold()
            return self._publish(job)

    def emergency_stop(self) -> None:
        with self.lock:
            self.held = _AFTER_EMERGENCY
            self._stop("emergency stop", RunState.ABORTED)
            self._remember_hold("stopped")

    def proceed(self) -> None:
        with self.lock:
            self.held = None
            self._remember_hold(None)
            self.lock.notify_all()

    def switch_rf(self, on: bool) -> None:
        """Have the worker switch RF, and wait until it has."""
        request = RfRequest(on)
        with self.lock:
            if self.active:
                raise RefusedError(
                    Code.WRONG_STATE, f"job {self.active.id} is under way; end it first, or use `safe`"
                )
            if self._closing or (on and self.held == _AFTER_EMERGENCY):
                raise RefusedError(Code.WRONG_STATE, _ENDED if self._closing else _RF_AFTER_EMERGENCY)
            self._rf_requests.append(request)
            self.lock.notify_all()
        request.outcome.result()

    def begin_closing(self) -> None:
        """Stop the bench for good. This takes no lock, so that a signal handler may call it."""
        if not self._closing:
            self._closing = True
            self._stop(_ENDED, RunState.INTERRUPTED)

    def close(self) -> None:
        """Let the worker end."""
        self.begin_closing()
        with self.lock:
            self.lock.notify_all()

    def finish_writing(self) -> None:
        self._remembering.shutdown()

    def next_task(self) -> ActiveJob | RfRequest | None:
        """Wait until the worker has something to do. None means that it is to end."""
        with self.lock:
            self._rf_requests = [each for each in self._rf_requests if not each.outcome.done()]
            self.lock.wait_for(lambda: self._rf_requests or self._closing or (self.queue and not self.held))
            task: ActiveJob | RfRequest
            if self._rf_requests:
                task = self._rf_requests[0]
            elif self._closing:
                return None
            else:
                job = next(iter(self.queue))
                task = self.active = self.latest = ActiveJob(self._store.info(job), self.queue.pop(job))
                self._publish(job)
            if self._closing:  # it may have begun too early to see this task
                task.control.cancel(_ENDED, RunState.INTERRUPTED)
            return task

    def note_progress(self, active: ActiveJob, update: Update) -> None:
        with self.lock:
            if active is self.active and active.note(update):
                self._events.publish(job=active.status())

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

    def _stop(self, reason: str, state: RunState) -> None:
        for task in (self.active, *self._rf_requests):
            if task:
                task.control.cancel(reason, state)
        self.owner.stop()
        self._wound_up_by_s = time.monotonic() + _WIND_UP_S

    def _remember_hold(self, value: str | None) -> None:
        wait([self._remembering.submit(self._store.remember, "emergency", value)], _WAIT_FOR_STORE_S)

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
