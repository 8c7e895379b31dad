"""Copper Mountain's S2VNA program, on its raw socket."""

import numpy as np

from calibd.records import Floats
from calibd_sim.emulators.live import LiveArray
from calibd_sim.emulators.scpi_syntax import Call, ScpiError, choice, clamped, integer, switch
from calibd_sim.emulators.vna import PARAMETER, ScpiVna

_MOST_TRACES = 16
_FORMATS = {"ASC": None, "REAL32": 32, "REAL": 64}
_NARROWEST_AWKWARD_SPAN_HZ = 1.0


class CopperMountain(ScpiVna):
    identity = "CMT, C4220, EMULATED, 19.1.1/2"
    level = clamped(-60, 10)

    def __init__(self, live: LiveArray, awkward: bool = False) -> None:
        super().__init__(live, awkward)
        self._parameters: list[str] = []
        self._active = 1
        self._initiated = False
        self._waited_for = False
        self._is_preparing = False
        self._offer_triggering()
        self._offer_traces()
        self.setting("[SENSe#:]SWEep:TYPE", "type", "LIN", choice("LINear"))
        self.setting("DISPlay:SPLit", "windows", 1, integer(1, 1))
        self.on("FORMat:DATA", self._set_format)
        self.on(
            "FORMat:DATA?", lambda _: next(name for name in _FORMATS if _FORMATS[name] == self.value_bits)
        )
        self.on("[SENSe#:]FREQuency:DATA?", lambda _: self.numbers(self.frequencies_hz()))
        self.on("DISPlay:WINDow#:ACTivate", lambda _: None)
        self.on("SERVice:CHANnel:ACTive? SERVice:CHANnel:COUNt?", lambda _: "1")
        self.power_up()

    def _offer_triggering(self) -> None:
        sources = choice("INTernal", "EXTernal", "MANual", "BUS")
        self.setting("TRIGger[:SEQuence]:SOURce", "source", "INT", sources, self._follow_mode)
        self.setting("INITiate#:CONTinuous", "continuous", True, switch(), self._follow_mode)
        self.setting("TRIGger[:SEQuence]:AVERage", "whole_average", False, switch())
        self.setting("TRIGger[:SEQuence]:SCOPe", "scope", "ALL", choice("ALL", "ACTive"))
        self.on("INITiate#[:IMMediate]", self._initiate)
        self.on("TRIGger[:SEQuence]:WAIT", self._wait_until_armed)
        self.on("TRIGger[:SEQuence]:SINGle", lambda _: self._bus_trigger(waited_for=True))
        self.on("TRIGger[:SEQuence][:IMMediate] *TRG", lambda _: self._bus_trigger(waited_for=False))

    def _offer_traces(self) -> None:
        trace = "CALCulate#:PARameter<n>"
        self.setting("CALCulate#:PARameter:COUNt", "traces", 1, integer(1, _MOST_TRACES))
        self.setting(f"{trace}:SPORt", "stimulus_port", 1, integer(1, 2))
        self.on(f"{trace}:DEFine", self._define)
        self.on(f"{trace}:DEFine?", lambda call: self._parameters[self._number(call) - 1])
        self.on(f"{trace}:SELect", self._select)
        self.on("SERVice:CHANnel#:TRACe:ACTive?", lambda _: str(self._active))
        self.on("CALCulate#[:SELected]:DATA:SDATa?", lambda _: self.complex_data(self._active_parameter))
        self.on("CALCulate#[:SELected]:DATA:FDATa?", self._displayed_pairs)
        self.on("[SENSe#:]DATA:CORRdata?", lambda call: self.complex_data(PARAMETER.parse(call.text())))

    def preset(self) -> None:
        super().preset()
        self._parameters, self._active, self._initiated = ["S11"] * _MOST_TRACES, 1, False

    def wait(self) -> None:
        """`*OPC?` waits for a sweep that `TRIG:SING` started, and for no other."""
        if self._waited_for:
            super().wait()

    def retuned(self) -> None:
        """If awkward, it ignores the next trigger unless `TRIG:WAIT` has given it time."""
        super().retuned()
        self._is_preparing = self.awkward

    def numbers(self, values: Floats) -> str | bytes:
        if self.value_bits is not None:  # binary data goes over HiSLIP only
            raise ScpiError(-221)
        return super().numbers(values)

    @property
    def _active_parameter(self) -> str:
        return self._parameters[self._active - 1]

    def _displayed_pairs(self, _: Call) -> str | bytes:
        return self.numbers(self.displayed_data(self._active_parameter).astype(np.complex128).view(float))

    def _follow_mode(self) -> None:
        self.detector.abort()
        self.detector.run_freely(self.values["continuous"] and self.values["source"] == "INT")

    def _initiate(self, _: Call) -> None:
        if self.values["continuous"]:
            raise ScpiError(-213)
        self._initiated = self.values["source"] != "INT"
        if not self._initiated:
            self._waited_for = False
            self.trigger()

    def _wait_until_armed(self, call: Call) -> None:
        choice("WTRG").parse(call.text())
        self.detector.wait()
        self._is_preparing = False

    def _bus_trigger(self, waited_for: bool) -> None:
        was_preparing, self._is_preparing = self._is_preparing, False
        waiting = (self.values["continuous"] or self._initiated) and not self.detector.sweeping
        if self.values["source"] != "BUS" or not waiting or was_preparing:
            raise ScpiError(-211)
        if self.awkward and np.ptp(self.frequencies_hz()) < _NARROWEST_AWKWARD_SPAN_HZ:
            raise ScpiError(-221)
        self._initiated, self._waited_for = False, waited_for
        if self.values["averaging"] and self.values["whole_average"]:
            self.detector.restart_averaging()
            self.trigger(self.values["averages"])
        else:
            self.trigger()

    def _number(self, call: Call) -> int:
        if not 1 <= call.suffix <= self.values["traces"]:
            raise ScpiError(-222)
        return call.suffix

    def _define(self, call: Call) -> None:
        self._parameters[self._number(call) - 1] = PARAMETER.parse(call.text())

    def _select(self, call: Call) -> None:
        self._active = self._number(call)

    def _set_format(self, call: Call) -> None:
        self.value_bits = _FORMATS[choice("ASCii", "REAL32", "REAL").parse(call.text())]
