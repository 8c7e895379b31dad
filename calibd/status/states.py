"""The states that a run and its bench pass through."""

from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import Literal

DEFAULT_OUT = Path("calibd-runs")

BenchState = Literal["making_safe", "safe", "unconfirmed", "in_use", "beam_applied", "attenuated"]
RfState = Literal["on", "off", "unknown", "no_switch"]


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
        """Whether nothing more happens to such a run, unless someone resumes it."""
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


def confirmed_words(rf: RfState, has_attenuators: bool) -> str:
    """Say what is known of a bench at which no instrument has failed to reach the safe state."""
    if rf == "off":
        return (
            "RF is off and the attenuation is full."
            if has_attenuators
            else "RF is off. There is no attenuator."
        )
    if rf == "no_switch":
        return "The attenuation is full. RF was not switched: this bench has no switch, so that is up to you."
    return "The attenuation is full. The source was told to switch RF off, but cannot say whether it has."


def unsafe_lines(unconfirmed: Mapping[str, str]) -> list[str]:
    """Write one line for each instrument that could not be confirmed safe."""
    return [f"NOT confirmed safe: {name}: {why}" for name, why in unconfirmed.items()]
