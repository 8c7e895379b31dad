"""Readings, with everything that is known of how each was taken."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibd.array.controls import States
from calibd.records import Complexes, Floats, Ints

HOME = 0
"""The index of the probe's own position. Only a survey has others."""


class Stage(StrEnum):
    """What a reading is for. These values are stored."""

    NOISE = "noise"
    """Repeats of one state."""
    IDENTIFY = "identify"
    """Full level with dithered phases, which gives the gains."""
    TABLES = "tables"
    VERIFY = "verify"
    """Held out of the fit."""
    TRACK = "track"
    RECHECK = "recheck"
    """With these a resumed run checks the bench. No procedure sees them."""
    BEFORE_LOOP = "survey"
    """The gains against which a thesis loop is judged."""
    THESIS = "thesis"
    LMS = "lms"


@dataclass(frozen=True)
class Measurements:
    """Every field has one row for each reading, in the order taken."""

    states: States
    readings: Complexes
    """One column for each frequency. A power-only probe's are real amplitudes."""
    stages: NDArray[Any]
    times_s: Floats
    """When each reading was taken. Only differences mean anything."""
    positions: Ints
    """The index of the probe's position."""

    @classmethod
    def of(
        cls, states: States, readings: Complexes, stage: str, times_s: ArrayLike, position: int = HOME
    ) -> Self:
        """Gather readings that share their stage and their position."""
        count = len(readings)
        times_s = np.broadcast_to(np.asarray(times_s, float), count)
        return cls(states, readings, np.full(count, str(stage)), times_s, np.full(count, position))

    @classmethod
    def join(cls, *parts: "Measurements") -> "Measurements":
        if len(parts) == 1:
            return parts[0]
        columns = zip(*((p.readings, p.stages, p.times_s, p.positions) for p in parts), strict=True)
        return cls(States.join(*(each.states for each in parts)), *map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.readings)

    def take(self, rows: Ints | slice) -> "Measurements":
        columns = self.readings, self.stages, self.times_s, self.positions
        return Measurements(self.states.take(rows), *(column[rows] for column in columns))

    def select(self, *stages: Stage, position: int = HOME) -> "Measurements":
        """Return the readings of these stages at one position."""
        wanted = np.isin(self.stages, [str(each) for each in stages]) & (self.positions == position)
        return self.take(np.flatnonzero(wanted))
