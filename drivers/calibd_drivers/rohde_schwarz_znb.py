"""Rohde & Schwarz ZNB and ZNL network analysers."""

from calibd_drivers.scpi_vna import ScpiVna


class RohdeSchwarzZnb(ScpiVna):
    trigger = "INIT1:IMM"
    fetch = "CALC1:DATA? SDAT"

    def _arm(self, parameter: str) -> None:
        name = f"calibd_{parameter}"
        defined = self.link.query("CALC1:PAR:CAT?").strip("'").lower().split(",")[::2]
        if name.lower() not in defined:
            self._command(f"CALC1:PAR:SDEF '{name}','{parameter}'")
        self._command(f"CALC1:PAR:SEL '{name}'", "FORM ASC,0", "INIT1:CONT OFF")
