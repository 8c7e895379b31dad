"""The Phaser's Raspberry Pi, after pyadi-iio's dump of a real board: beamformers, LO, pins and monitor."""

import numpy as np

from calibd_sim.emulators.adar1000 import Adar1000
from calibd_sim.emulators.live import LiveArray
from calibd_sim.emulators.phaser.beamformer import KernelDriver
from calibd_sim.emulators.phaser.devices import (
    Attribute,
    Channel,
    Device,
    constant,
    is_true,
    one_of,
    remembered,
)
from calibd_sim.emulators.phaser.iiod import IioServer

ELEMENTS_OF_CHIP = (np.array([6, 7, 4, 5]), np.array([2, 3, 0, 1]))
"""The element, from 0, on each channel of BEAM0 and of BEAM1. Each chip feeds the receiver of its number."""
_OUTPUT_PINS = (
    "DIV_S0",
    "RX_LOAD",
    "TR",
    "DIV_S1",
    "DIV_S2",
    "DIV_MR",
    "VCTRL_1",
    "VCTRL_2",
    "TX_SW",
    "BURST",
)
_MONITOR_COUNTS = (1499, 2480, 2690, 1854, 2, 2078, 885, 1484)
_LO_DIVIDER = 4
_RAMP_MODES = "disabled continuous_sawtooth continuous_triangular single_sawtooth_burst single_ramp_burst"
_RAMP_OPTIONS = (
    "delay-start-word",
    "delay-clk-sel-pfd-x-clk1-enable",
    "delay-start-enable",
    "ramp-delay-enable",
    "txdata-trigger-delay-enable",
    "single-full-triangle-enable",
    "txdata-trigger-enable",
)


class Board(IioServer):
    description = "Emulated Phaser"

    def __init__(self, live: LiveArray, awkward: bool) -> None:
        """If awkward, the kernel is old and has no labels, and the LO waits until `powerdown` is written."""
        self._awkward = awkward
        self.chips = [Adar1000(live, elements, address=0) for elements in ELEMENTS_OF_CHIP]
        super().__init__()

    @property
    def lo_hz(self) -> float | None:
        """The steady LO that reaches the mixers, if there is one."""
        is_steady = self._synthesiser["ramp_mode"] == "disabled" and not self._is_powered_down
        frequency_hz = self._loaded_hz if self._awkward else int(self._synthesiser["frequency"])
        return _LO_DIVIDER * frequency_hz if is_steady and self._is_high("VCTRL_1") else None

    @property
    def transmit_output(self) -> str | None:
        """The connector that the transmit mixer feeds, if it has its LO and its switch stands still."""
        is_toggling = any(self._is_high(f"DIV_S{bit}") for bit in range(3))
        if is_toggling or not self._is_high("VCTRL_2"):
            return None
        return "out1" if self._is_high("TX_SW") else "out2"

    def _is_high(self, pin: str) -> bool:
        return self._pins[pin]["raw"] == "1"

    def _boot(self) -> list[Device]:
        beamformers = []
        for number, chip in enumerate(self.chips):
            chip.power_up()
            label = None if self._awkward else f"BEAM{number}"
            beamformers.append(KernelDriver(chip, self._awkward).device(f"adar1000_{number}", label))
        # On the real board the second chip has the lower device number.
        return [self._boot_pins(), _monitor(), self._boot_synthesiser(), *reversed(beamformers)]

    def _boot_pins(self) -> Device:
        self._pins = {
            label: Channel(
                f"voltage{number}", True, {"label": constant(label), "raw": remembered("0", one_of("0", "1"))}
            )
            for number, label in enumerate(_OUTPUT_PINS)
        }
        lock = Channel("voltage0", False, {"label": constant("MUXOUT"), "raw": constant("0")})
        return Device("one-bit-adc-dac", [lock, *self._pins.values()])

    def _boot_synthesiser(self) -> Device:
        attributes = {
            "frequency": remembered("3000000000", lambda text: str(int(text))),
            "ramp_mode": remembered("disabled", one_of(*_RAMP_MODES.split())),
            "ramp_mode_available": constant(_RAMP_MODES),
            "powerdown": Attribute(lambda: str(int(self._is_powered_down)), self._power_down),
            **{f"frequency_deviation_{what}": remembered("0") for what in ("range", "step", "time")},
        }
        self._synthesiser = Channel("altvoltage0", True, attributes)
        self._power_down("0")
        options = {f"adi,{name}": remembered("0") for name in _RAMP_OPTIONS}
        return Device("adf4159", [self._synthesiser], debug_attributes=options)

    def _power_down(self, text: str) -> None:
        self._is_powered_down = is_true(text)
        self._loaded_hz = int(self._synthesiser["frequency"])


def _monitor() -> Device:
    supplies = [
        Channel(f"voltage{number}", False, {"raw": constant(str(counts)), "scale": constant("0.610351562")})
        for number, counts in enumerate(_MONITOR_COUNTS)
    ]
    temperature = {"raw": constant("149"), "mean_raw": constant("150"), "scale": constant("250")}
    return Device("ad7291", [Channel("temp0", False, temperature), *supplies])
