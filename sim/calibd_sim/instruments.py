"""The `sim` drivers: the simulated array as instruments, in the same process."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from calibd.array.controls import CONTINUOUS_BITS, Direction, Part, State, States
from calibd.array.positions import Position
from calibd.bench.instruments import Context
from calibd.bench.settings import (
    AttenuatorSettings,
    BankSettings,
    PositionerSettings,
    ProbeSettings,
    ShifterSettings,
)
from calibd.errors import InputError
from calibd.records import Bools, Complexes, Ints
from calibd.toolkit.configurations import PathSettings, SurveyPath, survey_of
from calibd_sim.array import SimulatedArray
from calibd_sim.carriage import Carriage, axes_of
from calibd_sim.parts import Role, continuous_attenuator
from calibd_sim.settings import SimulatorSettings

_PROBE = "simulated probe"


class SimAttenuatorSettings(AttenuatorSettings):
    step_db: float = Field(0.5, gt=0)
    """The loss added by each code."""
    max_db: float = Field(31.5, gt=0, le=200)
    """The highest setting."""
    continuous: bool = False
    """No steps: any loss up to `max_db`."""

    @model_validator(mode="after")
    def _steps_fit(self) -> Self:
        if not self.continuous and not 1 <= self.max_db / self.step_db <= 2**CONTINUOUS_BITS:
            raise ValueError(f"max_db must be between 1 and {2**CONTINUOUS_BITS:,} times step_db")
        return self


class SimShifterSettings(ShifterSettings):
    bits: int = Field(6, ge=1, le=CONTINUOUS_BITS)
    """The codes divide 360 degrees into 2**bits steps."""
    direction: Direction = "delay"
    """What a higher code does."""
    continuous: bool = False
    """No steps: any phase."""


class SimProbeSettings(ProbeSettings):
    power_only: bool = False
    """Read power alone, as a power meter does."""
    reading_time_s: float = Field(0.0, ge=0, le=600)
    """How long each reading takes."""


class SimPositionerSettings(PositionerSettings):
    move_time_s: float = Field(0.0, ge=0, le=600)
    """How long each move takes."""


@dataclass(frozen=True)
class _Wires:
    """From the banks of one role to the array."""

    codes: Ints
    connected: Bools

    @classmethod
    def of(cls, context: Context, role: Role) -> Self:
        size = context.geometry.size
        return context.shared(f"simulated {role}s", lambda: cls(np.zeros(size, int), np.zeros(size, bool)))


class _SimInstrument:
    tables: ClassVar[dict[str, object]] = {"simulator": SimulatorSettings}

    def __init__(self, context: Context) -> None:
        hidden = context.tables.get("simulator")
        self._hidden = hidden if isinstance(hidden, SimulatorSettings) else SimulatorSettings()
        self.address = f"simulator, seed {self._hidden.seed}"

    def close(self) -> None:
        """There is no link to release."""


class _SimBank(_SimInstrument):
    def __init__(self, settings: BankSettings, context: Context, role: Role, part: Part) -> None:
        super().__init__(context)
        self.part = part
        self._role = role
        self._wires = _Wires.of(context, role)
        channels = settings.channels(context.geometry.size)
        self._elements = np.concatenate(channels)
        self._channel_of = np.repeat(np.arange(len(channels)), [len(each) for each in channels])
        self._first_elements = np.array([each[0] for each in channels])
        # An element beyond the array is reported by the bench, once all the banks are built.
        self._wires.connected[self._elements[self._elements < context.geometry.size]] = True

    def open(self) -> str:
        return f"calibd simulator, {len(self._first_elements)} {self._role}s"

    def set_codes(self, codes: Ints, changed: Ints) -> None:
        self._wires.codes[self._elements] = codes[self._channel_of]

    def read_codes(self) -> Ints:
        return np.asarray(self._wires.codes[self._first_elements])


class SimAttenuators(_SimBank):
    Settings = SimAttenuatorSettings

    def __init__(self, settings: SimAttenuatorSettings, context: Context) -> None:
        if settings.continuous:
            part = continuous_attenuator(settings.max_db)
        else:
            part = Part.attenuator(settings.step_db, settings.max_db)
        super().__init__(settings, context, "attenuator", part)


class SimShifters(_SimBank):
    Settings = SimShifterSettings

    def __init__(self, settings: SimShifterSettings, context: Context) -> None:
        bits = CONTINUOUS_BITS if settings.continuous else settings.bits
        super().__init__(settings, context, "shifter", Part.shifter(bits, settings.direction))


class SimProbe(_SimInstrument):
    """It has a source, which is found switched on, and it knows the truth."""

    Settings = SimProbeSettings

    def __init__(self, settings: SimProbeSettings, context: Context) -> None:
        super().__init__(context)
        self._attenuators = _Wires.of(context, "attenuator")
        self._shifters = _Wires.of(context, "shifter")
        has_attenuators = context.controls[0].attenuators.parts[0].count > 1
        if not self._shifters.connected.all() or (has_attenuators and not self._attenuators.connected.all()):
            raise InputError('a simulated probe sees only banks with driver = "sim"; try `calibd emulate`')
        self.array = SimulatedArray(
            context.geometry,
            context.controls,
            context.frequencies_hz,
            self._hidden,
            power_only=settings.power_only,
            read_file=context.read_file,
            home=_home_of_the_survey(context),
        )
        self.carriage: Carriage | None = None
        """What moves it, if the bench has a simulated positioner."""
        context.shared(_PROBE, lambda: self)
        self.power_only = settings.power_only
        self._reading_time_s = settings.reading_time_s
        self._rf_on = True

    def open(self) -> str:
        return "calibd simulator, " + ("power probe" if self.power_only else "complex probe")

    def read(self) -> Complexes:
        if self._reading_time_s:
            time.sleep(self._reading_time_s)
        if self.carriage:
            self.array.move(self.carriage.position)
        states = States(self._attenuators.codes[None], self._shifters.codes[None])
        return np.asarray(self.array.read(states, source=float(self._rf_on))[0])

    def set_rf(self, on: bool) -> None:
        self._rf_on = on

    def read_rf(self) -> bool:
        return self._rf_on

    def true_waves(self, state: State) -> Complexes:
        return self.array.true_waves(state)

    def true_coupling(self) -> Complexes | None:
        return self.array.true_coupling()


class SimPositioner(_SimInstrument):
    """A scanner, a switch or a turntable: whichever the survey's positions need. It is found at home."""

    Settings = SimPositionerSettings
    tables: ClassVar[dict[str, object]] = _SimInstrument.tables | {"probe_path": PathSettings}

    def __init__(self, settings: SimPositionerSettings, context: Context) -> None:
        super().__init__(context)
        probe: SimProbe | None = context.shared(_PROBE, lambda: None)
        if probe is None:
            raise InputError('a simulated positioner moves only a probe with driver = "sim"')
        self._carriage = probe.carriage = Carriage(probe.array.position)
        self._move_time_s = settings.move_time_s

    def open(self) -> str:
        return "calibd simulator, positioner"

    def check(self, position: Position) -> None:
        """It reaches every position."""

    def move(self, position: Position) -> None:
        self._carriage.go(axes_of(position), self._move_time_s)

    def has_arrived(self) -> bool:
        return self._carriage.has_arrived

    def stop(self) -> None:
        self._carriage.stop()


def _home_of_the_survey(context: Context) -> Position | None:
    """Return where a survey leaves the probe, so that a later process finds it there."""
    if isinstance(path := context.tables.get("probe_path"), SurveyPath):
        with suppress(InputError):  # loading the survey reports it
            return survey_of(path, context.geometry, context.frequencies_hz[0], "mm").positions[0]
    return None
