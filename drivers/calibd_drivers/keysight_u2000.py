"""Keysight U2000 power sensors."""

from pydantic import Field

from calibd.bench.instruments import Context
from calibd_drivers.replies import parse_numbers
from calibd_drivers.scpi_power import PowerSettings, ScpiPowerProbe

_ALLOWANCE_PER_AVERAGE_S = 0.1


class KeysightU2000(ScpiPowerProbe):
    class Settings(PowerSettings):
        averages: int = Field(1, ge=1, le=1024)
        """Measurements in each reading."""

    unit = "W"  # in dBm, a reading below zero in noise would have no value

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._averages = settings.averages

    def _set_up(self) -> None:
        self._command("INIT:CONT OFF", "TRIG:SOUR IMM", "UNIT:POW W", "FORM ASC")
        self._command("SENS:AVER:COUN:AUTO 0", f"SENS:AVER:COUN {self._averages}")
        # This refills the averaging filter, which would otherwise mix the array's states.
        self._accepts("TRIG:DEL:AUTO ON")

    def _tune(self, frequency_hz: int) -> None:
        self._command(f"SENS:FREQ {frequency_hz}")

    def _measure(self) -> float:
        self._complete("INIT:IMM", _ALLOWANCE_PER_AVERAGE_S * self._averages)
        return parse_numbers(self._fetch("FETC?"), 1, self.unit)[0]
