"""LibreVNA, through the server in its GUI program (1.6.0 or later)."""

from pydantic import Field

from calibd.bench.instruments import Context
from calibd.errors import InstrumentError
from calibd.records import Complexes
from calibd_drivers.links.link import shown
from calibd_drivers.replies import (
    check_level_limit,
    check_level_taken,
    parse_numbers,
    parse_switch,
    to_readings,
)
from calibd_drivers.scpi import ScpiProbe
from calibd_drivers.scpi_vna import VnaSettings
from calibd_drivers.sweeps import Sweep, plan_sweeps, read_sweeps

_ERROR_BITS = 0b111100  # of the event status register: query, device, execution and command error
_SOURCE_OFF = "DEV:MODE VNA;:VNA:ACQ:STOP"  # the stop does not reach the generator or the spectrum mode
_HEALTH = {
    "DEV:STA:ADCOVER?": "the receiver is overloaded",
    "DEV:STA:UNLO?": "the synthesiser is not locked",
    "DEV:STA:UNLEV?": "the source cannot reach its level",
}


class LibreVna(ScpiProbe):
    """Its source is on only while it sweeps, so switching RF on just allows sweeps."""

    class Settings(VnaSettings):
        serial: str = Field("", pattern=r"^[0-9A-Za-z]*$")
        """The device to use. Default: the one that is connected, or else the first."""

    power_only = False

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._settings = settings
        self._sweeps = plan_sweeps(context.frequencies_hz, settings.points)
        self._sweep: Sweep | None = None
        self._is_switched_off = False

    def open(self) -> str:
        self._is_switched_off = False
        identity = super().open()
        serial = self.link.query("DEV:CONN?")
        if not self._is_wanted(serial):
            # A device starts to sweep as soon as it is attached, unless the program is stopped.
            self.link.write(f"{_SOURCE_OFF};:DEV:CONN {self._settings.serial}".rstrip())
            if not self._is_wanted(serial := self.link.query("DEV:CONN?")):
                raise InstrumentError(f"the program is running, but without the device: {shown(serial)}")
            identity = self.link.query("*IDN?")
        self._queued_error()  # reading clears it
        return identity.replace("dummy_serial", serial)  # what programs before 1.6.3 always say

    def set_rf(self, on: bool) -> None:
        self._is_switched_off = not on
        if on:
            self._ensure_set_up()
        else:
            self._command(_SOURCE_OFF)

    def read_rf(self) -> bool | None:
        """Only off can be confirmed, since the program also stops by itself after each sweep."""
        if not self._is_switched_off:
            return None
        if (mode := self.link.query("DEV:MODE?")) not in ("VNA", "GEN", "SA"):
            raise self.link.unexpected(mode, "a mode")
        return mode != "VNA" or self._is_running()

    def read(self) -> Complexes:
        if self._is_switched_off:
            raise InstrumentError("RF is off, and a sweep would switch it on")
        self._ensure_set_up()
        return read_sweeps(self._sweeps, self._measure)

    def _is_wanted(self, serial: str) -> bool:
        return serial != "Not connected" and self._settings.serial in serial

    def _is_running(self) -> bool:
        return parse_switch(self.link.query("VNA:ACQ:RUN?"))

    def _set_up(self) -> None:
        settings = self._settings
        self._command(_SOURCE_OFF)  # first, so that a refused level is not left on the air
        if settings.power_dbm is not None:
            self._command(f"VNA:STIM:LVL {settings.power_dbm:g}")
            check_level_taken(self.link.query("VNA:STIM:LVL?"), settings.power_dbm)
        if settings.max_power_dbm is not None:
            check_level_limit(self.link.query("VNA:STIM:LVL?"), settings)
        self._command("VNA:SWEEP FREQUENCY", f"VNA:ACQ:IFBW {settings.if_bandwidth_hz:g}", "VNA:ACQ:AVG 1")
        self._accepts("VNA:SWEEPTYPE LIN")  # 1.6.0 lacks it; the frequencies then show a logarithmic sweep
        self._sweep = None

    def _measure(self, sweep: Sweep) -> Complexes:
        if sweep is not self._sweep:
            self._sweep = None  # a stop may leave it tuned to either
            self._command(f"VNA:ACQ:POINTS {sweep.points}")
            self._command(f"VNA:FREQ:START {sweep.start_hz}", f"VNA:FREQ:STOP {sweep.stop_hz}")
            self._sweep = sweep
        self._sweep_once(sweep)
        reply = self._fetch(f"VNA:TRAC:DATA? {self._settings.parameter}")
        numbers = parse_numbers(reply.replace("[", "").replace("]", ""), 3 * sweep.points)
        sweep.check_frequencies(numbers[::3])
        for query, problem in _HEALTH.items():
            if parse_switch(self.link.query(query)):
                raise InstrumentError(problem)
        del numbers[::3]
        return to_readings(numbers, "re,im")

    def _sweep_once(self, sweep: Sweep) -> None:
        allowance_s = self._settings.sweep_allowance_s(sweep)
        # While the program is running it ignores a trigger, and `*OPC?` then vouches for the old sweep.
        self._complete("VNA:ACQ:STOP;:VNA:ACQ:SINGLE TRUE", allowance_s)
        # It runs on for one more point, and the flags of this sweep arrive only in that time.
        self._wait_while(self._is_running, allowance_s)

    def _queued_error(self) -> str | None:
        """There is no error queue, only the event status register."""
        status = self._status("*ESR?")
        return f"*ESR? {status}" if status & _ERROR_BITS else None
