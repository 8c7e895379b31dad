"""The text shell of the NanoVNA-H 4 with DiSlord's firmware; if awkward, that of the original NanoVNA."""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calibd.records import Complexes
from calibd_sim.emulators.detector import Detector, Stimulus
from calibd_sim.emulators.emulator import Emulator
from calibd_sim.emulators.live import LiveArray
from calibd_sim.emulators.vna import REFLECTION

_PROMPT = b"ch> "
_MOST_ARGUMENTS = 4
_FREQUENCY, _S11, _S21, _UNCALIBRATED, _BINARY = 1, 2, 4, 8, 128
_ORIGINAL_BANDWIDTHS_HZ = (1000, 300, 100, 30, 10)
_LEFT_ON_THE_STACK = 0.4 - 0.7j


@dataclass(frozen=True)
class Firmware:
    version: str
    is_original: bool = False
    widest_bandwidth_hz: int = 4000
    """DiSlord's builds from before August 2020 sample more slowly, and have 1000 or 2000."""
    has_bandwidth: bool = True
    """The original firmware gained the command in 0.8.0."""


def _lines(*lines: str) -> bytes:
    return "".join(line + "\r\n" for line in lines).encode("latin-1")


def _integer(text: str) -> int:
    """Reading stops at the first character that is no digit, so 2.4e9 is 2."""
    digits = re.match(r"0x[0-9a-fA-F]+|0b[01]+|[0-9]*", text)
    return int(digits[0], 0 if digits[0][1:2] in ("x", "b") else 10) if digits and digits[0] else 0


