"""The SCPI server of the LibreVNA program, version 1.6.5 or later."""

import numpy as np

from calibd.records import Complexes, Floats
from calibd_sim.emulators.detector import NOMINAL_POWER_DBM, Detector, Stimulus
from calibd_sim.emulators.live import LiveArray
from calibd_sim.emulators.scpi import ScpiEmulator
from calibd_sim.emulators.scpi_syntax import Call, ScpiError, choice, integer, real, switch
from calibd_sim.emulators.vna import PARAMETER, REFLECTION

_FREQUENCY = real(1e5, 20e9)
_FLAG = switch("FALSE", "TRUE")
_SERIAL = "EMULATED"
_RETRACE_S = 2e-4


class LibreVna(ScpiEmulator):
    """It has no error queue, only `*ESR?`. An awkward one starts with its device not yet attached."""

    reply_separator = b"\n"
    second_client = "evicts"
    detector: Detector

    def __init__(self, live: LiveArray, awkward: bool = False) -> None:
        super().__init__()
        self._awkward = awkward
        self._attached = False
        self.detector = Detector(live, self._stimulus)
        self.on("*IDN?", lambda _: f"LibreVNA,LibreVNA-GUI,{self._serial()},1.6.5")
        self.on("DEVice:CONNect", self._attach)
        self.on("DEVice:CONNect?", lambda _: self._serial())
        self.on("DEVice:STAtus:ADCOVERload?", self._overloaded)
        self.on("DEVice:STAtus:UNLOcked? DEVice:STAtus:UNLEVel?", lambda _: "FALSE")
        self.setting("DEVice:MODE", "mode", "VNA", choice("VNA", "SG", "SA"), self._restart)
        self.setting("VNA:SWEEP", "sweep", "FREQUENCY", choice("FREQUENCY"), self._restart)
        self.setting("VNA:FREQuency:START", "start_hz", 1e6, _FREQUENCY, lambda: self._moved("start_hz"))
        self.setting("VNA:FREQuency:STOP", "stop_hz", 1e9, _FREQUENCY, lambda: self._moved("stop_hz"))
        self.on("VNA:FREQuency:CENTer", lambda call: self._centre_on(_FREQUENCY.parse(call.text())))
        self.on("VNA:FREQuency:CENTer?", lambda _: _FREQUENCY.show(self._frequencies_hz().mean()))
        self.on("VNA:FREQuency:ZERO", self._zero_span)
        self.setting(
            "VNA:ACQuisition:POINTS", "points", 501, integer(2 if awkward else 1, 4501), self._restart
        )
        self.setting("VNA:ACQuisition:IFBW", "bandwidth_hz", 5e4, real(10, 5e4), self._restart)
        self.setting("VNA:ACQuisition:AVG", "averages", 1, integer(1, 99), self._restart)
        self.setting("VNA:STIMulus:LVL", "dbm", NOMINAL_POWER_DBM, real(-42, 0), self._restart)
        self.setting("VNA:ACQuisition:SINGLE", "single", False, _FLAG, self._single)
        self.on("VNA:ACQuisition:FINished?", lambda _: _FLAG.show(not self.detector.sweeping))
        self.on("VNA:TRACe:LIST?", lambda _: "S11,S12,S21,S22")
        self.on("VNA:TRACe:DATA?", self._data)
        self.on("VNA:TRACe:AT?", self._value_at)
        self.power_up()

    def power_up(self) -> None:
        super().power_up()
        self._attached = not self._awkward
        self.values["averages"] = 8 if self._awkward else 1
        self._restart()
        self.detector.forget()

    def _serial(self) -> str:
        return _SERIAL if self._attached else "Not connected"

    def _attach(self, call: Call) -> None:
        if call.arguments not in ((), (_SERIAL,)):
            raise ScpiError(-224)
        self._attached = True
        self._restart()

    def _frequencies_hz(self) -> Floats:
        return np.linspace(self.values["start_hz"], self.values["stop_hz"], self.values["points"])

    def _stimulus(self) -> Stimulus:
        duration_s = _RETRACE_S + self.values["points"] / self.values["bandwidth_hz"]
        return Stimulus(
            self._frequencies_hz(), duration_s, self.values["dbm"], averages=self.values["averages"]
        )

    def _restart(self) -> None:
        """Any change of a setting starts a sweep."""
        able = self._attached and self.values["mode"] == "VNA"
        self.detector.run_freely(able and not self.values["single"])
        self.detector.restart_averaging()
        self.detector.abort()
        if able and self.values["single"]:
            self.detector.trigger(self.values["averages"])

    def _single(self) -> None:
        """A single sweep that is still running is not restarted, whatever the guide says."""
        if not (self.values["single"] and self.detector.sweeping):
            self._restart()

    def _moved(self, end: str) -> None:
        if self.values["start_hz"] > self.values["stop_hz"]:
            self.values["start_hz"] = self.values["stop_hz"] = self.values[end]
        self._restart()

    def _centre_on(self, centre_hz: float, span_hz: float | None = None) -> None:
        half_hz = min((np.ptp(self._frequencies_hz()) if span_hz is None else span_hz) / 2, centre_hz)
        self.values.update(start_hz=centre_hz - half_hz, stop_hz=centre_hz + half_hz)
        self._restart()

    def _zero_span(self, _: Call) -> None:
        self._centre_on((self.values["start_hz"] + self.values["stop_hz"]) / 2, span_hz=0)

    def _overloaded(self, _: Call) -> str:
        sweep = self.detector.latest()
        return _FLAG.show(sweep is not None and sweep.overloaded)

    def _trace(self, call: Call) -> tuple[Floats, Complexes]:
        """The x axis is time in zero span."""
        transmits = PARAMETER.parse(call.text().split(" ")[0]) in ("S21", "S12")
        if (sweep := self.detector.latest()) is None:
            return np.empty(0), np.empty(0, complex)
        x = sweep.frequencies_hz
        if x[0] == x[-1]:
            x = np.arange(len(x)) / self.values["bandwidth_hz"]
        return x, sweep.transmission if transmits else np.full(len(x), REFLECTION)

    def _data(self, call: Call) -> str:
        points = zip(*self._trace(call), strict=True)
        return ",".join(f"[{x:.6g},{value.real:.6g},{value.imag:.6g}]" for x, value in points) or "EMPTY"

    def _value_at(self, call: Call) -> str:
        x, values = self._trace(call)
        wanted = real(0, 20e9).parse(call.text().partition(" ")[2].strip())
        if not len(x) or not x[0] <= wanted <= x[-1]:
            return "NaN,NaN"
        value = np.interp(wanted, x, values)
        return f"{value.real:.6g},{value.imag:.6g}"
