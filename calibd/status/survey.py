"""What a survey found at one frequency, in plain values and with lengths in millimetres."""

from calibd.status.findings import Plain


class PositionSummary(Plain):
    """One position of a survey. Places are x, y and z in the array's frame."""

    number: int
    """Counted from 1. Position 1 is home."""
    stated_mm: list[float]
    found_mm: list[float]
    uncertainty_mm: list[float]
    """The standard deviation of `found_mm`."""
    stated_deg: tuple[float, float] | None = None
    """A turntable's angle and elevation; null if the probe moved instead."""
    found_deg: tuple[float, float] | None = None
    """The same, as the array saw the source."""
    is_far: bool = False
    """Whether the source is in the far field, so that only the direction of its place counts."""
    used: bool = True
    """False if its readings were left out."""
    left_out_error: float | None = None
    """The relative rms by which the other positions alone mispredict its gains; null if they cannot."""


class EchoSummary(Plain):
    """A second way from the elements to the probe, which the survey allowed for."""

    kind: str
    """A `scatterer` or a `wall` in the room, or a `fixture` at the array."""
    level_db: float
    """Against the direct field."""


class SurveySummary(Plain):
    """A survey's findings, and its checks on itself. Errors are relative rms values."""

    positions: list[PositionSummary]
    misfit: float
    """By how much the gains miss the fitted model."""
    noise: float
    """How uncertain the readings' noise leaves the gains."""
    left_out_error: float | None = None
    """By how much a position that is left out is mispredicted, over all positions."""
    expected_left_out_error: float | None = None
    """What the fit expects of that. An excess beyond chance raises the stated errors."""
    pointing_error_deg: float
    """The rms error in a broadside beam's direction that the survey cannot see."""
    shape_error: float
    """What the positions leave undecided in a uniform beam, beside its direction."""
    neighbour_coupling_db: float
    """The most current that one element's drive puts into another, against its own."""
    echoes: list[EchoSummary]