class NanoVna(Emulator):
    link = "serial"
    line_ends = b"\r"
    detector: Detector

    def __init__(self, live: LiveArray, awkward: bool = False, firmware: Firmware | None = None) -> None:
        super().__init__()
        firmware = firmware or (Firmware("0.8.0", is_original=True) if awkward else Firmware("1.2.52"))
        self._original, self._widest_hz = firmware.is_original, firmware.widest_bandwidth_hz
        self._hides_overloads = awkward
        self.enhanced_response = False
        """Whether the stored calibration corrects S21 with S11, as DiSlord's can from 1.2.40 on."""
        self.detector = Detector(live, self._stimulus)
        board = "NanoVNA" if self._original else "NanoVNA-H 4"
        version = firmware.version
        self._commands: dict[str, Callable[[list[int]], bytes]] = {
            "help": lambda _: _lines("Commands: " + " ".join(self._commands)),
            "version": lambda _: _lines(version),
            "info": lambda _: _lines(f"Board: {board}", f"Version: {version}", "Platform: emulated"),
            "scan": self._scan,
            "data": self._data,
            "frequencies": lambda _: _lines(*map(str, self._frequencies_hz)),
            "bandwidth": self._bandwidth,
            "pause": lambda _: self._run_freely(False),
            "resume": lambda _: self._run_freely(True),
        }
        if not firmware.has_bandwidth:
            del self._commands["bandwidth"]
        if not self._original:
            self._commands["scan_bin"] = lambda numbers: self._scan(numbers, _BINARY)
        self.power_up()

    def power_up(self) -> None:
        self._frequencies_hz = np.linspace(50e3, 900e6, 101).astype(np.int64)
        self._extra_samples = 3
        self.detector.run_freely(True)
        self.detector.forget()

    def greeting(self) -> bytes:
        return _lines("", "NanoVNA Shell") + _PROMPT

    def respond(self, line: bytes) -> bytes:
        echo, typed = self._type(line)
        command, *arguments = typed.split() or [""]
        if not command:
            output = b""
        elif len(arguments) > _MOST_ARGUMENTS:
            output = _lines(f"too many arguments, max {_MOST_ARGUMENTS}")
        elif command not in self._commands:
            output = _lines(command + "?")
        else:
            output = self._commands[command]([_integer(each) % 2**32 for each in arguments])
        return _lines(echo) + output + _PROMPT

    def _type(self, line: bytes) -> tuple[str, str]:
        """The echo, and what the shell keeps of the line."""
        echo = typed = ""
        for character in line.decode("latin-1"):
            if character in "\b\x7f":
                echo, typed = echo + ("\b \b" if typed else ""), typed[:-1]
            elif character >= " " and len(typed) < (47 if self._original else 63):
                echo, typed = echo + character, typed + character
        return echo, typed

    @property
    def bandwidth_hz(self) -> int:
        return self._widest_hz // (self._extra_samples + 1)

    def _stimulus(self) -> Stimulus:
        return Stimulus(self._frequencies_hz.astype(float), len(self._frequencies_hz) / self.bandwidth_hz)

    def _run_freely(self, on: bool) -> bytes:
        self.detector.abort()
        self.detector.run_freely(on)
        return b""

    def _bandwidth(self, numbers: list[int]) -> bytes:
        if self._original:
            if not numbers or numbers[0] not in _ORIGINAL_BANDWIDTHS_HZ:
                return _lines("usage: bandwidth {1000|300|100|30|10}")
            self._extra_samples = self._widest_hz // numbers[0] - 1
            return b""
        if numbers:  # a count, and not hertz
            self._extra_samples = min(numbers[0], 511)
        return _lines(f"bandwidth {self._extra_samples} ({self.bandwidth_hz}Hz)")

    def _scan(self, numbers: list[int], forced_mask: int = 0) -> bytes:
        if len(numbers) < 2:
            return _lines("usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]")
        start_hz, stop_hz, points, mask = [*numbers, *[len(self._frequencies_hz), 0][len(numbers) - 2 :]]
        most_points = 101 if self._original else 401
        if not 0 < start_hz <= stop_hz:
            return _lines("frequency range is invalid")
        if not 0 < points <= most_points:
            return _lines(f"sweep points exceeds range {most_points}")
        self._run_freely(False)
        # The firmware's step divides by points - 1; here a single point loses its frequency.
        self._frequencies_hz = np.linspace(start_hz, stop_hz, points).astype(np.int64) * (points > 1)
        self.detector.trigger()
        self.detector.wait()
        return self._report((mask | forced_mask) & (7 if self._original else 0xFFFF))

    def _report(self, mask: int) -> bytes:
        traces = [self._trace(channel) for channel, bit in enumerate((_S11, _S21)) if mask & bit]
        if self.enhanced_response and mask & (_S11 | _S21 | _UNCALIBRATED) == _S21:
            traces[0] = traces[0] * _LEFT_ON_THE_STACK  # in place of the S11 that was never measured
        output = struct.pack("<HH", mask, len(self._frequencies_hz)) if mask & _BINARY else b""
        for point, frequency_hz in enumerate(self._frequencies_hz if mask else ()):
            whole = [frequency_hz] if mask & _FREQUENCY else []
            parts = [part for trace in traces for part in (trace[point].real, trace[point].imag)]
            if mask & _BINARY:
                output += struct.pack(f"<{len(whole)}I{len(parts)}f", *whole, *parts)
            else:
                output += _lines("".join([f"{each} " for each in whole] + [f"{each:.9f} " for each in parts]))
        return output

    def _data(self, numbers: list[int]) -> bytes:
        """The stored trace: nothing is swept."""
        if numbers[:1] not in ([], [0], [1]):
            return _lines("usage: data [array]")
        return _lines(*(f"{value.real:.9f} {value.imag:.9f}" for value in self._trace(sum(numbers[:1]))))

    def _trace(self, channel: int) -> Complexes:
        sweep = self.detector.latest()
        if channel == 0 or sweep is None:
            return np.full(len(self._frequencies_hz), 0j if channel else REFLECTION)
        return sweep.transmission * (np.nan if sweep.overloaded and not self._hides_overloads else 1)
