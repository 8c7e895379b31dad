"""The one table of the kinds of job. A job, once recorded, is a run."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self


@dataclass(frozen=True)
class Traits:
    """What sets one kind of job apart."""

    headline: str
    """What its report says when it is done."""
    uses_bench: bool = True
    needs_basis: bool = False
    """It starts from an earlier calibration."""
    makes_calibration: bool = True
    """Its result can be the basis of a later job."""
    identifies: bool = False
    """Its record holds the readings of a whole calibration."""
    renews: bool = False
    """Its result rests on new readings of its own, and no longer on its basis's."""
    is_endless: bool = False
    """It goes on until it is stopped, and is then done."""
    is_served: bool = True
    """A daemon can be asked for it."""
    has_report: bool = True
    is_quick: bool = False
    """It takes less time than its report, so a daemon draws that only when asked."""


class Kind(StrEnum):
    """What a job does."""

    traits: Traits

    CALIBRATE = "calibrate", Traits("Calibrated", identifies=True, renews=True)
    TRACK = "track", Traits("Beam held", needs_basis=True, renews=True, is_endless=True)
    REFERENCE = "reference", Traits("Reference captured", needs_basis=True, identifies=True, renews=True)
    VERIFY = "verify", Traits("The calibration still holds", needs_basis=True, makes_calibration=False)
    APPLY = "apply", Traits("Beam applied", needs_basis=True, is_quick=True)
    SYNTHESIZE = "synthesize", Traits("Done", uses_bench=False, makes_calibration=False, has_report=False)
    REANALYSE = "reanalyse", Traits("Analysed again", uses_bench=False, identifies=True, is_served=False)
    FIT = "fit", Traits("Fitted to a log", uses_bench=False, identifies=True, renews=True, is_served=False)

    def __new__(cls, name: str, traits: Traits | None = None) -> Self:
        assert traits is not None  # only the table above makes members; `Kind(name)` looks one up
        kind = str.__new__(cls, name)
        kind._value_, kind.traits = name, traits
        return kind


SERVED_KINDS = tuple(kind.value for kind in Kind if kind.traits.is_served)
