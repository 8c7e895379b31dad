"""Keysight PNA network analysers."""

from calibd_drivers.replies import parse_numbers
from calibd_drivers.scpi_vna import ScpiVna

# The register has no bit for an overload. Bit 2, an unlevelled source, cancels in a ratio.
_HARDWARE_PROBLEMS = {1: "the source has lost its phase lock"}


class KeysightPna(ScpiVna):
    trigger = "SENS1:SWE:MODE SING"
    fetch = "CALC1:DATA? SDATA"

    def _arm(self, parameter: str) -> None:
        name = f"calibd_{parameter}"
        defined = self.link.query("CALC1:PAR:CAT:EXT?").strip('"').lower().split(",")[::2]
        if name.lower() not in defined:  # defining a name twice is an error
            self._command(f"CALC1:PAR:EXT '{name}',{parameter}")
        self._command(f"CALC1:PAR:SEL '{name}'", "FORM ASC,0", "TRIG:SOUR IMM", "SENS1:SWE:MODE HOLD")

    def _level_header(self) -> str:
        return f"SOUR1:POW{self._settings.parameter[2]}"  # the ports' levels need not be coupled

    def _levels(self) -> dict[str, str]:
        channels = parse_numbers(self.link.query("SYST:CHAN:CAT?").strip('"'))
        (ports,) = parse_numbers(self.link.query("SYST:CAP:HARD:PORT:COUN?"), 1)
        return {
            f"port {port} of channel {channel:g}": f"SOUR{channel:g}:POW{port}?"
            for channel in channels
            for port in range(1, int(ports) + 1)
        }

    def _check_sweep(self) -> None:
        self._check_status("STAT:QUES:INT:HARD:COND?", _HARDWARE_PROBLEMS)
