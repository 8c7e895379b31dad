"""Keysight PNA."""

import numpy as np

from calibd.records import Floats
from calibd_sim.emulators.detector import NOMINAL_POWER_DBM
from calibd_sim.emulators.live import LiveArray
from calibd_sim.emulators.scpi_syntax import Call, ScpiError, choice, integer, real, switch
from calibd_sim.emulators.vna import LEVEL_NODES, PARAMETER, NamedTraceVna

_PHASE_UNLOCK = 2


class Pna(NamedTraceVna):
    identity = "Keysight Technologies,N5227B,EMULATED,A.13.95.09"
    no_error = "+0"
    first_trace = "CH1_S11_1"
    quote = '"'

    def __init__(self, live: LiveArray, awkward: bool = False) -> None:
        super().__init__(live, awkward)
        self._offer_triggering()
        self._offer_traces()
        self.is_unlocked = False
        """Whether the source has lost its phase lock."""
        self.on("STATus:QUEStionable:INTegrity:HARDware:CONDition?", self._hardware_status)
        self.setting("SOURce#:POWer#:COUPle", "coupled", True, switch())
        self.values["port_2_dbm"] = NOMINAL_POWER_DBM
        self.on(f"SOURce#:POWer2{LEVEL_NODES}", self._set_port_2_level)
        self.on(f"SOURce#:POWer2{LEVEL_NODES}?", lambda _: self.level.show(self.values[self._port_2_key]))
        self.setting("[SENSe#:]SWEep:TYPE", "type", "LIN", choice("LINear", "CW"), self.retuned)
        self.setting("[SENSe#:]AVERage:MODE", "averaging_mode", "SWE", choice("SWEep", "POINt"))
        self.on("[SENSe#:]SWEep:TIME", self._check_sweep_time)
        self.on("SYSTem:CHANnels:CATalog?", lambda _: self.quoted(",".join(map(str, self.channels()))))
        self.on("SYSTem:ACTive:CHANnel?", lambda _: "+1")
        self.on("SYSTem:CAPability:HARDware:PORTs:COUNt?", lambda _: "+2")
        self.on("*OPT?", lambda _: '"200"')
        self.power_up()

    def _offer_triggering(self) -> None:
        modes = choice("HOLD", "CONTinuous", "SINGle", "GROups")
        sources = choice("IMMediate", "MANual", "EXTernal")
        self.setting("TRIGger[:SEQuence]:SOURce", "source", "IMM", sources, self._follow_mode)
        self.setting("[SENSe#:]SWEep:MODE", "mode", "CONT", modes, self._start_mode)
        self.setting("[SENSe#:]SWEep:GROups:COUNt", "group", 1, integer(1, 1000))
        self.on("[SENSe#:]SWEep:MODE?", self._mode)
        self.on("INITiate#[:IMMediate]", self._manual_trigger)

    def _offer_traces(self) -> None:
        self.on("CALCulate#:PARameter[:DEFine]:EXTended", self._define)
        self.on("CALCulate#:PARameter:CATalog[:EXTended]?", lambda _: self.catalogue())
        self.on("CALCulate#:PARameter:MNUMber[:SELect]", self._select_by_number)
        self.on("CALCulate#:DATA?", self.selected_data)
        self.on("CALCulate#:MEASure<n>:PARameter?", lambda call: self.quoted(self._numbered(call)))
        self.on("CALCulate#:MEASure<n>:DATA:SDATA?", lambda call: self.complex_data(self._numbered(call)))
        self.on(
            "CALCulate#:MEASure<n>:X[:VALues]? CALCulate#:X?", lambda _: self.numbers(self.frequencies_hz())
        )
        self.on("SYSTem:ACTive:MEASurement?", lambda _: self.quoted(self.selected))
        self.on("SYSTem:MEASurement:CATalog? DISPlay:WINDow#:CATalog?", self._trace_numbers)
        self.on("DISPlay:WINDow#:TRACe<n>:FEED", self.show)

    def power_up(self) -> None:
        super().power_up()
        if self.awkward:
            self.values["source"] = "MAN"
            self._follow_mode()

    def frequencies_hz(self) -> Floats:
        if self.values["type"] == "CW":
            return np.full(self.values["points"], self.values["cw_hz"])
        return super().frequencies_hz()

    def _hardware_status(self, _: Call) -> str:
        return f"{_PHASE_UNLOCK * self.is_unlocked:+d}"

    @property
    def _port_2_key(self) -> str:
        return "dbm" if self.values["coupled"] else "port_2_dbm"

    def _set_port_2_level(self, call: Call) -> None:
        self.values[self._port_2_key] = self.level.parse(call.text())

    def _follow_mode(self) -> None:
        self.detector.run_freely(self.values["mode"] == "CONT" and self.values["source"] == "IMM")

    def _start_mode(self) -> None:
        self._follow_mode()
        if self.values["mode"] in ("HOLD", "CONT"):
            self.detector.abort()
        elif self.values["source"] == "IMM":
            self.trigger(self.values["group"] if self.values["mode"] == "GRO" else 1)

    def _mode(self, _: Call) -> str:
        ended = (
            self.values["mode"] != "CONT" and self.values["source"] == "IMM" and not self.detector.sweeping
        )
        return "HOLD" if ended else str(self.values["mode"])

    def _manual_trigger(self, _: Call) -> None:
        if self.values["source"] != "MAN":
            raise ScpiError(-213)
        self.trigger()

    def _define(self, call: Call) -> None:
        if call.text() in self.traces:
            raise ScpiError(-221)
        self.traces[call.text()] = PARAMETER.parse(call.text(1))

    def _trace_numbers(self, _: Call) -> str:
        return self.quoted(",".join(str(index + 1) for index in range(len(self.traces))) or "EMPTY")

    def _name_of(self, number: str) -> str:
        return str(list(self.traces)[integer(1, len(self.traces)).parse(number) - 1])

    def _numbered(self, call: Call) -> str:
        return self.traces[self._name_of(str(call.suffix))]

    def _select_by_number(self, call: Call) -> None:
        self.select(self._name_of(call.text()))

    def _check_sweep_time(self, call: Call) -> None:
        """Sweeps always take the shortest time."""
        real(0, 86400).parse(call.text())
