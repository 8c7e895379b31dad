"""A procedure yields batches of states, is sent their readings, and returns an Outcome.

It does no I/O and is deterministic given its seed and the readings, so a record can be replayed.
Readings have the shape (states, frequencies). A power-only probe's are real amplitudes.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass

from calibd.array.controls import States
from calibd.calibration.results import Outcome
from calibd.records import Complexes


@dataclass(frozen=True)
class Batch:
    states: States
    stage: str
    """What these readings are for. It is recorded with each; `verify` marks held-out readings."""
    planned_readings: int | None = None
    """The most that the whole procedure will take, if it has an end."""
    error: float | None = None
    """The weight error expected from the readings so far."""
    interim: Outcome | None = None
    """For tracking: the result if stopped now. Its state is also the one to hold while paused."""


Procedure = Generator[Batch, Complexes, Outcome]


def drive(procedure: Procedure, read: Callable[[States], Complexes]) -> Outcome:
    """Run a procedure against a function, with no bench and no record."""
    try:
        batch = next(procedure)
        while True:
            batch = procedure.send(read(batch.states))
    except StopIteration as end:
        outcome: Outcome = end.value
        return outcome
