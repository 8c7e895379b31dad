"""Rohde & Schwarz ZNB and ZNL network analysers."""

from calibd_drivers.replies import parse_numbers
from calibd_drivers.scpi_vna import ScpiVna

_HARDWARE = "STAT:QUES:INT:HARD"
_OVERLOAD_BIT = 3


class RohdeSchwarzZnb(ScpiVna):
    trigger = "INIT1:IMM"
    fetch = "CALC1:DATA? SDAT"
    _flags_overloads = False

    def _arm(self, parameter: str) -> None:
        name = f"calibd_{parameter}"
        defined = self.link.query("CALC1:PAR:CAT?").strip("'").lower().split(",")[::2]
        if name.lower() not in defined:
            self._command(f"CALC1:PAR:SDEF '{name}','{parameter}'")
        self._command(f"CALC1:PAR:SEL '{name}'", "FORM ASC,0", "INIT1:CONT OFF")
        self._command("TRIG1:SOUR IMM", "SENS1:SWE:COUN 1")
        # No source shows the register on a ZNL, and a query that it lacked would get no reply.
        self._flags_overloads = self._accepts(f"{_HARDWARE}:PTR {1 << _OVERLOAD_BIT}")

    def _levels(self) -> dict[str, str]:
        numbers_and_names = self.link.query("CONF:CHAN:CAT?").strip("'").split(",")
        channels = parse_numbers(",".join(numbers_and_names[::2]))
        return {f"channel {channel:g}": f"SOUR{channel:g}:POW?" for channel in channels}

    def _check_sweep(self) -> None:
        if self._flags_overloads:
            # The condition shows an overload that lasts, and the event one that has passed.
            query = f"{_HARDWARE}:COND?;:{_HARDWARE}:EVEN?"
            self._check_status(query, {_OVERLOAD_BIT: "a receiver is overloaded"})
