"""The kinds of run, and the states that a run passes through. A daemon's job is a run."""

from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import Literal

DEFAULT_OUT = Path("calibd-runs")

JobKind = Literal["calibrate", "track", "reference", "verify", "apply", "synthesize"]
"""What a daemon can be asked for."""
Kind = Literal[JobKind, "reanalyse"]

NEEDS_NO_BENCH: tuple[Kind, ...] = ("synthesize", "reanalyse")
NEEDS_A_BASIS: tuple[Kind, ...] = ("track", "reference", "verify", "apply")
"""These start from an earlier calibration."""
MAKES_A_CALIBRATION: tuple[Kind, ...] = ("calibrate", "track", "reference", "apply", "reanalyse")


class RunState(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    PAUSED = "paused"
    INTERRUPTED = "interrupted"
    DONE = "done"
    FAILED = "failed"
    ABORTED = "aborted"

    @property
    def has_ended(self) -> bool:
        """Nothing more happens to such a run unless someone resumes it."""
        return self not in (RunState.QUEUED, RunState.RUNNING, RunState.PAUSED)


_ENDS = {RunState.DONE, RunState.FAILED, RunState.ABORTED, RunState.INTERRUPTED}
_RESUMED = {RunState.QUEUED, RunState.RUNNING}

MOVES: dict[RunState, set[RunState]] = {
    RunState.QUEUED: {RunState.RUNNING, RunState.ABORTED, RunState.FAILED},
    RunState.RUNNING: {RunState.PAUSED, *_ENDS},
    RunState.PAUSED: {RunState.RUNNING, *_ENDS},
    RunState.INTERRUPTED: {RunState.ABORTED, *_RESUMED},
    RunState.FAILED: _RESUMED,
    RunState.ABORTED: _RESUMED,
    RunState.DONE: set(),
}


def unsafe_lines(unconfirmed: Mapping[str, str]) -> list[str]:
    """One line for each instrument that could not be confirmed safe."""
    return [f"NOT confirmed safe: {name}: {why}" for name, why in unconfirmed.items()]
