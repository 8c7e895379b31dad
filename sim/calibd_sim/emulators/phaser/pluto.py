"""A Pluto with both channels of its AD9361. Names and formats follow a dump of that chip in pytest-libiio."""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from calibd.records import Complexes, Ints
from calibd_sim.emulators.phaser.block_queue import BlockQueue
from calibd_sim.emulators.phaser.devices import (
    Attribute,
    Channel,
    Device,
    constant,
    one_of,
    remembered,
)
from calibd_sim.emulators.phaser.iiod import IioServer

Inputs = Callable[["Pluto", int], Complexes]
"""Gives so many samples of both inputs at baseband, in counts at 0 dB of gain; shape (samples, 2)."""

_FULL_SCALE_COUNTS = 2048
_LOWEST_UNFILTERED_RATE_HZ = 25_000_000 // 12
_DC_OFFSET_COUNTS = 3 - 2j
_AUTOMATIC_RMS_COUNTS = 600.0
_LO_SHORTFALL_HZ = 2  # the synthesisers are fractional, so a frequency does not read back as it was written
_TONE_PHASE_STEPS, _TONE_SCALE_STEPS = 0xFFFF, 2**14
_FDD, _PIN_CONTROL = "adi,frequency-division-duplex-mode-enable", "adi,ensm-enable-txnrx-control-enable"
_SWITCH = one_of("0", "1")


