"""The Phaser's two ADAR1000s: one bank for their gains, and another for their phases."""

from abc import ABC, abstractmethod

import numpy as np

from calibd.array.controls import Direction, Part
from calibd.bench.instruments import Context
from calibd.bench.settings import AttenuatorSettings, BankSettings, ShifterSettings
from calibd.bench.wiring import StateLost
from calibd.errors import InputError
from calibd.records import Ints
from calibd_drivers.bridge.adar1000 import typical_gains
from calibd_drivers.phaser.iio_link import IioLink, IioSettings, Node

# The chip and the channel of each element, from the board's first to its eighth.
_PLACES = [(chip, channel) for chip in (1, 0) for channel in (2, 3, 0, 1)]
_GAIN_CODES = 128
_PHASE_BITS = 7
_PHASE_STEP_DEG: float = 360 / 2**_PHASE_BITS
_RECEIVING = {
    "sequencer_enable": 0,
    "beam_mem_enable": 0,
    "bias_mem_enable": 0,
    "pol": 0,
    "sw_drv_en_pol": 0,
    "tr_source": 0,
    "tr_spi": 0,
    "sw_drv_en_tr": 1,
    "sw_drv_tr_state": 1,
    "lna_bias_out_enable": 0,  # the board's amplifiers bias themselves
    "bias_current_rx_lna": 8,
    "bias_current_rx": 22,
    "rx_vga_enable": 1,
    "rx_vm_enable": 1,
    "rx_lna_enable": 1,
    "tx_en": 0,
    "rx_en": 1,
}
_SIGNS_OF_A_RESET = ("rx_en", "beam_mem_enable")


class _Beamformers:
    """Both chips, which the two banks share."""

    def __init__(self, link: IioLink) -> None:
        self.link = link
        self.has_gain_bank = False
        self._chips: list[str] = []
        self._is_started = False

    def open(self) -> str:
        identity = self.link.open()
        self._chips = [self.link.find_device(f"BEAM{chip}", f"adar1000_{chip}") for chip in (0, 1)]
        return identity

    def close(self) -> None:
        self._is_started = False
        self.link.close()

    def element(self, index: int) -> Node:
        chip, channel = _PLACES[index]
        return Node(self._chips[chip], "input", f"voltage{channel}")

    def start(self) -> None:
        """Put the chips into receive mode, once for each connection."""
        if self._is_started:
            return
        for chip in self._chips:
            for name, value in _RECEIVING.items():
                self.link.write(Node(chip), name, value)
        for index in range(len(_PLACES)):
            self.link.write(self.element(index), "powerdown", 0)
            if not self.has_gain_bank:
                self.write_gain(index, 0)
        self._is_started = True

    def write_gain(self, index: int, code: int) -> None:
        is_attenuated, steps_down = divmod(code, _GAIN_CODES)
        self.link.write(self.element(index), "hardwaregain", _GAIN_CODES - 1 - steps_down)
        self.link.write(self.element(index), "attenuation", 1 - is_attenuated)  # 1 takes the attenuator out

    def latch(self, indices: Ints) -> None:
        """Make what was written to these elements act."""
        for chip in sorted({_PLACES[index][0] for index in indices}):
            self.link.write(Node(self._chips[chip]), "rx_load_spi", 1)

    def check_receiving(self) -> None:
        """Raise if a chip has lost its start-up. Phases cannot show that: the kernel only remembers them."""
        for chip in self._chips:
            for name in _SIGNS_OF_A_RESET:
                if self.link.read_number(Node(chip), name) != _RECEIVING[name]:
                    raise StateLost(f"{chip} is no longer set up to receive ({name} has changed)")


class _BankSettings(IioSettings, BankSettings):
    pass


class _PhaserBank(ABC):
    def __init__(self, settings: _BankSettings, context: Context) -> None:
        if (channels := settings.channel_count(context.geometry.size)) != len(_PLACES):
            raise InputError(f"a Phaser has {len(_PLACES)} channels, but this table gives it {channels}")
        link = IioLink(settings.address, settings.timeout_s, context.trace, context.interlock.check)
        self._chips = context.shared(f"Phaser {link.address}", lambda: _Beamformers(link))
        self._link = self._chips.link

    @abstractmethod
    def _write(self, index: int, code: int) -> None: ...

    @abstractmethod
    def _read(self, element: Node) -> int: ...

    @property
    def address(self) -> str:
        return self._link.address

    def open(self) -> str:
        return self._chips.open()

    def close(self) -> None:
        self._chips.close()

    def set_codes(self, codes: Ints, changed: Ints) -> None:
        self._chips.start()
        for index in changed.tolist():
            self._write(index, int(codes[index]))
        self._chips.latch(changed)

    def read_codes(self) -> Ints:
        self._chips.check_receiving()
        return np.array([self._read(self._chips.element(index)) for index in range(len(_PLACES))])


class PhaserGains(_PhaserBank):
    """Code 0 is full gain. From code 128 on, the step attenuator is in."""

    class Settings(_BankSettings, AttenuatorSettings):
        pass

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._chips.has_gain_bank = True
        self.part = typical_gains()

    def _write(self, index: int, code: int) -> None:
        self._chips.write_gain(index, code)

    def _read(self, element: Node) -> int:
        text = self._link.read(element, "hardwaregain")
        gain = self._link.number_in(text, f"{element} hardwaregain")
        if text.endswith("dB"):  # an older kernel reports the code as thousandths of a decibel of loss
            gain *= -1000
        is_attenuated = self._link.read_number(element, "attenuation") == 0
        return _GAIN_CODES - 1 - round(gain) + _GAIN_CODES * is_attenuated


class PhaserPhases(_PhaserBank):
    """Code n is the board's phase of n times 2.8125 degrees."""

    class Settings(_BankSettings, ShifterSettings):
        direction: Direction = "advance"
        """What a higher phase does to the received wave. Power readings cannot check it."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self.part = Part.shifter(_PHASE_BITS, settings.direction)

    def _write(self, index: int, code: int) -> None:
        self._link.write(self._chips.element(index), "phase", code * _PHASE_STEP_DEG)

    def _read(self, element: Node) -> int:
        return round(self._link.read_number(element, "phase") / _PHASE_STEP_DEG)
