"""The `[calibration]` and `[tracking]` tables."""

from typing import Annotated, Literal

from pydantic import Field

from calibd.settings import Settings


class ThesisSettings(Settings):
    """Options of the methods `thesis` and `lms`."""

    realisations: int = Field(10, ge=1, le=10_000)
    """Dithered readings averaged in each update (the thesis's M)."""
    step: float = Field(1.0, gt=0, lt=2)
    """The step size, as a share of the optimal one."""
    sigma_db: float = Field(3.0, ge=0, le=20)
    """Standard deviation of the log-normal magnitude dither."""
    delta_deg: float = Field(12.0, ge=0, le=180)
    """Half-width of the uniform phase dither."""
    dither_bits: int | None = Field(None, ge=1, le=16)
    """Draw the dither from 2**bits levels; continuous if left out."""


class CalibrationSettings(Settings):
    """How to calibrate."""

    method: Literal["nlms", "thesis", "lms"] = "nlms"
    """`nlms` identifies the array and inverts it; the others are the thesis's loops, for comparison."""
    max_readings: int | None = Field(None, ge=1, le=1_000_000)
    """Every reading, verification included. By default 32 an element, or 64 with a power-only probe."""
    tolerance: float | None = Field(None, gt=0, lt=1)
    """Stop once the expected relative rms error is this small; fail if the budget ends first."""
    seed: int = Field(0, ge=0, le=2**63 - 1)
    """Seeds the dither."""
    learn_states: bool | None = None
    """Learn every part's real states. By default, whenever the parts have steps and the budget allows."""
    other_unit: bool = False
    """The calibration to start from is another unit's, so only what the parts' types share is kept."""
    level_search_db: float = Field(1.0, ge=0, le=10)
    """How much level the code choice may give up for a better fit."""
    dead_below_db: float = Field(-20.0, lt=0)
    """An element this far below the median channel is dead."""
    known_dead: tuple[Annotated[int, Field(ge=1)], ...] = ()
    """Elements that surely do not radiate, counted from 1. Leakage is then never taken for their field."""
    around_failures: bool = False
    """Synthesize the beam again for the live elements if some are dead, or ignore their controls."""
    across_band: bool = False
    """Choose one set of codes for all the frequencies, with the best worst case."""
    refine_sidelobes: bool = False
    """Adjust the chosen codes for the lowest sidelobes. A beam with bounds needs no such step."""
    thesis: ThesisSettings = ThesisSettings()


class TrackingSettings(Settings):
    """How to hold a live beam against drift."""

    max_readings: int | None = Field(None, ge=1)
    """Stop after this many readings; by default, track until stopped."""
    dither_steps: int | None = Field(None, ge=1, le=16)
    """The dither, in code steps to each side of the beam. By default it suits the parts and the noise."""
    max_phase_shift_deg: float = Field(15.0, ge=0, le=180)
    """About how far corrections may turn the whole beam's phase. More room gives better codes."""
    seed: int = Field(0, ge=0, le=2**63 - 1)
    """Seeds the dither."""
