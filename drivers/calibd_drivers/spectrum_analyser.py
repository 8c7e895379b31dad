"""The marker of a spectrum analyser, with the commands of the Rohde & Schwarz FSL and FSW."""

from pydantic import Field

from calibd.bench.instruments import Context
from calibd_drivers.replies import parse_numbers
from calibd_drivers.scpi_power import PowerSettings, ScpiPowerProbe


class SpectrumAnalyser(ScpiPowerProbe):
    class Settings(PowerSettings):
        resolution_bandwidth_hz: float = Field(10e3, gt=0)
        """Wide enough to hold the offset between the source's reference and the analyser's."""

    unit = "dBm"

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._bandwidth_hz = settings.resolution_bandwidth_hz

    def _set_up(self) -> None:
        # In zero span the marker is on the carrier wherever it stands.
        self._command("INIT:CONT 0", "FREQ:SPAN 0", f"BAND:RES {self._bandwidth_hz:g}", "CALC:MARK:STAT ON")

    def _tune(self, frequency_hz: int) -> None:
        self._command(f"FREQ:CENT {frequency_hz}")

    def _measure(self) -> float:
        self.link.write("INIT;*WAI")
        return parse_numbers(self._fetch("CALC:MARK:Y?"), 1)[0]
