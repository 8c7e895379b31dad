"""The `[simulator]` table: everything about the array that a calibration is not told."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from calibd.settings import Settings

ElementNumber = Annotated[int, Field(ge=1)]
ShifterModel = Literal["switched", "vector_modulator"]


class StuckBit(Settings):
    """One code bit of one part that never changes."""

    element: ElementNumber
    """Counted from 1."""
    control: Literal["attenuator", "shifter"] = "shifter"
    """Which of the element's two parts."""
    bit: int = Field(ge=0, le=30)
    """0 is the least significant."""
    value: Literal[0, 1] = 0
    """What the bit stays at."""


class SimulatorSettings(Settings):
    """The simulated array. Levels are relative to the rms reading at full level with random phases."""

    seed: int = Field(0, ge=0, le=2**63 - 1)
    """Seeds every hidden error, and the noise."""

    gain_error_db: float = Field(1.5, ge=0, le=20)
    """Standard deviation of the channels' gains."""
    phase_error_deg: float = Field(180.0, ge=0, le=180)
    """The channels' phases are uniform within plus and minus this."""
    parts: Literal["realistic", "ideal"] = "realistic"
    """`ideal` parts do what their data sheets say; the loss and phase of `realistic` ones vary by state."""
    part_error_scale: float = Field(1.0, ge=0, le=10)
    """Multiplies the errors of realistic parts."""
    shifter_models: tuple[ShifterModel, ...] = Field(("switched",), min_length=1)
    """How realistic shifters are built: one entry for each type in the array, repeated if too few."""

    noise: Literal["receiver", "thesis", "none"] = "receiver"
    """`receiver` noise is constant; the thesis's is added to each path, so it follows the waves."""
    snr_db: float = Field(40.0, ge=-60, le=300)
    """Signal-to-noise ratio of one reading."""
    leakage_db: float | None = Field(None, ge=-300, le=60)
    """Signal that reaches the probe around the array; none if left out."""

    probe_wavelengths: tuple[float, float, float] = (0.0, 4.0, 0.0)
    """Where the probe is meant to be, in wavelengths at the first frequency."""
    probe_offset_wavelengths: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """How far from there it really is."""
    coupling: Literal["none", "dipole"] = "none"
    """`dipole` couples the elements as side-by-side half-wave dipoles."""
    touchstone: str | None = None
    """A Touchstone file of the elements and the probe, giving both the paths and the coupling."""
    probe_port: int | None = Field(None, ge=1)
    """The probe's port in that file; by default the last."""

    drift_db: float = Field(0.0, ge=0, le=20)
    """Rms change of each channel's gain in 1,000 readings."""
    drift_deg: float = Field(0.0, ge=0, le=3600)
    """Rms change of each channel's phase in 1,000 readings."""
    common_drift_db: float = Field(0.0, ge=-20, le=20)
    """Change of all gains together in 1,000 readings."""
    common_drift_deg: float = Field(0.0, ge=-3600, le=3600)
    """Change of all phases together in 1,000 readings."""

    dead_elements: tuple[ElementNumber, ...] = ()
    """Elements that deliver nothing, counted from 1."""
    weak_elements: tuple[ElementNumber, ...] = ()
    """Elements that are `weak_db` down."""
    weak_db: float = Field(-12.0, ge=-300, le=0)
    """The gain of weak elements."""
    stuck_bits: tuple[StuckBit, ...] = ()
    """Code bits that never change."""
    frozen_attenuators: tuple[ElementNumber, ...] = ()
    """Elements whose attenuator stays at code 0."""
    frozen_shifters: tuple[ElementNumber, ...] = ()
    """Elements whose phase shifter stays at code 0."""
    reversed_shifters: bool = False
    """The shifters turn the other way than the configuration says."""

    compression_db: float = Field(0.0, ge=0, le=40)
    """Gain that the probe's receiver loses at the rms reading; stronger readings lose more."""
    probe_disconnected: bool = False
    """The probe reads noise alone."""
    stale: Literal["none", "lagging", "frozen"] = "none"
    """A `lagging` probe returns the previous reading, and a `frozen` one always the same."""
    stale_after_readings: int = Field(0, ge=0)
    """How many readings are fresh before that starts."""
    wild_share: float = Field(0.0, ge=0, le=1)
    """The share of readings that are replaced by a wild value."""
    wild_db: float = Field(20.0, ge=-60, le=200)
    """The level of wild values."""

    @model_validator(mode="after")
    def _one_source_of_coupling(self) -> Self:
        if self.touchstone is not None and self.coupling != "none":
            raise ValueError("`touchstone` brings its own coupling, so leave `coupling` out")
        if self.touchstone is None and self.probe_port is not None:
            raise ValueError("`probe_port` needs a `touchstone` file")
        return self
