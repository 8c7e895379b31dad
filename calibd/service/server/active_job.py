"""The status of the job under way."""

import time

from calibd.jobs.control import RunControl
from calibd.service.protocol import JobStatus
from calibd.service.server.job_log import JobLog
from calibd.status.findings import ConvergenceCurve
from calibd.status.states import RunState
from calibd.status.summary import RunInfo, Update

_SECONDS_BETWEEN_EVENTS = 0.05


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
        self.log = JobLog()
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
            "seconds_left": self.log.seconds_left(update),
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
        self.log.note(update, now_s)
        due = update.state != before.state or now_s - self._last_event_s >= _SECONDS_BETWEEN_EVENTS
        if due:
            self._last_event_s = now_s
        return due
