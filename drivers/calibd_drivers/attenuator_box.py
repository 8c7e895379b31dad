"""What boxes of step attenuators with numbered channels have in common."""

from pydantic import Field

from calibd.array.controls import Part
from calibd.bench.instruments import Context
from calibd.bench.settings import AttenuatorSettings
from calibd.errors import InstrumentError
from calibd_drivers.links.link import Link, OnLink
from calibd_drivers.links.settings import LinkSettings


class BoxSettings(AttenuatorSettings, LinkSettings):
    max_db: float = Field(gt=0, le=200)
    """The most attenuation to use, and that of the safe state."""
    step_db: float = Field(ge=0.001)
    """The attenuators' step, or a multiple of it."""
    first_channel: int = Field(1, ge=1)
    """The channel of the first element."""


class AttenuatorBox(OnLink):
    def __init__(self, link: Link, settings: BoxSettings, context: Context) -> None:
        super().__init__(link)
        self.part = Part.attenuator(settings.step_db, settings.max_db)
        self._step_db, first = settings.step_db, settings.first_channel
        self._channels = range(first, first + settings.channel_count(context.geometry.size))
        link.claim((f"channel {channel}" for channel in self._channels), self, "first_channel")

    def _check_channel_count(self, fitted: float) -> None:
        if fitted < self._channels[-1]:
            raise InstrumentError(f"has {fitted:g} channels, but `elements` needs {self._channels[-1]}")
