"""The SCPI server of the LibreVNA program, from version 1.6.0 on, after the source of its VNA mode."""

import numpy as np

from calibd.records import Complexes, Floats
from calibd_sim.emulators.detector import NOMINAL_POWER_DBM, Detector, Stimulus
from calibd_sim.emulators.live import LiveArray
from calibd_sim.emulators.scpi import ScpiEmulator
from calibd_sim.emulators.scpi_syntax import Call, ScpiError, choice, clamped, integer, real, switch
from calibd_sim.emulators.vna import PARAMETER, REFLECTION

_LOWEST_HZ = 1e5
_FREQUENCY = clamped(_LOWEST_HZ, 6e9, "{:.0f}".format)
_FLAG = switch("FALSE", "TRUE")
_SERIAL = "EMULATED"
_RETRACE_S = 2e-4
_EXCITED_PORTS = 2


class LibreVna(ScpiEmulator):
    """It has no error queue, only `*ESR?`, and is found sweeping.

    An awkward one is version 1.6.2, and starts with its device not yet attached, averaging, and with a
    logarithmic sweep.
    """

    reply_separator = b"\n"
    second_client = "evicts"
    detector: Detector

    def __init__(self, live: LiveArray, awkward: bool = False, version: tuple[int, ...] = ()) -> None:
        super().__init__()
        self._awkward = awkward
        self._version = version or ((1, 6, 2) if awkward else (1, 6, 5))
        self._attached = self._started = self._awaits_end = self._overload_flag = False
        self.detector = Detector(live, self._stimulus)
        self._offer_device()
        self._offer_sweep_settings()
        self.values["single"] = False
        self.on("VNA:ACQuisition:SINGLE", lambda call: self._set_single(_FLAG.parse(call.text())))
        self.on("VNA:ACQuisition:SINGLE?", lambda _: _FLAG.show(self.values["single"]))
        self.on("VNA:ACQuisition:RUN", lambda _: self._run())
        self.on("VNA:ACQuisition:RUN?", lambda _: _FLAG.show(self._is_running()))
        self.on("VNA:ACQuisition:STOP", lambda _: self._stop())
        self.on("VNA:ACQuisition:FINished?", lambda _: _FLAG.show(not self.detector.sweeping))
        self.on("VNA:TRACe:LIST?", lambda _: "S11,S12,S21,S22")
        self.on("VNA:TRACe:DATA?", self._data)
        self.on("VNA:TRACe:AT?", self._value_at)
        self.power_up()

    def _offer_device(self) -> None:
        self.on("*IDN?", self._identity)
        self.on("DEVice:CONNect", self._attach)
        self.on("DEVice:CONNect?", lambda _: self._serial())
        self.on("DEVice:STAtus:ADCOVERload?", self._overloaded)
        self.on("DEVice:STAtus:UNLOcked? DEVice:STAtus:UNLEVel?", lambda _: "FALSE")
        self.setting("DEVice:MODE", "mode", "VNA", choice("VNA", "GEN", "SA"), self._changed)

    def _offer_sweep_settings(self) -> None:
        self.setting("VNA:SWEEP", "sweep", "FREQUENCY", choice("FREQUENCY"), self._changed)
        if self._version >= (1, 6, 2):
            self.setting("VNA:SWEEPTYPE", "spacing", "LIN", choice("LIN", "LOG"), self._changed)
        self.setting("VNA:FREQuency:START", "start_hz", 1e6, _FREQUENCY, lambda: self._moved("start_hz"))
        self.setting("VNA:FREQuency:STOP", "stop_hz", 6e9, _FREQUENCY, lambda: self._moved("stop_hz"))
        self.on("VNA:FREQuency:CENTer", lambda call: self._centre_on(_FREQUENCY.parse(call.text())))
        self.on("VNA:FREQuency:CENTer?", lambda _: _FREQUENCY.show(self._centre_hz))
        self.on("VNA:FREQuency:ZERO", lambda _: self._centre_on(self._centre_hz, span_hz=0))
        self.setting(
            "VNA:ACQuisition:POINTS", "points", 501, clamped(2, 4501, "{:.0f}".format), self._changed
        )
        self.setting(
            "VNA:ACQuisition:IFBW", "bandwidth_hz", 5e4, clamped(10, 5e4, "{:g}".format), self._changed
        )
        self.setting("VNA:ACQuisition:AVG", "averages", 1, integer(1, 99), self._changed)
        self.setting(
            "VNA:STIMulus:LVL", "dbm", NOMINAL_POWER_DBM, clamped(-40, 0, "{:g}".format), self._changed
        )

    @property
    def is_emitting(self) -> bool:
        """Whether the source is on."""
        mode = self.values["mode"]
        return self._attached and (mode == "GEN" or (mode == "VNA" and self._is_running()))

    def preset(self) -> None:
        super().preset()
        self.values.update(single=False, spacing="LIN")
        self._stop()

    def power_up(self) -> None:
        super().power_up()
        self._attached = not self._awkward
        if self._awkward:
            self.values.update(averages=8, spacing="LOG")
        self._run()
        self._overload_flag = False

    def _identity(self, _: Call) -> str:
        serial = self._serial() if self._version >= (1, 6, 3) else "dummy_serial"
        return f"LibreVNA,LibreVNA-GUI,{serial},{'.'.join(map(str, self._version))}"

    def _serial(self) -> str:
        return _SERIAL if self._attached else "Not connected"

    def _attach(self, call: Call) -> None:
        if call.arguments not in ((), (_SERIAL,)):
            raise ScpiError(-224)
        self._attached = True
        self._changed()

    @property
    def _centre_hz(self) -> float:
        return float(self.values["start_hz"] + self.values["stop_hz"]) / 2

    @property
    def _point_s(self) -> float:
        return _EXCITED_PORTS / float(self.values["bandwidth_hz"])

    def _frequencies_hz(self) -> Floats:
        spaced = np.geomspace if self.values["spacing"] == "LOG" else np.linspace
        return np.round(spaced(self.values["start_hz"], self.values["stop_hz"], int(self.values["points"])))

    def _stimulus(self) -> Stimulus:
        duration_s = _RETRACE_S + self.values["points"] * self._point_s
        return Stimulus(
            self._frequencies_hz(), duration_s, self.values["dbm"], averages=self.values["averages"]
        )

    @property
    def _can_sweep(self) -> bool:
        return self._attached and self.values["mode"] == "VNA"

    def _is_running(self) -> bool:
        """A single sweep is complete at its last point, but only the point after that stops the program."""
        if self._started and self._awaits_end and self.detector.idle_s >= self._point_s:
            self._stop()
        return self._started

    def _changed(self) -> None:
        """A new setting restarts the sweep, unless the program is stopped."""
        if self._is_running():
            self._run()

    def _set_single(self, single: bool) -> None:
        """From 1.6.2 on, a running program ignores a further trigger, whatever the guide says."""
        is_ignored = self._is_running() and self.values["single"] and self._version >= (1, 6, 2)
        was_single, self.values["single"] = self.values["single"], single
        if single and not is_ignored:
            self._run()
        elif was_single and not single:
            self._changed()

    def _run(self) -> None:
        self._stop()
        self._started = True
        self.detector.forget()
        self.detector.restart_averaging()
        self._awaits_end = self._can_sweep and self.values["single"]
        if self._awaits_end:
            self.detector.trigger(self.values["averages"])
        else:
            self.detector.run_freely(self._can_sweep)

    def _stop(self) -> None:
        if self._awaits_end and not self.detector.sweeping and (sweep := self.detector.latest()):
            self._overload_flag = sweep.overloaded
        self._started = self._awaits_end = False
        self.detector.run_freely(False)
        self.detector.abort()

    def _moved(self, end: str) -> None:
        if self.values["start_hz"] > self.values["stop_hz"]:
            self.values["start_hz"] = self.values["stop_hz"] = self.values[end]
        self._changed()

    def _centre_on(self, centre_hz: float, span_hz: float | None = None) -> None:
        half_hz = min(
            (np.ptp(self._frequencies_hz()) if span_hz is None else span_hz) / 2, centre_hz - _LOWEST_HZ
        )
        self.values.update(start_hz=centre_hz - half_hz, stop_hz=centre_hz + half_hz)
        self._changed()

    def _overloaded(self, _: Call) -> str:
        """The device sends its flags after the last point, so `*OPC?` answers before they arrive."""
        if self._is_running() and not self._awaits_end and (sweep := self.detector.latest()):
            self._overload_flag = sweep.overloaded
        return _FLAG.show(self._overload_flag)

    def _trace(self, call: Call) -> tuple[Floats, Complexes]:
        """The x axis is time in zero span."""
        transmits = PARAMETER.parse(call.text().split(" ")[0]) in ("S21", "S12")
        if (sweep := self.detector.latest()) is None:
            return np.empty(0), np.empty(0, complex)
        x = sweep.frequencies_hz
        if x[0] == x[-1]:
            x = np.arange(len(x)) * self._point_s
        return x, sweep.transmission if transmits else np.full(len(x), REFLECTION)

    def _data(self, call: Call) -> str:
        points = zip(*self._trace(call), strict=True)
        form = ".6g" if self.values["start_hz"] == self.values["stop_hz"] else ".0f"
        return ",".join(f"[{x:{form}},{value.real:.6g},{value.imag:.6g}]" for x, value in points) or "EMPTY"

    def _value_at(self, call: Call) -> str:
        x, values = self._trace(call)
        wanted = real(0, 20e9).parse(call.text().partition(" ")[2].strip())
        if not len(x) or not x[0] <= wanted <= x[-1]:
            return "NaN,NaN"
        value = np.interp(wanted, x, values)
        return f"{value.real:.6g},{value.imag:.6g}"
