"""Rohde & Schwarz ZNB."""

from functools import partial

import numpy as np

from calibd.records import Floats
from calibd_sim.emulators.live import LiveArray
from calibd_sim.emulators.scpi_syntax import Call, Kind, ScpiError, choice, integer, switch
from calibd_sim.emulators.vna import FREQUENCY, PARAMETER, NamedTraceVna

_SEGMENT = "[SENSe#:]SEGMent<n>"
_MOST_SEGMENTS = 500
_HARDWARE = "STATus:QUEStionable:INTegrity:HARDware"
_RECEIVER_OVERLOAD = 8


class Znb(NamedTraceVna):
    identity = "Rohde-Schwarz,ZNB20-2Port,EMULATED,3.45"
    preset_byte_order = "SWAP"
    first_trace = "Trc1"
    quote = "'"
    blanks_overloads = False

    def __init__(self, live: LiveArray, awkward: bool = False) -> None:
        super().__init__(live, awkward)
        self._segments: list[dict[str, float]] = []
        types = choice("LINear", "POINt", "CW", "SEGMent")
        self.setting("[SENSe#:]SWEep:TYPE", "type", "LIN", types, self.retuned)
        self.setting("[SENSe#:]SWEep:COUNt", "sweeps", 1, integer(1, 1000))
        self.setting("INITiate#:CONTinuous[:ALL]", "continuous", True, switch(), self._follow_mode)
        self.setting("TRIGger#[:SEQuence]:SOURce", "source", "IMM", choice("IMMediate", "EXTernal", "MANual"))
        self._hardware_events = 0
        self.setting(f"{_HARDWARE}:PTRansition", "rising_bits", 0x7FFF, integer(0, 0xFFFF))
        self.on(f"{_HARDWARE}:CONDition?", lambda _: str(self._hardware_condition()))
        self.on(f"{_HARDWARE}[:EVENt]?", self._read_hardware_events)
        self.setting("INSTrument:NSELect", "channel", 1, integer(1, 1))
        self.on("INITiate#[:IMMediate][:ALL]", self._initiate)
        self.on("CALCulate#:PARameter:SDEFine", self._define)
        self.on("CALCulate#:PARameter:CATalog?", lambda _: self.catalogue())
        self.on("CALCulate#:DATA?", self.selected_data)
        self.on("CALCulate#:DATA:STIMulus?", lambda _: self.numbers(self.frequencies_hz()))
        self.on("DISPlay[:WINDow#]:TRACe<n>:EFEed DISPlay[:WINDow#]:TRACe<n>:FEED", self.show)
        self.on("CONFigure:CHANnel#:CATalog?", self._channel_catalogue)
        self.on("INSTrument:PORT:COUNt?", lambda _: "2")
        self.on(f"{_SEGMENT}:ADD", self._add_segment)
        self.on(f"{_SEGMENT}:COUNt?", lambda _: str(len(self._segments)))
        self.on(f"{_SEGMENT}:DELete:ALL {_SEGMENT}:CLEar", lambda _: self._segments.clear())
        self.on(f"{_SEGMENT}:FREQuency:STARt", partial(self._edit_segment, "start", FREQUENCY))
        self.on(f"{_SEGMENT}:FREQuency:STOP", partial(self._edit_segment, "stop", FREQUENCY))
        self.on(f"{_SEGMENT}:SWEep:POINts", partial(self._edit_segment, "points", integer(1, 201)))
        self.power_up()

    def preset(self) -> None:
        self._segments.clear()
        super().preset()

    def power_up(self) -> None:
        super().power_up()
        if self.awkward:
            self.values.update(source="EXT", sweeps=3)

    def clear_status(self) -> None:
        super().clear_status()
        self._hardware_events = 0

    def frequencies_hz(self) -> Floats:
        if self.values["type"] in ("POIN", "CW"):
            return np.full(self.values["points"], self.values["cw_hz"])
        if self.values["type"] == "SEGM" and self._segments:
            spans = [np.linspace(each["start"], each["stop"], int(each["points"])) for each in self._segments]
            return np.concatenate(spans)
        return super().frequencies_hz()

    def _follow_mode(self) -> None:
        self.detector.abort()
        self.detector.run_freely(self.values["continuous"])

    def _initiate(self, _: Call) -> None:
        if self.values["continuous"]:
            raise ScpiError(-213)
        if self.values["source"] == "IMM":  # no other trigger ever comes
            self._hardware_events |= (
                _RECEIVER_OVERLOAD * self.detector.overload_next & self.values["rising_bits"]
            )
            self.trigger(self.values["sweeps"])

    def _hardware_condition(self) -> int:
        sweep = self.detector.latest()
        return _RECEIVER_OVERLOAD if sweep and sweep.overloaded else 0

    def _read_hardware_events(self, _: Call) -> str:
        events, self._hardware_events = self._hardware_events, 0
        return str(events)

    def _channel_catalogue(self, _: Call) -> str:
        return self.quoted(",".join(f"{number},Ch{number}" for number in self.channels()))

    def _define(self, call: Call) -> None:
        self.traces[call.text()] = PARAMETER.parse(call.text(1))
        self.select(call.text())

    def _add_segment(self, call: Call) -> None:
        if not 1 <= call.suffix <= min(len(self._segments) + 1, _MOST_SEGMENTS):
            raise ScpiError(-222)
        self._segments.insert(call.suffix - 1, {"start": 10e6, "stop": 1e9, "points": 51})

    def _edit_segment(self, key: str, kind: Kind, call: Call) -> None:
        if not 1 <= call.suffix <= len(self._segments):
            raise ScpiError(-222)
        self._segments[call.suffix - 1][key] = kind.parse(call.text())
        self.retuned()
