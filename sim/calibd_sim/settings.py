"""The `[simulator]` table: everything about the array that a calibration is not told."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from calibd.settings import Settings

ElementNumber = Annotated[int, Field(ge=1)]
_Angle = Annotated[float, Field(ge=-360, le=360)]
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


class Jump(Settings):
    """A sudden, lasting change of one channel."""

    element: ElementNumber
    """Counted from 1."""
    after_readings: int = Field(ge=0)
    """How many readings are taken before it."""
    gain_db: float = Field(0.0, ge=-300, le=60)
    """The change of gain."""
    phase_deg: _Angle = 0.0
    """The change of phase."""


class SimulatorSettings(Settings):
    """The simulated array. Levels are relative to the rms reading at full level with random phases."""

    seed: int = Field(0, ge=0, le=2**63 - 1)
    """Seeds every hidden error, and the noise."""
    unit: int = Field(1, ge=1)
    """Which unit of a production line this is. Each has its own channels and parts, of the same types."""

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

    far_source: bool = False
    """The probe is so far away that its wave is plane, and `probe_wavelengths` gives only its direction."""
    turntable_deg: _Angle | tuple[_Angle, _Angle] | None = None
    """The angle, or the angle and elevation, at which the array stands on a turntable."""
    turntable_axis: Literal["y", "z"] = "y"
    """The axis of that turntable."""

    mount_error_wavelengths: float = Field(0.0, ge=0, le=10)
    """Standard deviation along each axis of an offset that all the probe's positions share."""
    placing_error_wavelengths: float = Field(0.0, ge=0, le=10)
    """That of each position on its own."""
    turntable_zero_deg: float = Field(0.0, ge=-180, le=180)
    """A turntable's true angle when it reads 0."""
    turning_error_deg: float = Field(0.0, ge=0, le=45)
    """Standard deviation of each of its angles on its own."""
    cable_flex_db: float = Field(0.0, ge=0, le=20)
    """Standard deviation of the probe's gain between positions, or between the probes of a switch."""
    cable_flex_deg: float = Field(0.0, ge=0, le=3600)
    """The same for its phase."""
    probe_beamwidth_deg: float | None = Field(None, ge=1, le=300)
    """The probe's half-power beamwidth; it has no pattern if left out."""
    echo_db: float | None = Field(None, ge=-300, le=20)
    """The room's echo against the direct field, with the probe at home; none if left out."""
    echoes: int = Field(6, ge=1, le=100)
    """How many objects that echo comes from."""
    element_position_error_wavelengths: float = Field(0.0, ge=0, le=1)
    """Standard deviation along each axis of each element from its drawn position."""
    element_pattern_error: float = Field(0.0, ge=0, le=1)
    """Relative rms difference of each element's pattern from the stated one, 60 degrees off broadside."""
    coupling_error: float = Field(0.0, ge=0, le=1)
    """Relative rms difference of each pair's coupling from that of dipoles."""

    drift_db: float = Field(0.0, ge=0, le=20)
    """Rms change of each channel's gain in 1,000 readings."""
    drift_deg: float = Field(0.0, ge=0, le=3600)
    """Rms change of each channel's phase in 1,000 readings."""
    common_drift_db: float = Field(0.0, ge=-20, le=20)
    """Change of all gains together in 1,000 readings."""
    common_drift_deg: float = Field(0.0, ge=-3600, le=3600)
    """Change of all phases together in 1,000 readings."""
    warm_up_db: float = Field(0.0, ge=0, le=20)
    """Rms by which each channel's gain starts away from where it settles."""
    warm_up_deg: float = Field(0.0, ge=0, le=3600)
    """The same for its phase."""
    warm_up_readings: float = Field(500.0, gt=0, le=1e9)
    """The time constant of that settling."""
    wander_deg: float = Field(0.0, ge=0, le=3600)
    """Rms change of each channel's phase in 1,000 readings, as a random walk."""
    jumps: tuple[Jump, ...] = ()
    """Sudden, lasting changes of single channels."""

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

    swapped_elements: tuple[tuple[ElementNumber, ElementNumber], ...] = ()
    """Pairs of channels that feed each other's antennas."""
    mirrored_numbering: bool = False
    """The first channel feeds the last antenna, and so on."""

    compression_db: float = Field(0.0, ge=0, le=40)
    """Gain that the probe's receiver loses at the rms reading; stronger readings lose more."""
    probe_disconnected: bool = False
    """The probe reads noise alone."""
    stale: Literal["none", "lagging", "frozen"] = "none"
    """A `lagging` probe returns the previous reading, and a `frozen` one always the same."""
    stale_after_readings: int = Field(0, ge=0)
    """How many readings are fresh before that starts."""
    stale_share: float = Field(1.0, ge=0, le=1)
    """The share of a lagging probe's readings that lag."""
    unlocked_phase: bool = False
    """The receiver has no phase reference, so each reading has a random phase."""
    wild_share: float = Field(0.0, ge=0, le=1)
    """The share of readings that are replaced by a wild value."""
    wild_db: float = Field(20.0, ge=-60, le=200)
    """The level of wild values."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.touchstone is not None and self.coupling != "none":
            raise ValueError("`touchstone` brings its own coupling, so leave `coupling` out")
        if self.touchstone is None and self.probe_port is not None:
            raise ValueError("`probe_port` needs a `touchstone` file")
        if self.coupling_error and self.coupling == "none":
            raise ValueError('`coupling_error` needs coupling = "dipole"')
        if self.far_source and not any(self.probe_wavelengths):
            raise ValueError("a far source needs a direction, so `probe_wavelengths` cannot be zero")
        return self
