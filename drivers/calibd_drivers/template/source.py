"""An RF source described by command templates: part of a template probe, or a generator of its own."""

from typing import Annotated, Self

from pydantic import model_validator

from calibd.bench.instruments import Context
from calibd.bench.settings import SourcePower
from calibd_drivers.links.link import OnLink
from calibd_drivers.replies import check_level_limit, parse_switch
from calibd_drivers.template.commands import Command, fill, placeholders, takes
from calibd_drivers.template.dialogue import Dialogue, DialogueSettings

PowerTemplate = Annotated[str, takes("dbm")]
FrequencyTemplate = Annotated[str, takes("hz", "mhz", "ghz")]


class SourceSettings(DialogueSettings, SourcePower):
    rf_on: Command = ""
    """Switches the source on."""
    rf_off: Command = ""
    """Switches the source off."""
    rf_state: Command = ""
    """A query whether the source is on: 1 or 0, ON or OFF."""
    set_power: PowerTemplate = ""
    """Sets the source level, with {dbm}."""
    read_power: Command = ""
    """A query for the source level in dBm."""
    set_frequency: FrequencyTemplate = ""
    """Tunes to one frequency, with {hz}, {mhz} or {ghz}."""

    @model_validator(mode="after")
    def _can_do_what_is_asked(self) -> Self:
        knows_level = self.read_power or self.power_dbm is not None
        checks = {
            "`rf_on` and `rf_off` go together": bool(self.rf_on) == bool(self.rf_off),
            "`rf_state` needs `rf_on` and `rf_off`": self.rf_on or not self.rf_state,
            "`power_dbm` needs `set_power` with {dbm}": self.power_dbm is None
            or placeholders(self.set_power),
            "`max_power_dbm` needs `read_power` or `power_dbm`": self.max_power_dbm is None or knows_level,
        }
        if problems := [problem for problem, holds in checks.items() if not holds]:
            raise ValueError("; ".join(problems))
        return self


class GeneratorSettings(SourceSettings):
    """A `[probe.source]` table. The defaults suit a SCPI signal generator; "" takes one away."""

    identify: Command = "*IDN?"
    sync: Command = "*OPC?"
    expect: Command = "1"
    errors: Command = "SYST:ERR?"
    rf_on: Command = "OUTP ON"
    rf_off: Command = "OUTP OFF"
    rf_state: Command = "OUTP?"
    set_power: PowerTemplate = "POW {dbm}"
    read_power: Command = "POW?"
    set_frequency: FrequencyTemplate = "FREQ {hz}"


class TemplateSource(OnLink):
    """Set-up waits until RF is wanted, so that a refused command can never stop RF being switched off."""

    def __init__(self, settings: SourceSettings, context: Context) -> None:
        self._dialogue = Dialogue(settings, context)
        super().__init__(self._dialogue.link)
        self._source_settings, self._first_hz = settings, context.frequencies_hz[0]
        is_blind = settings.rf_off and not (settings.rf_state or settings.confirms_commands)
        self.why_never_safe = "it does not confirm `rf_off`; give `rf_state`" if is_blind else ""
        self.has_switch = bool(settings.rf_off)
        self._lock = context.interlock.lock(self.address)
        self._is_set_up = False
        self._tuned_hz: float | None = None

    def open(self) -> str:
        self._is_set_up, self._tuned_hz = False, None
        return self._dialogue.open()

    def set_rf(self, on: bool) -> None:
        if on:
            self._is_set_up, self._tuned_hz = False, None  # it may have rebooted
            self._set_up()
        if self._source_settings.rf_on:
            self._dialogue.command([self._source_settings.rf_on if on else self._source_settings.rf_off])

    def read_rf(self) -> bool | None:
        query = self._source_settings.rf_state
        return parse_switch(self._dialogue.ask(query)) if query else None

    def tune(self, frequency_hz: float) -> None:
        if frequency_hz != self._tuned_hz and self._source_settings.set_frequency:
            self._tuned_hz = None  # a stop may leave it tuned to either
            values = {"hz": float(frequency_hz), "mhz": frequency_hz / 1e6, "ghz": frequency_hz / 1e9}
            with self._lock:  # a probe tunes its source in mid-reading, while a stop may be switching it off
                self._dialogue.command([fill(self._source_settings.set_frequency, values)])
        self._tuned_hz = frequency_hz

    def _set_up(self) -> None:
        settings = self._source_settings
        self._dialogue.set_up()
        self.tune(self._first_hz)
        if settings.power_dbm is not None:
            self._dialogue.command([fill(settings.set_power, {"dbm": settings.power_dbm})])
        if settings.read_power and settings.max_power_dbm is not None:
            check_level_limit(self._dialogue.ask(settings.read_power), settings)
        self._is_set_up = True
