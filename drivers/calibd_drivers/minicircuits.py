"""Mini-Circuits RCDAT and RC4DAT attenuators, over Telnet."""

from collections import defaultdict
from typing import Literal

from pydantic import Field

from calibd.bench.instruments import Context
from calibd.records import Ints
from calibd_drivers.attenuator_box import AttenuatorBox, BoxSettings
from calibd_drivers.links.link import Link
from calibd_drivers.replies import parse_numbers, to_codes


class MiniCircuits(AttenuatorBox):
    class Settings(BoxSettings):
        step_db: float = Field(0.25, ge=0.001)
        """The model's step, or a multiple of it."""
        per_channel_separator: Literal["_", ":"] | None = None
        """Set all channels with one `SetAttPerChan`, joined by this. Sources differ on which is right."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(Link.shared(settings, context, "\r\n"), settings, context)
        self._separator = settings.per_channel_separator
        self._has_one_channel = False

    def open(self) -> str:
        self.link.open()
        model = self.link.identify(":MN?")
        if not model.startswith("MN="):
            raise self.link.unexpected(model, "a model name")
        self._has_one_channel = len(self._read_all()) == 1
        return f"Mini-Circuits {model.removeprefix('MN=')} {self.link.query(':SN?')}"

    def set_codes(self, codes: Ints, changed: Ints) -> None:
        db_of_channel = {self._channels[index]: f"{codes[index] * self._step_db:g}" for index in changed}
        for command in self._commands(db_of_channel):
            if (status := self.link.query(command)) != "1":
                raise self.link.unexpected(status, "1; do max_db and step_db suit this model?")

    def read_codes(self) -> Ints:
        return to_codes(self._read_all()[self._channels[0] - 1 : self._channels[-1]], self._step_db)

    def _commands(self, db_of_channel: dict[int, str]) -> list[str]:
        if self._has_one_channel:
            return [f":SETATT={db_of_channel[1]}"]
        channels_at: dict[str, list[str]] = defaultdict(list)
        for channel, db in db_of_channel.items():
            channels_at[db].append(str(channel))
        if len(channels_at) > 1 and (separator := self._separator):
            return [":SetAttPerChan:" + separator.join(f"{n}:{db}" for n, db in db_of_channel.items())]
        return [f":CHAN:{':'.join(channels)}:SETATT:{db}" for db, channels in channels_at.items()]

    def _read_all(self) -> list[float]:
        levels_db = parse_numbers(self.link.query(":ATT?"), unit="dB")
        self._check_channel_count(len(levels_db))
        return levels_db
