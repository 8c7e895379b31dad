"""Which bench to emulate."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from calibd.settings import Settings
from calibd_sim.emulators.faults import FAULTS, Fault
from calibd_sim.settings import SimulatorSettings

MOST_ELEMENTS = 256
_HIGHEST_GHZ = {"nanovna": 2.7, "librevna": 6.0}


class EmulatorSettings(Settings):
    attenuators: Literal["rc4dat", "rcdat", "weinschel", "hmc1119", "pe43711", "adar1000", "none"] = "rc4dat"
    """As many as the array needs. Chips sit behind the bridge."""
    shifters: Literal["pe44820", "adar1000"] = "pe44820"
    """Behind the bridge."""
    probe: Literal[
        "pna", "znb", "copper_mountain", "librevna", "nanovna", "u2000", "nrp", "spectrum_analyser"
    ] = "pna"
    """One that reads power comes with a signal generator."""
    positioner: Literal["none", "grbl", "rotctld", "scanner", "turntable", "switch", "hand"] = "none"
    """With any but `none`, the configuration is a survey."""
    move_s: float = Field(0.5, ge=0.001, le=60)
    """How long the positioner takes for a move; under Grbl, for one across its whole travel."""
    elements: int = Field(32, ge=2, le=MOST_ELEMENTS)
    """Of a half-wavelength line, unless another array is given."""
    frequency_ghz: tuple[Annotated[float, Field(ge=0.01, le=20)], ...] = Field((), max_length=16)
    """By default 2, or 10 with the ADAR1000."""
    awkward: bool = False
    """Take the less convenient side of every behaviour that the sources leave open."""
    settle_s: float = Field(0.0, ge=0, le=60)
    """For so long after a change, the probe still sees the old codes."""
    faults: float = Field(0.0, ge=0, le=1)
    """The share of exchanges that go wrong."""
    fault_kinds: tuple[Fault, ...] = Field(FAULTS, min_length=1)
    """Each faulty exchange draws one of these."""
    timeout_s: float = Field(1.0, gt=0, le=60)
    """Written into the configuration. A late reply takes one and a half times as long."""
    first_port: int | None = Field(None, ge=1024, le=65535 - 2 * MOST_ELEMENTS)
    """The others follow it. By default the system picks free ports."""
    terminals: bool = True
    """Serve serial instruments on pseudo-terminals, where the system has them, and not on sockets."""
    simulator: SimulatorSettings = SimulatorSettings()
    """The array behind the instruments. Its seed also seeds the faults."""

    @field_validator("frequency_ghz", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        return [given] if isinstance(given, int | float) else given

    @property
    def frequencies_ghz(self) -> tuple[float, ...]:
        return self.frequency_ghz or (10.0 if self.shifters == "adar1000" else 2.0,)

    @model_validator(mode="after")
    def _instruments_suit_each_other(self) -> Self:
        if (self.attenuators == "adar1000") != (self.shifters == "adar1000"):
            raise ValueError("the adar1000 is both the attenuators and the shifters, or neither")
        if max(self.frequencies_ghz) > (highest := _HIGHEST_GHZ.get(self.probe, 20)):
            raise ValueError(
                f"the {self.probe} stops at {highest:g} GHz, below {max(self.frequencies_ghz):g} GHz"
            )
        return self
