"""Probes that read power alone, and the signal generator that feeds the array for them."""

import math
from dataclasses import replace

import numpy as np

from calibd_sim.emulators.detector import NOMINAL_POWER_DBM, Detector, Stimulus, Sweep
from calibd_sim.emulators.live import LiveArray
from calibd_sim.emulators.scpi import ScpiEmulator
from calibd_sim.emulators.scpi_syntax import Call, ScpiError, choice, integer, real, switch

_FREQUENCY = real(9e3, 26.5e9)
_SHOWN = real(-math.inf, math.inf).show
_SAMPLE_S = 2e-4
_INFINITY = 9.9e37
_MEASURING, _SENSOR = 16, 2
_LATE_START_S = 3e-3
_POWER_QUESTIONABLE = 2
_RF_OVERLOAD, _IF_OVERLOAD = 1, 4
_IF_HEADROOM_DB = 3.0
_DBUV_AT_0_DBM = 107.0


def _dbm(watts: float) -> float:
    return 10 * math.log10(watts * 1e3) if watts > 0 else -_INFINITY


class Generator(ScpiEmulator):
    """Any SCPI signal generator. It starts with RF off."""

    identity = "calibd,signal generator,EMULATED,1"

    def __init__(self) -> None:
        super().__init__()
        self.offer_error_queue("0")
        self.setting("OUTPut[:STATe]", "rf_on", False, switch())
        self.setting("[SOURce:]FREQuency[:CW]", "frequency_hz", 100e6, _FREQUENCY)
        self.setting(
            "[SOURce:]POWer[:LEVel][:IMMediate][:AMPLitude]", "dbm", NOMINAL_POWER_DBM, real(-120, 20)
        )


class _PowerProbe(ScpiEmulator):
    """It is found running freely, tuned far from the array's band. A fetch triggers nothing."""

    detector: Detector

    def __init__(self, live: LiveArray, generator: Generator, awkward: bool, no_error: str) -> None:
        super().__init__()
        self.awkward = awkward
        self.source = generator.values
        self.detector = Detector(live, self._stimulus)
        self.offer_error_queue(no_error)
        self.setting("INITiate#:CONTinuous", "continuous", True, switch(), self._follow_mode)
        self.setting("TRIGger#[:SEQuence]:SOURce", "source", "IMM", choice("IMMediate"))
        self.on("INITiate#[:IMMediate]", lambda _: self.initiate())
        self.on("ABORt#", lambda _: self.detector.abort())

    def preset(self) -> None:
        super().preset()
        self._follow_mode()
        self.detector.forget()

    def power_up(self) -> None:
        super().power_up()
        if self.awkward:
            self.report(-113)

    def initiate(self) -> None:
        if self.values["continuous"]:
            raise ScpiError(-213)
        self.detector.trigger()

    def latest(self) -> Sweep:
        if sweep := self.detector.latest():
            return sweep
        raise ScpiError(-230)

    def samples(self) -> int:
        """How many readings make one result."""
        return 1

    def results_averaged(self) -> int:
        return 1

    def hears_the_source(self) -> bool:
        return True

    def _stimulus(self) -> Stimulus:
        return Stimulus(
            np.full(self.samples(), self.source["frequency_hz"]),
            duration_s=_SAMPLE_S * self.samples(),
            power_dbm=self.source["dbm"],
            rf_on=self.source["rf_on"] and self.hears_the_source(),
            averages=self.results_averaged(),
        )

    def _follow_mode(self) -> None:
        self.detector.abort()
        self.detector.run_freely(self.values["continuous"])


