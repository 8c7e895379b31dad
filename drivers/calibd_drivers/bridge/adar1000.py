"""Analog Devices ADAR1000 beamformers: one bank for their gains, another for their phases."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from calibd.array.controls import Part
from calibd.array.units import phasor
from calibd.bench.instruments import Context
from calibd.bench.settings import AttenuatorSettings
from calibd.errors import InputError
from calibd.records import Ints
from calibd_drivers.bridge.host import BridgeBank, BridgeSettings, BridgeShifterSettings, transfer

Writes = tuple[tuple[Annotated[int, Field(ge=0, le=0x7FF)], Annotated[int, Field(ge=0, le=0xFF)]], ...]

_CHANNELS = 4
_LOAD_REGISTER = 0x028
_FULL_GAIN = 0xFF
_ALL_CHIPS = 0x800
_SOFT_RESET = (0x000, 0x81)
_GATE_BIASES = (*range(0x029, 0x02E), *range(0x046, 0x04B))  # four PAs and the LNA: on, then off
_SET_UP: Writes = ((0x000, 0x18), (0x400, 0x55), (0x038, 0x60))
_RX_STARTUP: Writes = ((0x02E, 0x7F), (0x034, 0x08), (0x035, 0x16), (0x031, 0x20))

# The data sheet's I and Q bytes for the first half turn. They hold the gain better than a rounded cosine.
_I = bytes.fromhex(
    "3F 3F 3F 3F 3F 3E 3E 3D 3D 3C 3C 3B 3A 39 38 37 36 35 34 33 32 30 2F 2E 2C 2B 2A 28 27 25 24 22 "
    "21 01 03 04 06 07 08 0A 0B 0D 0E 0F 11 12 13 14 16 17 18 19 19 1A 1B 1C 1C 1D 1E 1E 1E 1F 1F 1F"
)
_Q = bytes.fromhex(
    "20 21 23 24 26 27 28 2A 2B 2D 2E 2F 30 31 33 34 35 36 37 38 38 39 3A 3A 3B 3C 3C 3C 3D 3D 3D 3D "
    "3D 3D 3D 3D 3D 3C 3C 3C 3B 3A 3A 39 38 38 37 36 35 34 33 31 30 2F 2E 2D 2B 2A 28 27 26 24 23 21"
)
_SIGN = 0x20
_IQ = [*zip(_I, _Q, strict=True), (0x1F, 0x20), *((_I[k] ^ _SIGN, _Q[k] ^ _SIGN) for k in range(1, 64))]

# The receive path's loss by code, read off a fit in public scripts for Analog Devices' X-band kits.
_TYPICAL_LOSS_DB = {0: 0, 32: 3, 67: 6, 86: 8, 100: 10, 112: 13, 119: 15.8, 123: 18, 127: 21.5}
_STEP_ATTENUATOR_DB = 15.5


@dataclass(frozen=True)
class _Path:
    gain_register: int
    i_register: int
    load: int

    def gain(self, channel: int, byte: int) -> Writes:
        return ((self.gain_register + channel, byte),)

    def phase(self, channel: int, code: int) -> Writes:
        register = self.i_register + 2 * channel
        return (register, _IQ[code][0]), (register + 1, _IQ[code][1])


_PATHS = {"rx": _Path(0x010, 0x014, 0x01), "tx": _Path(0x01C, 0x020, 0x02)}


class _AdarSettings(BridgeSettings):
    mode: Literal["rx", "tx"] = "rx"
    """The path to control."""
    chips_per_select: int = Field(4, ge=1, le=4)
    """The chips on each chip select, strapped to the addresses 0, 1, 2 and 3."""
    startup: Writes = ()
    """[register, value] pairs for each new connection. Transmitting needs its enables and biases here."""
    reset: bool = False
    """Reset the chips before the first set, and never again. This releases external amplifiers' gate bias."""

    @model_validator(mode="after")
    def _can_transmit(self) -> Self:
        if self.mode == "tx" and not self.startup:
            raise ValueError('mode = "tx" needs `startup`: the enables and biases depend on the board')
        return self


