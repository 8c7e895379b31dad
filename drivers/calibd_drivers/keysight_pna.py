"""Keysight PNA network analysers."""

from calibd_drivers.scpi_vna import ScpiVna


class KeysightPna(ScpiVna):
    trigger = "SENS1:SWE:MODE SING"
    fetch = "CALC1:DATA? SDATA"

    def _arm(self, parameter: str) -> None:
        name = f"calibd_{parameter}"
        defined = self.link.query("CALC1:PAR:CAT:EXT?").strip('"').lower().split(",")[::2]
        if name.lower() not in defined:  # defining a name twice is an error
            self._command(f"CALC1:PAR:EXT '{name}',{parameter}")
        self._command(f"CALC1:PAR:SEL '{name}'", "FORM ASC,0", "TRIG:SOUR IMM", "SENS1:SWE:MODE HOLD")
