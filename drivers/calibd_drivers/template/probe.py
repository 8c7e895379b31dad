"""A probe described by command templates."""

from typing import Self

from pydantic import PositiveInt, model_validator

from calibd.bench.instruments import Context
from calibd.bench.settings import ProbeSettings
from calibd.errors import InputError, InstrumentError
from calibd.records import Complexes
from calibd_drivers.replies import POWER_FORMATS, Format, SurplusNumbers, parse_labelled, to_readings
from calibd_drivers.template.commands import Command
from calibd_drivers.template.source import GeneratorSettings, SourceSettings, TemplateSource


class TemplateProbe(TemplateSource):
    """If it or its source can be tuned, each frequency is a measurement; otherwise `fetch` gives all."""

    class Settings(ProbeSettings, SourceSettings):
        format: Format
        """What the reply to `fetch` holds for each frequency."""
        trigger: Command = ""
        """Starts a measurement, if `fetch` does not."""
        fetch: Command
        """A query for the result."""
        fetch_fields: tuple[PositiveInt, ...] = ()
        """Which numbers of the reply are the reading, counted from 1. Default: all of them."""
        source: GeneratorSettings | None = None
        """A separate signal generator."""

        @model_validator(mode="after")
        def _is_unambiguous(self) -> Self:
            if not self.fetch.strip():
                raise ValueError("`fetch` must not be empty")
            if self.source is not None and self.rf_on:
                raise ValueError("with a `source` table, `rf_on` and `rf_off` belong there")
            return self

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self.power_only = settings.format in POWER_FORMATS
        self.source = TemplateSource(settings.source, context) if settings.source else None
        self._settings, self._frequencies_hz = settings, context.frequencies_hz
        self._trigger = [settings.trigger] if settings.trigger else []
        self._is_tuned = bool(settings.set_frequency or (settings.source and settings.source.set_frequency))
        self._declared = settings.format.split(",")
        self._count = len(self._declared) * (1 if self._is_tuned else len(self._frequencies_hz))
        if len(settings.fetch_fields) not in (0, self._count):
            listed = len(settings.fetch_fields)
            raise InputError(f"`fetch_fields` lists {listed}, but a reply must give {self._count} numbers")

    def read(self) -> Complexes:
        if not self._is_set_up:
            self._set_up()
        if not self._is_tuned:
            return to_readings(self._measure(), self._settings.format)
        numbers = []
        for frequency_hz in self._frequencies_hz:
            if self.source:
                self.source.tune(frequency_hz)
            self.tune(frequency_hz)
            numbers += self._measure()
        return to_readings(numbers, self._settings.format)

    def _measure(self) -> list[float]:
        reply = self._dialogue.measure(self._trigger, self._settings.fetch)
        try:
            return parse_labelled(reply, self._declared, self._count, self._settings.fetch_fields)
        except SurplusNumbers as error:
            raise InstrumentError(f"{error}; `fetch_fields` can say which to take") from error