class _Sensor(_PowerProbe):
    def __init__(
        self, live: LiveArray, generator: Generator, awkward: bool, no_error: str, unit: str
    ) -> None:
        super().__init__(live, generator, awkward, no_error)
        self.setting("[SENSe#:]FREQuency[:CW]", "frequency_hz", 50e6, _FREQUENCY)
        self.setting("UNIT#:POWer", "unit", unit, choice("DBM", "W"))
        self.setting("[SENSe#:]AVERage[:STATe]", "averaging", True, switch())
        self.setting("[SENSe#:]AVERage:COUNt", "count", 4, integer(1, 1024))
        self.setting("[SENSe#:]AVERage:COUNt:AUTO", "automatic_count", True, switch())
        self.setting("FORMat[:READings][:DATA]", "format", "ASC", choice("ASCii"))

    def samples(self) -> int:
        return int(self.values["count"]) if self.values["averaging"] else 1

    def in_unit(self, sweep: Sweep) -> str:
        return _SHOWN(sweep.power_w if self.values["unit"] == "W" else _dbm(sweep.power_w))


class U2000(_Sensor):
    """Keysight. An overload is flagged; if awkward, the result then still looks like a number."""

    identity = "Keysight Technologies,U2000A,EMULATED,A1.03.05"

    def __init__(self, live: LiveArray, generator: Generator, awkward: bool = False) -> None:
        super().__init__(live, generator, awkward, no_error="+0", unit="W" if awkward else "DBM")
        self.setting("TRIGger#[:SEQuence]:DELay:AUTO", "refills_filter", not awkward, switch())
        self.setting("[SENSe#:]MRATe", "rate", "NORM", choice("NORMal", "DOUBle", "FAST"))
        self.on("FETCh#[:SCALar][:POWer][:AC]?", self._fetch)
        self.on("STATus:QUEStionable:POWer[:EVENt]? STATus:QUEStionable:POWer:CONDition?", self._status)
        self.on("CALibration#[:ALL]", lambda _: None)
        if not awkward:
            self.on("READ#[:SCALar][:POWer][:AC]?", self._read)
        self.power_up()

    def samples(self) -> int:
        return super().samples() if self.values["refills_filter"] else 1

    def results_averaged(self) -> int:
        """With no settling delay, a trigger adds one reading to those that the filter already holds."""
        return 1 if self.values["refills_filter"] else super().samples()

    def _read(self, call: Call) -> str:
        self.initiate()
        return self._fetch(call)

    def _fetch(self, _: Call) -> str:
        self.wait()
        sweep = self.latest()
        if sweep.overloaded:
            self.report(-231)
        return _SHOWN(_INFINITY) if sweep.overloaded and not self.awkward else self.in_unit(sweep)

    def _status(self, _: Call) -> str:
        return str(_POWER_QUESTIONABLE if self.latest().overloaded else 0)


class Nrp(_Sensor):
    """Rohde & Schwarz. It answers in watts after a reset, and with the old result while it measures."""

    identity = "ROHDE&SCHWARZ,NRP18S,EMULATED,02.40"

    def __init__(self, live: LiveArray, generator: Generator, awkward: bool = False) -> None:
        super().__init__(live, generator, awkward, no_error="0", unit="W")
        self.setting("[SENSe#:]FUNCtion", "function", "POW:AVG", choice("POWer:AVG"))
        self.setting("[SENSe#:]AVERage:TCONtrol", "filter", "MOV", choice("MOVing", "REPeat"))
        self.setting("[SENSe#:][POWer:][AVG:]APERture", "aperture_s", 0.02, real(8e-6, 2))
        self._events_to_come = self._measuring_events = 0
        self.setting("STATus:OPERation:MEASuring:PTRansition", "rising_bits", 0x7FFF, integer(0, 0xFFFF))
        self.setting("STATus:OPERation:MEASuring:NTRansition", "falling_bits", 0, integer(0, 0xFFFF))
        self.on("STATus:OPERation:MEASuring[:SUMMary][:EVENt]?", self._read_measuring_events)
        self.on("STATus:OPERation:CONDition?", self._condition)
        self.on("FETCh#[:SCALar][:POWer][:AVG]?", self._fetch)
        self.power_up()

    def samples(self) -> int:
        return super().samples() if self.values["filter"] == "REP" else 1

    def results_averaged(self) -> int:
        return super().samples() if self.values["filter"] == "MOV" else 1

    def initiate(self) -> None:
        self._latch_the_end()
        super().initiate()
        self._measuring_events |= _SENSOR & self.values["rising_bits"]
        self._events_to_come = _SENSOR & self.values["falling_bits"]

    def _stimulus(self) -> Stimulus:
        stimulus = super()._stimulus()
        return replace(stimulus, duration_s=stimulus.duration_s + _LATE_START_S * self.awkward)

    def _condition(self, _: Call) -> str:
        """If awkward, the measuring bit rises only some time after the trigger."""
        return str(_MEASURING if -_SAMPLE_S * self.samples() <= self.detector.idle_s < 0 else 0)

    def _latch_the_end(self) -> None:
        if not self.detector.sweeping:
            self._measuring_events |= self._events_to_come
            self._events_to_come = 0

    def _read_measuring_events(self, _: Call) -> str:
        self._latch_the_end()
        events, self._measuring_events = self._measuring_events, 0
        return str(events)

    def _fetch(self, _: Call) -> str:
        sweep = self.latest()
        result = _SHOWN(_INFINITY) if sweep.overloaded else self.in_unit(sweep)
        return result + ",0.0,0.0" if self.awkward else result