class Pluto(IioServer):
    description = "Emulated Pluto"

    def __init__(self, inputs: Inputs, awkward: bool) -> None:
        """If awkward, it starts as a radar script leaves it, and one more capture is always stale."""
        self._inputs, self._awkward = inputs, awkward
        super().__init__()

    @property
    def sample_rate_hz(self) -> int:
        return int(self._receivers[0]["sampling_frequency"])

    @property
    def bandwidth_hz(self) -> int:
        return min(int(self._receivers[0]["rf_bandwidth"]), self.sample_rate_hz)

    @property
    def receive_lo_hz(self) -> int:
        return int(self._los[0]["frequency"])

    @property
    def receive_gains_db(self) -> list[float]:
        return list(self._gains_db)

    def transmitted(self, transmitter: int) -> dict[float, complex]:
        """List the tones of one transmitter by frequency. Full scale with no attenuation is 1."""
        if not self._is_duplex or self._los[1]["powerdown"] == "1":
            return {}
        gain = 10 ** (float(self._transmitters[transmitter]["hardwaregain"].split()[0]) / 20)
        sidebands: defaultdict[float, complex] = defaultdict(complex)
        for tone, axis in zip(self._tones[4 * transmitter :], (1, 1, 1j, 1j), strict=False):
            if tone["raw"] == "1":
                turn = cmath.exp(1j * math.radians(int(tone["phase"]) / 1000))
                for sign, half in ((1, turn / 2j), (-1, -1 / turn / 2j)):  # the two halves of a sine
                    frequency_hz = int(self._los[1]["frequency"]) + sign * int(tone["frequency"])
                    sidebands[frequency_hz] += gain * float(tone["scale"]) * axis * half
        return {hz: value for hz, value in sidebands.items() if abs(value) > gain / _TONE_SCALE_STEPS}

    def _capture(self, samples: int) -> Ints:
        inputs = self._inputs(self, samples)
        for number, receiver in enumerate(self._receivers):
            if receiver["gain_control_mode"] != "manual":
                rms = max(float(np.sqrt(np.mean(np.abs(inputs[:, number]) ** 2))), 1.0)
                self._gains_db[number] = round(20 * math.log10(_AUTOMATIC_RMS_COUNTS / rms))
        signal = inputs * 10 ** (np.array(self._gains_db) / 20) + _DC_OFFSET_COUNTS
        counts = np.rint(np.ascontiguousarray(signal).view(float))
        return np.asarray(np.clip(counts, -_FULL_SCALE_COUNTS, _FULL_SCALE_COUNTS - 1), int)

    def _boot(self) -> list[Device]:
        self._gains_db = [71.0, 71.0]
        self._is_duplex, self._filter_rate_hz = not self._awkward, ""
        streamed = [Channel(f"voltage{n}", False, {}, sample_format="le:S12/16>>0") for n in range(4)]
        queue = BlockQueue(self._capture, extra_blocks=int(self._awkward))
        return [self._boot_transceiver(), self._boot_tones(), Device("cf-ad9361-lpc", streamed, stream=queue)]

    def _boot_transceiver(self) -> Device:
        rate = remembered("600000" if self._awkward else "30720000", _whole(521_000, 61_440_000))
        bandwidth = remembered("600000" if self._awkward else "18000000", _whole(200_000, 56_000_000))
        common = {"sampling_frequency": rate, "rf_bandwidth": bandwidth}
        self._receivers = [self._receiver(number, common) for number in range(2)]
        self._transmitters = [
            Channel(f"voltage{number}", True, {"hardwaregain": remembered("-10.000000 dB", _transmit_gain)})
            for number in range(2)
        ]
        self._los = [_lo(0, "RX_LO", 2_400_000_000), _lo(1, "TX_LO", 2_450_000_000)]
        filter_switch = remembered(str(int(self._awkward)), self._switch_filter)
        filters = Channel("out", False, {"voltage_filter_fir_en": filter_switch})
        modes = {
            _FDD: remembered(str(int(not self._awkward)), _SWITCH),
            _PIN_CONTROL: remembered(str(int(self._awkward)), _SWITCH),
        }

        def initialise(_: str) -> None:
            self._is_duplex = (modes[_FDD].get(), modes[_PIN_CONTROL].get()) == ("1", "0")

        return Device(
            "ad9361-phy",
            [*self._receivers, *self._transmitters, *self._los, filters],
            {"filter_fir_config": Attribute(write=self._load_filter)},
            modes | {"initialize": Attribute(lambda: "0", initialise)},
        )

    def _receiver(self, number: int, common: dict[str, Attribute]) -> Channel:
        def set_gain(text: str) -> None:
            if self._receivers[number]["gain_control_mode"] == "manual":  # else it is silently ignored
                self._gains_db[number] = int(_whole(-3, 71)(text))

        modes = one_of("manual", "fast_attack", "slow_attack", "hybrid")
        own = {
            "gain_control_mode": remembered("slow_attack", modes),
            "hardwaregain": Attribute(lambda: f"{self._gains_db[number]:.6f} dB", set_gain),
            "quadrature_tracking_en": remembered("1", _SWITCH),
        }
        return Channel(f"voltage{number}", False, common | own)

    def _load_filter(self, text: str) -> None:
        clocks = next((line.split() for line in text.splitlines() if line.startswith("RRX")), [""])
        self._filter_rate_hz = clocks[-1]

    def _switch_filter(self, text: str) -> str:
        """Switch the filter. Its file may state the receive clocks, of which the last is the sample rate."""
        if text == "0" and self.sample_rate_hz <= _LOWEST_UNFILTERED_RATE_HZ:
            raise ValueError(text)
        if text == "1" and self._filter_rate_hz:
            self._receivers[0].attributes["sampling_frequency"].set(self._filter_rate_hz)
        return _SWITCH(text)

    def _boot_tones(self) -> Device:
        def frequency(text: str) -> str:
            steps = int(_whole(0, self.sample_rate_hz // 2)(text)) * _TONE_PHASE_STEPS // self.sample_rate_hz
            return str(steps * self.sample_rate_hz // _TONE_PHASE_STEPS)

        def scale(text: str) -> str:
            return f"{int(_within(text, 0, 1) * _TONE_SCALE_STEPS) / _TONE_SCALE_STEPS:.6f}"

        enabled = remembered("1", _SWITCH)
        names = [f"TX{number}_{axis}_F{tone}" for number in (1, 2) for axis in "IQ" for tone in (1, 2)]
        self._tones = [
            Channel(
                f"altvoltage{index}",
                True,
                {
                    "raw": enabled,
                    "frequency": remembered("999859", frequency),
                    "scale": remembered("0.250000", scale),
                    "phase": remembered("90000" if "_I_" in name else "0", _whole(0, 360_000)),
                },
                name,
            )
            for index, name in enumerate(names)
        ]
        streamed = [Channel(f"voltage{n}", True, {}, sample_format="le:S16/16>>0") for n in range(4)]
        return Device("cf-ad9361-dds-core-lpc", [*streamed, *self._tones])


def _within(text: str, least: float, most: float) -> float:
    if not least <= (value := float(text.removesuffix("dB"))) <= most:
        raise ValueError(text)
    return value


def _whole(least: int, most: int) -> Callable[[str], str]:
    return lambda text: str(int(_within(text, least, most)))


def _transmit_gain(text: str) -> str:
    return f"{int(4 * _within(text, -89.75, 0)) / 4:.6f} dB"


def _lo(number: int, name: str, frequency_hz: int) -> Channel:
    def tuned(text: str) -> str:
        return str(int(_within(text, 70e6, 6e9)) - _LO_SHORTFALL_HZ)

    attributes = {
        "frequency": remembered(str(frequency_hz), tuned),
        "powerdown": remembered("0", _SWITCH),
        "external": constant("0"),
    }
    return Channel(f"altvoltage{number}", True, attributes, name)
