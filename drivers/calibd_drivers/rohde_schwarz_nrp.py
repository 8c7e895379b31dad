"""Rohde & Schwarz NRP power sensors."""

import time

from pydantic import Field

from calibd.bench.instruments import Context
from calibd.errors import InstrumentError
from calibd_drivers.replies import parse_numbers
from calibd_drivers.scpi_power import PowerSettings, ScpiPowerProbe

_MEASURING = 16  # in the operation status register
_POLL_S = 0.001


class RohdeSchwarzNrp(ScpiPowerProbe):
    class Settings(PowerSettings):
        averages: int = Field(1, ge=1, le=65536)
        """Measurements in each reading."""
        aperture_s: float = Field(0.02, gt=0, le=2)
        """The length of each measurement."""

    unit = "W"  # in dBm, a reading below zero in noise would have no value

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._settings = settings

    def _set_up(self) -> None:
        self._command(
            "*RST",
            "INIT:CONT OFF",
            'SENS:FUNC "POW:AVG"',
            "SENS:AVER:COUN:AUTO OFF",
            f"SENS:AVER:COUN {self._settings.averages}",
            "SENS:AVER:STAT ON",
            "SENS:AVER:TCON REP",  # a moving average would mix the array's states
            f"SENS:POW:AVG:APER {self._settings.aperture_s:g}",
        )

    def _tune(self, frequency_hz: int) -> None:
        self._command(f"SENS:FREQ {frequency_hz}")

    def _measure(self) -> float:
        allowed_s = self.link.timeout_s + 3 * self._settings.averages * self._settings.aperture_s
        deadline = time.monotonic() + allowed_s
        self.link.write("INIT:IMM")
        # Until this bit clears, a fetch gives the previous result.
        while int(parse_numbers(self.link.query("STAT:OPER:COND?"), 1)[0]) & _MEASURING:
            if time.monotonic() > deadline:
                raise InstrumentError(f"is still measuring after {allowed_s:g} s")
            time.sleep(_POLL_S)
        return parse_numbers(self._fetch("FETC?").partition(",")[0], 1)[0]
