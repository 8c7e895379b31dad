"""What a survey found at one frequency, for people to read."""

from calibd.records import Record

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
