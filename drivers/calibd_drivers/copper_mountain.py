"""Copper Mountain network analysers, through the socket server of their PC program."""

from calibd_drivers.scpi_vna import ScpiVna
from calibd_drivers.sweeps import Sweep


class CopperMountain(ScpiVna):
    trigger = "TRIG:SING"  # *OPC? waits for this trigger, but not for TRIG or *TRG
    fetch = "CALC1:SEL:DATA:SDAT?"
    bandwidth = "SENS1:BWID"

    def _arm(self, parameter: str) -> None:
        self._command(f"CALC1:PAR1:DEF {parameter}", "CALC1:PAR1:SEL", "FORM:DATA ASC")
        self._command("TRIG:SOUR BUS", "INIT1:CONT ON")

    def _tune(self, sweep: Sweep) -> None:
        super()._tune(sweep)
        self._accepts("TRIG:WAIT WTRG")  # a trigger is ignored until the analyser is waiting for one again
