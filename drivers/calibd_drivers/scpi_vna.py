"""The part of a network analyser's driver that Keysight, R&S and Copper Mountain share."""

from abc import abstractmethod
from typing import ClassVar

from pydantic import Field

from calibd.bench.instruments import Context
from calibd.bench.settings import SourcePower
from calibd.records import Complexes
from calibd_drivers.replies import (
    check_level_limit,
    check_level_taken,
    parse_numbers,
    parse_switch,
    to_readings,
)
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

    def _level_header(self) -> str:
        """Return the header that sets and reads the level of the port that feeds the array."""
        return "SOUR1:POW"

    def _levels(self) -> dict[str, str]:
        """Return a query for each level that the RF switch lets out, by the name of its source."""
        return {"the source": "SOUR1:POW?"}

    def _check_sweep(self) -> None:
        """Raise if the analyser has flagged the last sweep, where it has such flags."""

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
            self._command(f"{self._level_header()} {settings.power_dbm:g}")
            check_level_taken(self.link.query(f"{self._level_header()}?"), settings.power_dbm)
        if settings.max_power_dbm is not None:
            for source, query in self._levels().items():
                check_level_limit(self.link.query(query), settings, source)
        self._tune(self._sweeps[0])
        self._complete(self.trigger, settings.sweep_allowance_s(self._sweeps[0]))  # the first may be invalid

    def _tune(self, sweep: Sweep) -> None:
        self._sweep = None  # a stop may leave it tuned to either
        span = f"SENS1:FREQ:STAR {sweep.start_hz};:SENS1:FREQ:STOP {sweep.stop_hz}"
        self._command(f"{span};:SENS1:SWE:POIN {sweep.points}")
        sweep.check_frequencies(parse_numbers(self.link.query("SENS1:FREQ:STAR?;:SENS1:FREQ:STOP?"), 2, "Hz"))
        self._sweep = sweep

    def _measure(self, sweep: Sweep) -> Complexes:
        if sweep is not self._sweep:
            self._tune(sweep)
        self._complete(self.trigger, self._settings.sweep_allowance_s(sweep))
        numbers = parse_numbers(self._fetch(self.fetch), 2 * sweep.points, "re")
        self._check_sweep()
        return to_readings(numbers, "re,im")
