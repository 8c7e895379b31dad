"""What the SCPI network analysers share: one channel, two ports, and the array between them as S21."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from calibd.array.units import to_db
from calibd.records import Complexes, Floats
from calibd_sim.emulators.detector import NOMINAL_POWER_DBM, Detector, Stimulus, Sweep
from calibd_sim.emulators.live import LiveArray
from calibd_sim.emulators.scpi import ScpiEmulator
from calibd_sim.emulators.scpi_syntax import (
    NOT_A_NUMBER,
    Call,
    Kind,
    ScpiError,
    choice,
    integer,
    real,
    switch,
)

FREQUENCY = real(9e3, 26.5e9)
PARAMETER = choice("S11", "S12", "S21", "S22")
REFLECTION = 0.05 - 0.02j
"""What S11 and S22 read."""
LEVEL_NODES = "[:LEVel][:IMMediate][:AMPLitude]"
_SPAN = real(0, 26.5e9)
_RETRACE_S = 2e-4


class ScpiVna(ScpiEmulator):
    """Presets to a wide, free-running sweep of S11. An awkward one is found as a colleague left it."""

    preset_byte_order: ClassVar[str] = "NORM"
    no_error: ClassVar[str] = "0"
    level: ClassVar[Kind] = real(-60, 10)
    blanks_overloads: ClassVar[bool] = True
    """No source says how these analysers show an overload. Unless awkward, they give NaN."""
    detector: Detector

    def __init__(self, live: LiveArray, awkward: bool = False) -> None:
        super().__init__()
        self.awkward = awkward
        self.detector = Detector(live, self._stimulus)
        self.value_bits: int | None = None
        """Of binary data; None for text."""
        self._sweeps_since_retuning = 0
        self.offer_error_queue(self.no_error)
        self._offer_sweep_settings()
        self.setting(f"SOURce#:POWer#{LEVEL_NODES}", "dbm", NOMINAL_POWER_DBM, self.level)
        self.setting("OUTPut#[:STATe]", "rf_on", True, switch())
        self.setting(
            "[SENSe#:]AVERage[:STATe]", "averaging", False, switch(), self.detector.restart_averaging
        )
        self.setting("[SENSe#:]AVERage:COUNt", "averages", 1, integer(1, 1000))
        self.setting("FORMat:BORDer", "byte_order", self.preset_byte_order, choice("NORMal", "SWAPped"))
        self.on("[SENSe#:]AVERage:CLEar", lambda _: self.detector.restart_averaging())
        self.on("SYSTem:PRESet", lambda _: self.preset())
        self.on("ABORt", lambda _: self.detector.abort())

    def _offer_sweep_settings(self) -> None:
        self.setting(
            "[SENSe#:]FREQuency:STARt", "start_hz", 10e6, FREQUENCY, lambda: self._pull("stop_hz", max)
        )
        self.setting(
            "[SENSe#:]FREQuency:STOP", "stop_hz", 1e9, FREQUENCY, lambda: self._pull("start_hz", min)
        )
        self.on("[SENSe#:]FREQuency:CENTer?", lambda _: FREQUENCY.show(self._centre_hz))
        self.on("[SENSe#:]FREQuency:SPAN?", lambda _: FREQUENCY.show(self._span_hz))
        self.on(
            "[SENSe#:]FREQuency:CENTer", lambda call: self._tune(FREQUENCY.parse(call.text()), self._span_hz)
        )
        self.on("[SENSe#:]FREQuency:SPAN", lambda call: self._tune(self._centre_hz, _SPAN.parse(call.text())))
        self.setting("[SENSe#:]SWEep:POINts", "points", 201, integer(2 if self.awkward else 1, 20001))
        self.setting("[SENSe#:]BWIDth[:RESolution]", "bandwidth_hz", 1e5, real(1, 1e6))
        self.on("[SENSe#:]SWEep:TIME?", lambda _: FREQUENCY.show(self._stimulus().duration_s))

    def preset(self) -> None:
        super().preset()
        self.value_bits = None
        self._sweeps_since_retuning = 0
        self.detector.run_freely(False)
        self.detector.forget()
        self.detector.run_freely(True)

    def power_up(self) -> None:
        super().power_up()
        if self.awkward:
            self.values.update(averaging=True, averages=16)
            self.values["byte_order"] = "SWAP" if self.preset_byte_order == "NORM" else "NORM"
            self.value_bits = 32
            self.report(-113)

    def frequencies_hz(self) -> Floats:
        return np.linspace(self.values["start_hz"], self.values["stop_hz"], self.values["points"])

    def trigger(self, sweeps: int = 1) -> None:
        self.detector.wild_next |= self.awkward and not self._sweeps_since_retuning
        self._sweeps_since_retuning += 1
        self.detector.trigger(sweeps)

    def complex_data(self, parameter: str) -> str | bytes:
        sweep = self._latest()
        pairs = self._trace(sweep, parameter).view(float)
        is_blanked = sweep.overloaded and self.blanks_overloads and not self.awkward
        return self.numbers(np.full_like(pairs, NOT_A_NUMBER) if is_blanked else pairs)

    def displayed_data(self, parameter: str) -> Floats:
        """The display is always log magnitude."""
        return to_db(self._trace(self._latest(), parameter))

    def numbers(self, values: Floats) -> str | bytes:
        if self.value_bits is None:
            return ",".join(f"{value:+.11E}" for value in values)
        order = ">" if self.values["byte_order"] == "NORM" else "<"
        data = values.astype(f"{order}f{self.value_bits // 8}").tobytes()
        return f"#{len(str(len(data)))}{len(data)}".encode() + data

    @staticmethod
    def _trace(sweep: Sweep, parameter: str) -> Complexes:
        return (
            sweep.transmission
            if parameter in ("S21", "S12")
            else np.full_like(sweep.transmission, REFLECTION)
        )

    def _latest(self) -> Sweep:
        if sweep := self.detector.latest():
            return sweep
        raise ScpiError(-230)

    def _stimulus(self) -> Stimulus:
        frequencies_hz = self.frequencies_hz()
        return Stimulus(
            frequencies_hz,
            duration_s=_RETRACE_S + len(frequencies_hz) / self.values["bandwidth_hz"],
            power_dbm=self.values["dbm"],
            rf_on=self.values["rf_on"],
            averages=self.values["averages"] if self.values["averaging"] else 1,
        )

    @property
    def _centre_hz(self) -> float:
        return float(self.values["start_hz"] + self.values["stop_hz"]) / 2

    @property
    def _span_hz(self) -> float:
        return float(self.values["stop_hz"] - self.values["start_hz"])

    def _pull(self, other_end: str, pick: Callable[[float, float], float]) -> None:
        """One end of the sweep that is moved past the other takes it along."""
        self.values[other_end] = pick(self.values["start_hz"], self.values["stop_hz"])
        self.retuned()

    def _tune(self, centre_hz: float, span_hz: float) -> None:
        half_hz = min(span_hz / 2, centre_hz)
        self.values.update(start_hz=centre_hz - half_hz, stop_hz=centre_hz + half_hz)
        self.retuned()

    def retuned(self) -> None:
        self._sweeps_since_retuning = 0


class NamedTraceVna(ScpiVna):
    """Keysight's and Rohde & Schwarz's way: traces have names, and data comes as text or in binary blocks."""

    first_trace: ClassVar[str]
    quote: ClassVar[str]

    def __init__(self, live: LiveArray, awkward: bool = False) -> None:
        super().__init__(live, awkward)
        self.traces: dict[str, str] = {}
        self.selected = ""
        self.second_channel_dbm: float | None = None
        """The source level of a channel 2 that a colleague has left, and that the RF switch also feeds."""
        self.on(f"SOURce2:POWer<n>{LEVEL_NODES}?", self._second_channel_level)
        self.setting("[SENSe#:]BANDwidth[:RESolution]", "bandwidth_hz", 1e5, real(1, 1e6))
        self.setting(
            "[SENSe#:]FREQuency[:CW] [SENSe#:]FREQuency:FIXed", "cw_hz", 1e9, FREQUENCY, self.retuned
        )
        self.on("CALCulate#:PARameter:SELect", lambda call: self.select(call.text()))
        self.on("CALCulate#:PARameter:SELect?", lambda _: self.quoted(self.selected))
        self.on("CALCulate#:PARameter:DELete[:NAME]", self._delete)
        self.on("CALCulate#:PARameter:DELete:ALL", lambda _: self.traces.clear())
        self.on("FORMat[:DATA]", self._set_format)
        self.on("FORMat[:DATA]?", self._format)

    def preset(self) -> None:
        super().preset()
        self.traces, self.selected = {self.first_trace: "S11"}, self.first_trace
        self.second_channel_dbm = None

    def channels(self) -> list[int]:
        return [1] if self.second_channel_dbm is None else [1, 2]

    def quoted(self, text: str) -> str:
        return self.quote + text + self.quote

    def catalogue(self) -> str:
        return self.quoted(",".join(f"{name},{parameter}" for name, parameter in self.traces.items()))

    def parameter_of(self, name: str) -> str:
        if name not in self.traces:
            raise ScpiError(-224)
        return self.traces[name]

    def select(self, name: str) -> None:
        self.parameter_of(name)
        self.selected = name

    def show(self, call: Call) -> None:
        """There is no display, but the trace must exist."""
        self.parameter_of(call.text())

    def selected_data(self, call: Call) -> str | bytes:
        parameter = self.parameter_of(self.selected)
        if choice("SDATa", "FDATa").parse(call.text()) == "SDAT":
            return self.complex_data(parameter)
        return self.numbers(self.displayed_data(parameter))

    def _second_channel_level(self, _: Call) -> str:
        if self.second_channel_dbm is None:
            raise ScpiError(-221)
        return self.level.show(self.second_channel_dbm)

    def _delete(self, call: Call) -> None:
        self.parameter_of(call.text())
        del self.traces[call.text()]

    def _format(self, _: Call) -> str:
        return f"{'REAL' if self.value_bits else 'ASC'},{'+' if self.awkward else ''}{self.value_bits or 0}"

    def _set_format(self, call: Call) -> None:
        binary = choice("ASCii", "REAL").parse(call.text()) == "REAL"
        self.value_bits = int(choice("32", "64").parse(call.text(1))) if binary else None
