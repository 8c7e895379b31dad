"""Weinschel (Aeroflex) 832x and 833x attenuator units."""

from typing import Literal

from calibd.bench.instruments import Context
from calibd.errors import InstrumentError
from calibd.records import Ints
from calibd_drivers.attenuator_box import AttenuatorBox, BoxSettings
from calibd_drivers.links.link import Link
from calibd_drivers.replies import parse_numbers, to_codes


class Weinschel(AttenuatorBox):
    class Settings(BoxSettings):
        terminator: Literal["\n", "\r"] = "\n"
        """LF over Telnet; CR is known to work through VISA."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(Link.shared(settings, context, settings.terminator, prompt=">"), settings, context)

    def open(self) -> str:
        self.link.open()
        identity = self.link.identify("*IDN?", may_echo=True)
        self._check_channel_count(parse_numbers(self._ask("RFCONFIG? CHAN"), 1)[0])
        return identity

    def set_codes(self, codes: Ints, changed: Ints) -> None:
        for index in changed:
            channel, wanted_db = self._channels[index], codes[index] * self._step_db
            self.link.write(f"ATTN {channel} {wanted_db:g}")
            held_db = self._read_db(channel)  # a set has no reply of its own
            if to_codes([held_db], self._step_db)[0] != codes[index]:
                raise InstrumentError(f"channel {channel} reads {held_db:g} dB when set to {wanted_db:g} dB")

    def read_codes(self) -> Ints:
        return to_codes([self._read_db(channel) for channel in self._channels], self._step_db)

    def _read_db(self, channel: int) -> float:
        return parse_numbers(self._ask(f"ATTN? {channel}"), 1, "dB")[0]

    def _ask(self, query: str) -> str:
        """Works with or without echo, since it is not known whether the unit has one."""
        self.link.write(query)
        reply = self.link.read_line()
        if reply.startswith("ATTN "):
            reply = self.link.read_line()
        if reply == query:
            reply = self.link.read_line()
        self.link.end_exchange()
        return reply
