"""The reply to `view`: what a screen needs to draw a job, while it runs or afterwards."""

from typing import Literal

from pydantic import JsonValue

from calibd.status.findings import Diagnosis, Plain, Tracking


class ArrayView(Plain):
    """The array at the first frequency, as the readings so far show it."""

    frequency_hz: float
    positions_wavelengths: list[list[float]]
    """Each element's x, y and z."""
    element: dict[str, JsonValue] | None
    """The keys of `[array.element]`."""
    aim: dict[str, JsonValue] | None
    """The keys of `[beam]` that the pattern is judged against."""
    gain_db: list[float | None]
    """Each channel's gain against the median; null for a dead element."""
    phase_deg: list[float | None]
    """Each channel's phase against the mean; null for a dead element."""
    weights: dict[str, list[list[float]]]
    """Real and imaginary parts of the `design`, of what the channels make of it `uncorrected`, and, once
    there are codes, of what they radiate `corrected`."""


class PositionView(Plain):
    """One position of a survey."""

    number: int
    """Counted from 1. Position 1 is home."""
    place_m: list[float]
    """The probe's stated x, y and z in the array's frame."""
    label: str
    """The position in the user's words and units."""
    state: Literal["to_come", "current", "read", "left_out"]


class DriftPoint(Plain):
    """One moment of tracking."""

    time_s: float
    """Since tracking began, or was last resumed after it had ended."""
    drift: float
    """Relative rms movement of the channels since the calibration."""
    error: float
    """The relative rms weight error expected of the beam that is held."""


class JobView(Plain):
    """What a job has found so far. `positions` and `drift` are known only for the daemon's latest job."""

    job: int
    convergence: list[tuple[int, float]] = []
    """Readings and expected error, thinned to a few hundred points."""
    total_error: float | None = None
    """Once the job has ended: the relative rms error of what radiates."""
    sidelobe_db: float | None = None
    """Once the job has ended: the sidelobe level to expect, with all that `total_error` counts."""
    array: ArrayView | None = None
    positions: list[PositionView] = []
    drift: list[DriftPoint] = []
    """Thinned to a few hundred points."""
    tracking: Tracking | None = None
    diagnoses: list[Diagnosis] = []
    """They are provisional until the job has ended."""
