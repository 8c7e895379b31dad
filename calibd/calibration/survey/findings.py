"""What a survey found at one frequency, for people to read."""

import math
from typing import Literal

from calibd.records import Record
from calibd.status.survey import EchoSummary, PositionSummary, SurveySummary

Vector = tuple[float, float, float]


class FoundPosition(Record):
    """One position, in the array's frame. A far source is shown at the distance that was stated for it."""

    number: int
    """Counted from 1."""
    stated_m: Vector
    found_m: Vector
    uncertainty_m: Vector
    """The standard deviation of `found_m`."""
    is_far: bool
    used: bool
    """False if its readings were left out."""
    left_out_error: float | None
    """The relative rms by which the other positions alone mispredict its gains; None if they cannot."""
    angles_deg: tuple[float, float] | None = None
    """A turntable's angle and elevation as stated; None if the probe moved instead."""
    axis: Literal["y", "z"] = "y"
    """The axis about which a turntable turns."""

    def summary(self) -> PositionSummary:
        found_deg = None
        if self.angles_deg is not None:
            found, stated = self._bearing_deg(self.found_m), self._bearing_deg(self.stated_m)
            # A turntable may count past half a turn, so what was found is given beside what was stated.
            turn_deg, tilt_deg = (math.remainder(a - b, 360) for a, b in zip(found, stated, strict=True))
            found_deg = self.angles_deg[0] + turn_deg, self.angles_deg[1] + tilt_deg
        return PositionSummary(
            number=self.number,
            stated_mm=[1e3 * each for each in self.stated_m],
            found_mm=[1e3 * each for each in self.found_m],
            uncertainty_mm=[1e3 * each for each in self.uncertainty_m],
            stated_deg=self.angles_deg,
            found_deg=found_deg,
            is_far=self.is_far,
            used=self.used,
            left_out_error=self.left_out_error,
        )

    def _bearing_deg(self, place_m: Vector) -> tuple[float, float]:
        """Return the turntable's angle and elevation at which the array would see a source there."""
        x, y, z = place_m
        ahead, aside, up = (z, x, y) if self.axis == "y" else (x, y, z)
        return math.degrees(math.atan2(aside, ahead)), math.degrees(math.atan2(up, math.hypot(ahead, aside)))


class FoundEcho(Record):
    """A second way from the elements to the probe, which the fit allowed for."""

    kind: str
    """A `scatterer` or a `wall` in the room, or a `fixture` at the array."""
    level_db: float
    """Its rms over all elements and positions, against the direct field."""


class SurveyFindings(Record):
    """The survey's account of itself. Errors are relative rms values."""

    frequency_hz: float
    positions: tuple[FoundPosition, ...]
    misfit: float
    """By how much the gains miss the fitted model."""
    noise: float
    """How uncertain the readings' noise leaves the gains."""
    left_out_error: float | None
    """By how much a position that is left out is mispredicted, over all positions."""
    expected_left_out_error: float | None
    """What the fit expects of that. An excess beyond chance raises the stated errors in proportion."""
    pointing_error_deg: float
    """The rms error in a broadside beam's direction that the survey cannot see."""
    shape_error: float
    """What the positions leave undecided in a uniform beam, beside its direction."""
    neighbour_coupling_db: float
    """The most current that one element's drive puts into another, against its own."""
    echoes: tuple[FoundEcho, ...]

    def summary(self) -> SurveySummary:
        return SurveySummary(
            **self.model_dump(exclude={"frequency_hz", "positions", "echoes"}),
            positions=[each.summary() for each in self.positions],
            echoes=[EchoSummary(**each.model_dump()) for each in self.echoes],
        )
