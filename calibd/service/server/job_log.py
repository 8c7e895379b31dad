"""What the daemon remembers of a job's course beyond its status. It is kept in memory only."""

from collections.abc import Sequence

from calibd.array.positions import Position
from calibd.calibration.glimpse import Glimpse
from calibd.calibration.measurements import Stage
from calibd.status.findings import ConvergenceCurve
from calibd.status.states import RunState
from calibd.status.summary import Update

_MOST_WARNINGS = 20
_SHORTEST_TIMING_S = 1.0
_READING_STAGES = frozenset(stage.value for stage in Stage)


class JobLog:
    """Takes in each update in a few microseconds, since the bench waits meanwhile."""

    def __init__(self) -> None:
        self.positions: Sequence[Position] = ()
        """Those of the survey, if the job is one."""
        self.visited: dict[int, None] = {}
        """The numbers of the positions that the survey has come to, in order."""
        self.glimpse: Glimpse | None = None
        self.warnings: list[str] = []
        self.drift, self.held_error = ConvergenceCurve(), ConvergenceCurve()
        """Both are against the milliseconds of tracking."""
        self._tracking_since_s: float | None = None
        self._reading_at: tuple[float, int] | None = None
        self._timed_s, self._timed_readings = 0.0, 0

    def note(self, update: Update, now_s: float) -> None:
        if update.position is not None:
            self.visited[update.position] = None
        if update.warning and update.warning not in self.warnings:
            self.warnings = [*self.warnings, update.warning][-_MOST_WARNINGS:]
        if update.glimpse and update.glimpse is not self.glimpse:
            self.glimpse = update.glimpse
            self._note_drift(update, now_s)
        self._note_pace(update, now_s)

    def seconds_left(self, update: Update) -> float | None:
        """Estimate how long the planned readings will take, at the pace so far."""
        if not (update.planned_readings and self._timed_readings) or self._timed_s < _SHORTEST_TIMING_S:
            return None
        left = max(update.planned_readings - update.readings, 0)
        return round(left * self._timed_s / self._timed_readings, 1)

    def _note_drift(self, update: Update, now_s: float) -> None:
        # A replay runs through hours of the record in seconds, so it has no place on the time axis.
        if self.glimpse and self.glimpse.tracking and update.error is not None and update.stage != "replay":
            if self._tracking_since_s is None:
                self._tracking_since_s = now_s
            time_ms = round(1000 * (now_s - self._tracking_since_s))
            self.drift.add(time_ms, self.glimpse.tracking["drift"])
            self.held_error.add(time_ms, update.error)

    def _note_pace(self, update: Update, now_s: float) -> None:
        """Time the readings and the fits between them, but not pauses, moves or a replay."""
        is_reading = update.state is RunState.RUNNING and update.stage in _READING_STAGES
        if is_reading and self._reading_at:
            self._timed_s += now_s - self._reading_at[0]
            self._timed_readings += update.readings - self._reading_at[1]
        self._reading_at = (now_s, update.readings) if is_reading else None
