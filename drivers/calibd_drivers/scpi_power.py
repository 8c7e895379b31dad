"""The part of a driver that all power probes share: the separate source, and one frequency at a time."""

from abc import abstractmethod
from typing import ClassVar

from calibd.bench.instruments import Context
from calibd.bench.settings import ProbeSettings
from calibd.errors import InputError
from calibd.records import Complexes
from calibd_drivers.links.settings import LinkSettings
from calibd_drivers.replies import PowerFormat, to_readings
from calibd_drivers.scpi import ScpiProbe
from calibd_drivers.template.source import GeneratorSettings, TemplateSource


class PowerSettings(ProbeSettings, LinkSettings):
    source: GeneratorSettings | None = None
    """The signal generator. Without it, switching and tuning RF is up to you."""


class ScpiPowerProbe(ScpiProbe):
    power_only = True
    has_switch = False
    unit: ClassVar[PowerFormat]

    def __init__(self, settings: PowerSettings, context: Context) -> None:
        super().__init__(settings, context)
        if len(context.frequencies_hz) > 1 and not (settings.source and settings.source.set_frequency):
            raise InputError("several frequencies need a [probe.source] that can be tuned")
        self.source = TemplateSource(settings.source, context) if settings.source else None
        self._frequencies_hz = context.frequencies_hz
        self._tuned_hz: float | None = None

    @abstractmethod
    def _tune(self, frequency_hz: int) -> None: ...

    @abstractmethod
    def _measure(self) -> float:
        """A fresh power, in `unit`."""

    def open(self) -> str:
        self._tuned_hz = None
        return super().open()

    def set_rf(self, on: bool) -> None:
        """The instrument has no source of its own."""

    def read_rf(self) -> None:
        return None

    def read(self) -> Complexes:
        self._ensure_set_up()
        powers = []
        for frequency_hz in self._frequencies_hz:
            if self.source:
                self.source.tune(frequency_hz)
            if frequency_hz != self._tuned_hz:
                self._tune(round(frequency_hz))
                self._tuned_hz = frequency_hz
            powers.append(self._measure())
        return to_readings(powers, self.unit)