class SpectrumAnalyser(_PowerProbe):
    """Rohde & Schwarz FSW. The marker reads the carrier at the centre frequency.

    An overload compresses the reading, and shows only in a status register.
    """

    identity = "Rohde&Schwarz,FSW-26,EMULATED,5.00"

    def __init__(self, live: LiveArray, generator: Generator, awkward: bool = False) -> None:
        super().__init__(live, generator, awkward, no_error="0")
        self.setting("[SENSe#:]FREQuency:CENTer", "frequency_hz", 50e6, _FREQUENCY)
        self.setting("[SENSe#:]FREQuency:SPAN", "span_hz", 100e6, real(0, 26.5e9))
        self.setting("[SENSe#:]BANDwidth[:RESolution]", "bandwidth_hz", 3e6, real(1, 1e7))
        self.setting(
            "UNIT:POWer CALCulate#:UNIT:POWer", "unit", "DBUV" if awkward else "DBM", choice("DBM", "DBUV")
        )
        self.setting("DISPlay[:WINDow#]:TRACe#:Y[:SCALe]:RLEVel", "reference_dbm", 0.0, real(-130, 30))
        self.on("STATus:QUEStionable:POWer:CONDition?", self._power_status)
        self.setting("CALCulate#:MARKer#[:STATe]", "marker_on", False, switch())
        self.setting("CALCulate#:MARKer#:X", "marker_hz", 0.0, real(0, 26.5e9))
        self.on("CALCulate#:MARKer#:MAXimum[:PEAK]", lambda _: self.values.update(marker_on=True))
        self.on("CALCulate#:MARKer#:Y?", self._marker_level)
        self.power_up()

    def hears_the_source(self) -> bool:
        detuning_hz = abs(self.values["frequency_hz"] - self.source["frequency_hz"])
        return bool(detuning_hz <= self.values["bandwidth_hz"] / 2)

    def _marker_level(self, _: Call) -> str:
        if not self.values["marker_on"]:
            raise ScpiError(-221)
        level_dbm = min(_dbm(self.latest().power_w), self._clipping_dbm)
        return _SHOWN(level_dbm + (_DBUV_AT_0_DBM if self.values["unit"] == "DBUV" else 0))

    @property
    def _clipping_dbm(self) -> float:
        return float(self.values["reference_dbm"]) + _IF_HEADROOM_DB

    def _power_status(self, _: Call) -> str:
        if (sweep := self.detector.latest()) is None:
            return "0"
        return str(
            _RF_OVERLOAD * sweep.overloaded | _IF_OVERLOAD * (_dbm(sweep.power_w) > self._clipping_dbm)
        )
