"""Which Phaser to emulate."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from calibd.settings import Settings
from calibd_sim.settings import SimulatorSettings

LinkFault = Literal["late", "cut", "reboot"]
_OF_ANOTHER_PROBE = ("stale", "wild_share", "compression_db", "probe_disconnected", "touchstone")


class PhaserSettings(Settings):
    frequency_ghz: tuple[Annotated[float, Field(ge=10, le=10.6)], ...] = Field(
        (10.25,), min_length=1, max_length=16
    )
    """One or a list."""
    source: Literal["external", "out1", "out2"] = "out2"
    """A free-running source such as the HB100, or the connector that has the transmitting antenna."""
    source_offset_mhz: float = Field(0.0, ge=-1000, le=1000)
    """How far the external source really is from the first frequency."""
    source_db: float = Field(0.0, ge=-200, le=60)
    """The source's level, over one that leaves the receivers about 10 dB of headroom."""
    awkward: bool = False
    """Take the less convenient side of every behaviour that the sources leave open."""
    linear_gain: bool = False
    """The gain is linear in volts, as it also is if awkward, and does not follow the typical curve."""
    settle_s: float = Field(0.0, ge=0, le=60)
    """For so long after a latch, the receivers still see the old codes."""
    faults: float = Field(0.0, ge=0, le=1)
    """The share of exchanges that go wrong."""
    fault_kinds: tuple[LinkFault, ...] = Field(("late", "cut", "reboot"), min_length=1)
    """Each faulty exchange draws one of these."""
    timeout_s: float = Field(1.0, gt=0, le=60)
    """Written into the configuration. A late reply takes one and a half times as long."""
    first_port: int | None = Field(None, ge=1024, le=65534)
    """The board's port, which the Pluto's follows. By default the system picks free ports."""
    simulator: SimulatorSettings = SimulatorSettings()
    """The array behind the beamformers. Its seed also seeds the faults."""

    @field_validator("frequency_ghz", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        return [given] if isinstance(given, int | float) else given

    @model_validator(mode="after")
    def _simulator_suits_the_board(self) -> Self:
        changed = self.simulator.model_dump(exclude_defaults=True)
        unused = [key for key in _OF_ANOTHER_PROBE if key in changed]
        unused += ['noise = "thesis"'] if self.simulator.noise == "thesis" else []
        if unused:
            raise ValueError(f"the emulated Phaser does not simulate {', '.join(unused)}")
        return self