@dataclass
class _Select:
    """The chips on one chip select, which the two banks share."""

    line: int
    mode: str
    startup: Writes
    is_reset_due: bool
    gains: set[int] = field(default_factory=set)
    """The channels that a bank of gains controls."""
    phases: set[int] = field(default_factory=set)
    started_at_restart: int | None = None

    @property
    def _chips(self) -> range:
        return range(max(self.gains | self.phases) // _CHANNELS + 1)

    def writes(self, chip: int, writes: Writes) -> list[str]:
        return [
            transfer("C", self.line, 24, (chip << 13 | register) << 8 | byte) for register, byte in writes
        ]

    def bias(self) -> list[str]:
        """Give the external amplifiers' gates their first biases, straight after the reset if one is due."""
        first_biases = {
            register: byte for register, byte in reversed(self.startup) if register in _GATE_BIASES
        }
        biases = tuple(reversed(first_biases.items()))
        if self.is_reset_due:
            # Chip 0's reset reaches every chip on the line, so the biases must too.
            return self.writes(
                0, (_SOFT_RESET, *((_ALL_CHIPS | register, byte) for register, byte in biases))
            )
        return [word for chip in self._chips for word in self.writes(chip, biases)]

    def start(self) -> list[str]:
        """Set the chips up. No channel is enabled before it is set."""
        path, transfers = _PATHS[self.mode], []
        for chip in self._chips:
            writes = _SET_UP
            for channel in range(_CHANNELS):
                has_only_phase = chip * _CHANNELS + channel in self.phases - self.gains
                writes += path.gain(channel, _FULL_GAIN if has_only_phase else 0) + path.phase(channel, 0)
            writes += (
                (_LOAD_REGISTER, path.load),
                *(_RX_STARTUP if self.mode == "rx" else ()),
                *self.startup,
            )
            transfers += self.writes(chip, writes)
        return transfers


class _AdarBank(BridgeBank):
    def __init__(self, settings: _AdarSettings, context: Context, controls_gain: bool) -> None:
        super().__init__(settings, context, _CHANNELS * settings.chips_per_select, owner="ADAR1000")
        self._path = _PATHS[settings.mode]
        self._selects: dict[int, _Select] = context.shared(f"ADAR1000 {settings.address}", dict)
        board = (settings.mode, settings.startup, settings.reset)
        for line, place in self._places:
            select = self._selects.setdefault(line, _Select(line, *board))
            if (select.mode, select.startup, select.is_reset_due) != board:
                raise InputError(
                    "the gains and the phases of one ADAR1000 need the same `mode` and `startup`, and `reset`"
                )
            claimed = select.gains if controls_gain else select.phases
            if place in claimed:
                raise InputError(f"select line {line} of {settings.address} is taken; set `first_select`")
            claimed.add(place)

    @abstractmethod
    def _writes(self, channel: int, code: int) -> Writes: ...

    def open(self) -> str:
        for select in self._selects.values():
            select.started_at_restart = None
        identity = super().open()
        self._deselect_all()
        return identity

    def set_codes(self, codes: Ints, changed: Ints) -> None:
        unstarted = [
            each for each in self._selects.values() if each.started_at_restart != self._host.restarts
        ]
        if unstarted:
            self._start(unstarted)
        super().set_codes(codes, changed)

    def _start(self, selects: list[_Select]) -> None:
        self._deselect_all()
        for select in selects:
            # A frame to itself arrives whole or not at all, so no fault can part a reset from the biases.
            words, select.is_reset_due = select.bias(), False
            self._host.send(words)
        self._host.send([word for select in selects for word in select.start()])
        for select in selects:
            select.started_at_restart = self._host.restarts

    def _deselect_all(self) -> None:
        """The bridge starts with its lines low, where these chips would listen to others' words."""
        self._host.send([transfer("C", line, 0, 0) for line in self._selects])

    def _transfers(self, codes: dict[int, int]) -> list[str]:
        by_chip: dict[tuple[int, int], Writes] = {}
        for channel, code in codes.items():
            line, place = self._places[channel]
            chip = (line, place // _CHANNELS)
            by_chip[chip] = by_chip.get(chip, ()) + self._writes(place % _CHANNELS, code)
        load = (_LOAD_REGISTER, self._path.load)
        return [
            word
            for (line, chip), writes in by_chip.items()
            for word in self._selects[line].writes(chip, (*writes, load))
        ]


def typical_gains() -> Part:
    """Describe the 256 gain codes of a receive path, from full gain down."""
    vga_db = np.interp(np.arange(128), list(_TYPICAL_LOSS_DB), list(_TYPICAL_LOSS_DB.values()))
    return Part.tabulated(phasor(-np.concatenate([vga_db, vga_db + _STEP_ATTENUATOR_DB]), 0))


class Adar1000Gains(_AdarBank):
    """Code 0 is full gain. From code 128 on, the step attenuator is in."""

    class Settings(_AdarSettings, AttenuatorSettings):
        gain_curve: Literal["even", "typical"] = "even"
        """What the codes nominally do: 0.125 dB each, or a curve that is close to a real receive path."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context, controls_gain=True)
        # "even" stays the default because stored runs and calibrations were made with that part.
        is_typical = settings.gain_curve == "typical"
        self.part = typical_gains() if is_typical else Part.attenuator(step_db=0.125, max_db=31.875)

    def _writes(self, channel: int, code: int) -> Writes:
        return self._path.gain(channel, _FULL_GAIN - code)


class Adar1000Phases(_AdarBank):
    class Settings(_AdarSettings, BridgeShifterSettings):
        pass

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context, controls_gain=False)
        self.part = Part.shifter(7, settings.direction or "delay")

    def _writes(self, channel: int, code: int) -> Writes:
        return self._path.phase(channel, code)
