"""A procedure yields batches of states, is sent their Measurements, and returns an Outcome.

It does no I/O. It must go by the states in the Measurements, and not by those that it asked for: a resumed
run is sent the recorded readings of the batch's stage first, whichever states they are of.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from calibd.array.controls import States
from calibd.calibration.glimpse import Glimpse
from calibd.calibration.measurements import HOME, Measurements, Stage
from calibd.calibration.results import Outcome
from calibd.records import Complexes


@dataclass(frozen=True)
class Batch:
    """The states that a procedure wants read next, and how far it has come."""

    states: States
    stage: Stage
    planned_readings: int | None = None
    """The most that the whole procedure will take, if it has an end."""
    error: float | None = None
    """The weight error expected from the readings so far."""
    interim: Outcome | None = None
    """For tracking: the result if stopped now. Its state is also the one to hold while paused."""
    position: int = HOME
    """The index of the position at which the probe must stand."""
    glimpse: Glimpse | None = None
    """What has been learned so far. `interim` serves for it, where there is one."""


Procedure = Generator[Batch, Measurements, Outcome]


def advance(procedure: Procedure, measured: Measurements | None) -> Batch | Outcome:
    """Start a procedure, or send it the measurements of its last batch."""
    try:
        return next(procedure) if measured is None else procedure.send(measured)
    except StopIteration as end:
        outcome: Outcome = end.value
        return outcome


def drive(procedure: Procedure, read: Callable[[States], Complexes]) -> Outcome:
    """Run a procedure against a function, with no bench and no record. Each reading counts as a second."""
    step, taken = advance(procedure, None), 0
    while isinstance(step, Batch):
        times_s = taken + np.arange(len(step.states))
        taken += len(times_s)
        measured = Measurements.of(step.states, read(step.states), step.stage, times_s, step.position)
        step = advance(procedure, measured)
    return step
