"""The marker of a spectrum analyser, with the commands of the Rohde & Schwarz FSL and FSW."""

from pydantic import Field

from calibd.bench.instruments import Context
from calibd_drivers.replies import parse_numbers
from calibd_drivers.scpi_power import PowerSettings, ScpiPowerProbe

_OVERLOADS = {
    0: "the RF input is overloaded; raise reference_level_dbm",
    2: "the IF path is overloaded; raise reference_level_dbm",
    3: "the input has been disconnected to protect it; lower the level, then reconnect it on the analyser",
}


class SpectrumAnalyser(ScpiPowerProbe):
    class Settings(PowerSettings):
        resolution_bandwidth_hz: float = Field(10e3, gt=0)
        """Wide enough to hold the offset between the source's reference and the analyser's."""
        reference_level_dbm: float | None = Field(None, ge=-130, le=30)
        """The top of the display, which must lie above the strongest reading. Default: as found."""

    unit = "dBm"

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._bandwidth_hz = settings.resolution_bandwidth_hz
        self._reference_level_dbm = settings.reference_level_dbm

    def _set_up(self) -> None:
        # In zero span the marker is on the carrier wherever it stands.
        self._command("INIT:CONT 0", "FREQ:SPAN 0", f"BAND:RES {self._bandwidth_hz:g}", "CALC:MARK:STAT ON")
        self._command("CALC:UNIT:POW DBM")  # the marker answers in the display's unit, and does not name it
        if self._reference_level_dbm is not None:
            self._command(f"DISP:TRAC:Y:RLEV {self._reference_level_dbm:g}")

    def _tune(self, frequency_hz: int) -> None:
        self._command(f"FREQ:CENT {frequency_hz}")

    def _measure(self) -> float:
        self.link.write("INIT;*WAI")
        (level_dbm,) = parse_numbers(self._fetch("CALC:MARK:Y?"), 1, self.unit)
        self._check_status("STAT:QUES:POW:COND?", _OVERLOADS)
        return level_dbm
