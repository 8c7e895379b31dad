"""The part of a network analyser's driver that Keysight, R&S and Copper Mountain share."""

from abc import abstractmethod
from typing import ClassVar

from pydantic import Field

from calibd.bench.instruments import Context
from calibd.bench.settings import SourcePower
from calibd.records import Complexes
from calibd_drivers.replies import check_source_level, parse_numbers, parse_switch, to_readings
from calibd_drivers.scpi import ScpiProbe
from calibd_drivers.sweeps import AnalyserSettings, Sweep, plan_sweeps, read_sweeps


class VnaSettings(AnalyserSettings, SourcePower):
    if_bandwidth_hz: float = Field(1000.0, gt=0)
    """A tenth of the bandwidth gives 10 dB less noise in ten times the time."""

    def sweep_allowance_s(self, sweep: Sweep) -> float:
        """Added to the time-out. With error correction on, an analyser sweeps once for each port."""
        return 5 * sweep.points / self.if_bandwidth_hz


class ScpiVna(ScpiProbe):
    """Uses channel 1. Data comes as text: a few points cost nothing, and no byte order can be mistaken."""

    Settings = VnaSettings
    power_only = False
    trigger: ClassVar[str]
    fetch: ClassVar[str]
    bandwidth: ClassVar[str] = "SENS1:BAND"

    def __init__(self, settings: VnaSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._settings = settings
        self._sweeps = plan_sweeps(context.frequencies_hz, settings.points)
        self._sweep: Sweep | None = None

    @abstractmethod
    def _arm(self, parameter: str) -> None:
        """Select a trace of this parameter, choose text data, and make the channel wait for `trigger`."""

    def set_rf(self, on: bool) -> None:
        if on:
            self._ensure_set_up()
        self._command("OUTP ON" if on else "OUTP OFF")

    def read_rf(self) -> bool:
        return parse_switch(self.link.query("OUTP?"))

    def read(self) -> Complexes:
        self._ensure_set_up()
        return read_sweeps(self._sweeps, self._measure)

    def _set_up(self) -> None:
        settings = self._settings
        self._arm(settings.parameter)
        # Averaging over sweeps would mix the array's states.
        self._command(
            "SENS1:AVER:STAT OFF", "SENS1:SWE:TYPE LIN", f"{self.bandwidth} {settings.if_bandwidth_hz:g}"
        )
        if settings.power_dbm is not None:
            self._command(f"SOUR1:POW {settings.power_dbm:g}")
        if settings.max_power_dbm is not None:
            check_source_level(self.link.query("SOUR1:POW?"), settings)
        self._tune(self._sweeps[0])
        self._complete(self.trigger, settings.sweep_allowance_s(self._sweeps[0]))  # the first may be invalid

    def _tune(self, sweep: Sweep) -> None:
        span = f"SENS1:FREQ:STAR {sweep.start_hz};:SENS1:FREQ:STOP {sweep.stop_hz}"
        self._command(f"{span};:SENS1:SWE:POIN {sweep.points}")
        first_hz, last_hz = parse_numbers(self.link.query("SENS1:FREQ:STAR?;:SENS1:FREQ:STOP?"), 2)
        sweep.check_frequencies(first_hz, last_hz)
        self._sweep = sweep

    def _measure(self, sweep: Sweep) -> Complexes:
        if sweep is not self._sweep:
            self._tune(sweep)
        self._complete(self.trigger, self._settings.sweep_allowance_s(sweep))
        return to_readings(parse_numbers(self._fetch(self.fetch), 2 * sweep.points), "re,im")
