"""The Phaser's frequency conversion: its LO, and the pins that route it to the mixers."""

import time

from calibd.errors import InstrumentError
from calibd_drivers.phaser.held_settings import HeldSettings
from calibd_drivers.phaser.iio_link import IioLink, Node

_SYNTHESISER = Node("adf4159", "output", "altvoltage0")
_PINS = "one-bit-adc-dac"
_LO_DIVIDER = 4
_LOCK_S = 0.005
"""The wait after tuning. No source states the lock time; such loops usually need well under 1 ms."""
_ON_BOARD_LO, _TRANSMIT_MIXER, _FIRST_OUTPUT = "VCTRL_1", "VCTRL_2", "TX_SW"
_RESTING_PINS = ("TR", "RX_LOAD", "DIV_MR", "DIV_S0", "DIV_S1", "DIV_S2")


class Converter:
    def __init__(self, link: IioLink) -> None:
        self._link = link
        self.held = HeldSettings(link)
        self._pins: dict[str, Node] = {}
        self._lo_hz: float | None = None

    def close(self) -> None:
        self._pins, self._lo_hz = {}, None
        self.held.close()

    def set_up(self) -> None:
        for label in _RESTING_PINS:
            self._link.write(self._pin(label), "raw", 0)
        self.held.hold(self._pin(_ON_BOARD_LO), "raw", 1)
        self.held.hold(_SYNTHESISER, "ramp_mode", "disabled")

    def tune(self, lo_hz: float) -> None:
        if lo_hz != self._lo_hz:
            self._lo_hz = None  # a stop may leave it tuned to either
            self.held.hold(_SYNTHESISER, "frequency", round(lo_hz / _LO_DIVIDER))
            self._link.write(_SYNTHESISER, "powerdown", 0)  # this loads the registers
            self._lo_hz = lo_hz
            time.sleep(_LOCK_S)

    def start_transmit_mixer(self, to_first_output: bool) -> None:
        self.held.hold(self._pin(_FIRST_OUTPUT), "raw", int(to_first_output))
        self.held.hold(self._pin(_TRANSMIT_MIXER), "raw", 1)

    def stop_transmit_mixer(self) -> None:
        self.held.hold(self._pin(_TRANSMIT_MIXER), "raw", 0)

    def is_transmit_mixer_on(self) -> bool:
        return self.held.has(self._pin(_TRANSMIT_MIXER), "raw", 1)

    def _pin(self, label: str) -> Node:
        if not self._pins:
            self._pins = {self._link.read(pin, "label"): pin for pin in self._link.channels(_PINS, "output")}
        if label not in self._pins:
            raise InstrumentError(f"{self._link.address} has no pin labelled {label}")
        return self._pins[label]
