"""What a procedure has learned so far, for those who watch."""

from dataclasses import dataclass
from typing import Self

from calibd.array.controls import State
from calibd.calibration.model import LearnedArray
from calibd.calibration.problem import DesiredBeam
from calibd.calibration.results import Outcome
from calibd.status.findings import Diagnosis, Tracking


@dataclass(frozen=True, eq=False)
class Glimpse:
    """The first frequency's values. It only refers to what the procedure has anyway, so it costs nothing."""

    array: LearnedArray
    beam: DesiredBeam
    state: State | None = None
    """The best codes so far, if the method has any."""
    diagnoses: tuple[Diagnosis, ...] = ()
    tracking: Tracking | None = None

    @classmethod
    def of(cls, outcome: Outcome | None) -> Self | None:
        if outcome is None or not outcome.calibrations:
            return None
        first = outcome.applied
        return cls(first.array, first.beam, first.state, outcome.diagnoses, outcome.tracking)
