"""Rohde & Schwarz NRP power sensors."""

from pydantic import Field

from calibd.bench.instruments import Context
from calibd_drivers.replies import parse_numbers
from calibd_drivers.scpi_power import PowerSettings, ScpiPowerProbe

_MEASURING, _WAITING_FOR_TRIGGER = 16, 32  # in the operation status register
_SENSOR = 2  # in the measuring status register
_ENDED = "STAT:OPER:MEAS:EVEN?"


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
        self._latches_the_end = False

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
        self._latches_the_end = self._accepts(f"STAT:OPER:MEAS:NTR {_SENSOR}")
        if self._latches_the_end:
            self._command("STAT:OPER:MEAS:PTR 0")

    def _tune(self, frequency_hz: int) -> None:
        self._command(f"SENS:FREQ {frequency_hz}")

    def _measure(self) -> float:
        if self._latches_the_end:
            self._status(_ENDED)  # reading clears it
        self.link.write("INIT:IMM")
        # Until the measurement has ended, a fetch gives the previous result.
        self._wait_while(self._is_measuring, 3 * self._settings.averages * self._settings.aperture_s)
        return parse_numbers(self._fetch("FETC?").partition(",")[0], 1, self.unit)[0]

    def _is_measuring(self) -> bool:
        """The latched end is the surer sign: the condition is also clear before the measurement begins."""
        if self._latches_the_end:
            return not self._status(_ENDED) & _SENSOR
        return bool(self._status("STAT:OPER:COND?") & (_MEASURING | _WAITING_FOR_TRIGGER))
