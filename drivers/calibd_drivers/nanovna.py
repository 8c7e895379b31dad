"""NanoVNA, -H and -H4, through the text shell. The V2 and the LiteVNA speak another protocol."""

from typing import Literal

from calibd.bench.instruments import Context
from calibd.errors import InputError, InstrumentError
from calibd.records import Complexes
from calibd_drivers.links.link import Link, OnLink
from calibd_drivers.replies import parse_numbers, to_readings
from calibd_drivers.sweeps import AnalyserSettings, Sweep, plan_sweeps, read_sweeps

_PROMPT = "ch> "
_FREQUENCY_AND_S21 = 5
_RANGE_HZ = (600, 2.7e9)  # `scan` does not check it
_WIDEST_BANDWIDTH_HZ = 4000
_MOST_OLD_PROMPTS = 16


class NanoVna(OnLink):
    class Settings(AnalyserSettings):
        parameter: Literal["S21"] = "S21"
        """The only transmission that it measures."""
        if_bandwidth_hz: Literal[1000, 300, 100, 30, 10] = 1000
        """A tenth of the bandwidth gives 10 dB less noise in ten times the time."""

    power_only = False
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
        self._set_bandwidth()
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

    def _set_bandwidth(self) -> None:
        """DiSlord's firmware takes a divider and names the result; the original takes hertz."""
        divider = round(_WIDEST_BANDWIDTH_HZ / self._bandwidth_hz) - 1
        if "Hz)" in self._run(f"bandwidth {divider}"):
            return
        if complaint := self._run(f"bandwidth {self._bandwidth_hz}"):
            raise self.link.unexpected(complaint)

    def _scan(self, sweep: Sweep) -> Complexes:
        command = f"scan {sweep.start_hz} {sweep.stop_hz} {sweep.points} {_FREQUENCY_AND_S21}"
        numbers = parse_numbers(self._run(command, 5 * sweep.points / self._bandwidth_hz), 3 * sweep.points)
        sweep.check_frequencies(numbers[0], numbers[-3])
        del numbers[::3]
        return to_readings(numbers, "re,im")

    def _run(self, command: str, duration_s: float = 0.0) -> str:
        self.link.write(command)
        reply = self.link.read_until(_PROMPT, duration_s)
        self.link.end_exchange()
        echo, _, output = reply.strip().partition("\r\n")
        if echo != command:
            raise self.link.unexpected(reply, "its echo")
        return output
