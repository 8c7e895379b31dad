"""LibreVNA, through the server in its GUI program (1.6.0 or later)."""

from pydantic import Field

from calibd.bench.instruments import Context
from calibd.errors import InstrumentError
from calibd.records import Complexes
from calibd_drivers.links.link import shown
from calibd_drivers.replies import check_source_level, parse_numbers, parse_switch, to_readings
from calibd_drivers.scpi import ScpiProbe
from calibd_drivers.scpi_vna import VnaSettings
from calibd_drivers.sweeps import Sweep, plan_sweeps, read_sweeps

_ERROR_BITS = 0b111100  # of the event status register: query, device, execution and command error
_HEALTH = {
    "DEV:STA:ADCOVER?": "the receiver is overloaded",
    "DEV:STA:UNLO?": "the synthesiser is not locked",
    "DEV:STA:UNLEV?": "the source cannot reach its level",
}


class LibreVna(ScpiProbe):
    class Settings(VnaSettings):
        serial: str = Field("", pattern=r"^[0-9A-Za-z]*$")
        """The device to use. Default: the one that is connected, or else the first."""

    power_only = False
    why_never_safe = "the driver has no command that switches a LibreVNA's source off"

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._settings = settings
        self._sweeps = plan_sweeps(context.frequencies_hz, settings.points)
        self._sweep: Sweep | None = None

    def open(self) -> str:
        self._is_set_up = False
        self.link.open()
        identity = self.link.identify("*IDN?")
        if not self._is_attached(identity):
            self.link.write(f"DEV:CONN {self._settings.serial}".rstrip())
            if not self._is_attached(identity := self.link.query("*IDN?")):
                raise InstrumentError(f"the program is running, but without the device: {shown(identity)}")
        self.link.query("*ESR?")  # reading clears it
        return identity

    def set_rf(self, on: bool) -> None:
        if on:
            self._ensure_set_up()

    def read_rf(self) -> None:
        return None

    def read(self) -> Complexes:
        self._ensure_set_up()
        return read_sweeps(self._sweeps, self._measure)

    def _is_attached(self, identity: str) -> bool:
        return "Not connected" not in identity and self._settings.serial in identity

    def _set_up(self) -> None:
        settings = self._settings
        self._command("DEV:MODE VNA")
        if settings.power_dbm is not None:
            self._command(f"VNA:STIM:LVL {settings.power_dbm:g}")
        if settings.max_power_dbm is not None:
            check_source_level(self.link.query("VNA:STIM:LVL?"), settings)
        self._command("VNA:SWEEP FREQUENCY", f"VNA:ACQ:IFBW {settings.if_bandwidth_hz:g}", "VNA:ACQ:AVG 1")
        self._tune(self._sweeps[0])

    def _tune(self, sweep: Sweep) -> None:
        self._command(f"VNA:ACQ:POINTS {sweep.points}")
        self._command(f"VNA:FREQ:START {sweep.start_hz}", f"VNA:FREQ:STOP {sweep.stop_hz}")
        self._sweep_once(sweep)  # a setting starts a sweep that a trigger would not restart
        self._sweep = sweep

    def _sweep_once(self, sweep: Sweep) -> None:
        self._complete("VNA:ACQ:SINGLE TRUE", self._settings.sweep_allowance_s(sweep))

    def _measure(self, sweep: Sweep) -> Complexes:
        if sweep is not self._sweep:
            self._tune(sweep)
        self._sweep_once(sweep)
        reply = self._fetch(f"VNA:TRAC:DATA? {self._settings.parameter}")
        numbers = parse_numbers(reply.replace("[", "").replace("]", ""), 3 * sweep.points)
        sweep.check_frequencies(numbers[0], numbers[-3], digits=6)
        for query, problem in _HEALTH.items():
            if parse_switch(self.link.query(query)):
                raise InstrumentError(problem)
        del numbers[::3]
        return to_readings(numbers, "re,im")

    def _check_errors(self, command: str) -> None:
        """There is no error queue."""
        if int(parse_numbers(self.link.query("*ESR?"), 1)[0]) & _ERROR_BITS:
            raise InstrumentError(f"reports an error after {shown(command)}")
