"""NanoVNA, -H and -H4, through the text shell. The V2 and the LiteVNA speak another protocol."""

import re
from typing import Literal

import numpy as np

from calibd.bench.instruments import Context
from calibd.errors import InputError, InstrumentError
from calibd.records import Complexes
from calibd_drivers.links.link import Link, OnLink, shown
from calibd_drivers.replies import parse_numbers, to_readings
from calibd_drivers.sweeps import AnalyserSettings, Sweep, plan_sweeps, read_sweeps

_PROMPT = "ch> "
_FREQUENCY_S11_AND_S21 = 7  # an enhanced-response calibration corrects S21 with S11, measured or not
_RANGE_HZ = (600, 2.7e9)  # `scan` does not check it
_NAMED_BANDWIDTH = re.compile(r"\((\d+)Hz\)")
_MOST_SAMPLES = 512
_MOST_OLD_PROMPTS = 16


class NanoVna(OnLink):
    class Settings(AnalyserSettings):
        parameter: Literal["S21"] = "S21"
        """The only transmission that it measures."""
        if_bandwidth_hz: Literal[1000, 300, 100, 30, 10] = 1000
        """A tenth of the bandwidth gives 10 dB less noise in ten times the time."""

    power_only = False
    has_switch = False
    why_never_safe = "a NanoVNA has no command that switches its source off"

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(Link.shared(settings, context, "\r"))
        if not all(_RANGE_HZ[0] <= each <= _RANGE_HZ[1] for each in context.frequencies_hz):
            raise InputError(
                f"a NanoVNA reaches from {_RANGE_HZ[0]} Hz to {_RANGE_HZ[1] / 1e9:g} GHz at most"
            )
        self._bandwidth_hz = settings.if_bandwidth_hz
        self._sweeps = plan_sweeps(context.frequencies_hz, settings.points, span_hz=0)

    def open(self) -> str:
        self.link.open()
        self.link.drain()
        self.link.write("")  # ends any half-typed line
        self.link.read_until(_PROMPT)
        version = self._get_in_step()
        self._set_bandwidth(version)
        return f"NanoVNA {version}"

    def set_rf(self, on: bool) -> None:
        """The source is always on."""

    def read_rf(self) -> None:
        return None

    def read(self) -> Complexes:
        return read_sweeps(self._sweeps, self._scan)

    def _get_in_step(self) -> str:
        """Skip the banner and any late scan, up to the echo of a command that is sent nowhere else."""
        self.link.write("version")
        for _ in range(_MOST_OLD_PROMPTS):
            echo, _, output = self.link.read_until(_PROMPT).strip().partition("\r\n")
            if echo == "version":
                self.link.drain()
                self.link.declare_in_step()
                return output
        raise InstrumentError("does not echo its commands")

    def _set_bandwidth(self, version: str) -> None:
        """DiSlord's firmware takes a divider and names the result; the original takes hertz."""
        reply = self._run("bandwidth 0")
        if reply == "bandwidth?":
            raise InstrumentError(
                f"has firmware {shown(version)}, with no `bandwidth`; 0.8.0 or later is needed"
            )
        if not (widest := _NAMED_BANDWIDTH.search(reply)):
            if complaint := self._run(f"bandwidth {self._bandwidth_hz}"):
                raise self.link.unexpected(complaint)
            return
        # The widest bandwidth follows the sample rate, which differs between builds.
        samples = min(max(round(int(widest[1]) / self._bandwidth_hz), 1), _MOST_SAMPLES)
        reply, wanted_hz = self._run(f"bandwidth {samples - 1}"), int(widest[1]) // samples
        if not (named := _NAMED_BANDWIDTH.search(reply)) or abs(int(named[1]) - wanted_hz) > 1:
            raise self.link.unexpected(reply, f"{wanted_hz} Hz")

    def _scan(self, sweep: Sweep) -> Complexes:
        command = f"scan {sweep.start_hz} {sweep.stop_hz} {sweep.points} {_FREQUENCY_S11_AND_S21}"
        reply = self._run(command, 5 * sweep.points / self._bandwidth_hz)
        points = np.reshape(parse_numbers(reply, 5 * sweep.points), (sweep.points, 5))
        sweep.check_frequencies(points[:, 0].tolist())
        return to_readings(points[:, 3:].ravel().tolist(), "re,im")

    def _run(self, command: str, duration_s: float = 0.0) -> str:
        self.link.write(command)
        reply = self.link.read_until(_PROMPT, duration_s)
        self.link.end_exchange()
        echo, _, output = reply.strip().partition("\r\n")
        if echo != command:
            raise self.link.unexpected(reply, "its echo")
        return output
