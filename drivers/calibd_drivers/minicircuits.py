"""Mini-Circuits RCDAT and RC4DAT attenuators, over Telnet."""

from collections import defaultdict
from typing import Literal

from pydantic import Field

from calibd.array.controls import Part
from calibd.bench.instruments import Context
from calibd.bench.settings import AttenuatorSettings
from calibd.errors import InstrumentError
from calibd.records import Ints
from calibd_drivers.links.link import Link, OnLink
from calibd_drivers.links.settings import LinkSettings
from calibd_drivers.replies import parse_numbers, to_codes


class MiniCircuits(OnLink):
    class Settings(AttenuatorSettings, LinkSettings):
        max_db: float = Field(gt=0, le=200)
        """The most attenuation to use, and that of the safe state. The model's name ends in its own."""
        step_db: float = Field(0.25, ge=0.001)
        """The model's step, or a multiple of it."""
        first_channel: int = Field(1, ge=1)
        """The channel of the first element."""
        per_channel_separator: Literal["_", ":"] | None = None
        """Set all channels with one `SetAttPerChan`, joined by this. Sources differ on which is right."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(Link.shared(settings, context, "\r\n"))
        self.part = Part.attenuator(settings.step_db, settings.max_db)
        self._settings = settings
        self._last_channel = settings.first_channel + settings.channel_count(context.geometry.size) - 1
        self._has_one_channel = False

    def open(self) -> str:
        self.link.open()
        model = self.link.identify(":MN?")
        if not model.startswith("MN="):
            raise self.link.unexpected(model, "a model name")
        self._has_one_channel = len(self._read_all()) == 1
        return f"Mini-Circuits {model.removeprefix('MN=')} {self.link.query(':SN?')}"

    def set_codes(self, codes: Ints, changed: Ints) -> None:
        first, step_db = self._settings.first_channel, self._settings.step_db
        for command in self._commands({first + int(n): f"{codes[n] * step_db:g}" for n in changed}):
            if (status := self.link.query(command)) != "1":
                raise self.link.unexpected(status, "1; do max_db and step_db suit this model?")

    def read_codes(self) -> Ints:
        ours = self._read_all()[self._settings.first_channel - 1 : self._last_channel]
        return to_codes(ours, self._settings.step_db)

    def _commands(self, db_of_channel: dict[int, str]) -> list[str]:
        if self._has_one_channel:
            return [f":SETATT={db_of_channel[1]}"]
        channels_at: dict[str, list[str]] = defaultdict(list)
        for channel, db in db_of_channel.items():
            channels_at[db].append(str(channel))
        if len(channels_at) > 1 and (separator := self._settings.per_channel_separator):
            return [":SetAttPerChan:" + separator.join(f"{n}:{db}" for n, db in db_of_channel.items())]
        return [f":CHAN:{':'.join(channels)}:SETATT:{db}" for db, channels in channels_at.items()]

    def _read_all(self) -> list[float]:
        levels_db = parse_numbers(self.link.query(":ATT?"))
        if len(levels_db) < self._last_channel:
            raise InstrumentError(f"has {len(levels_db)} channels, but `elements` needs {self._last_channel}")
        return levels_db
