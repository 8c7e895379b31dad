"""The computer's end of the bridge's protocol, and the base of every bank behind a bridge."""

import re
import secrets
from abc import ABC, abstractmethod
from binascii import crc_hqx
from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from calibd.array.controls import Direction
from calibd.bench.instruments import Context
from calibd.bench.settings import BankSettings, ShifterSettings
from calibd.bench.wiring import StateLost
from calibd.errors import InstrumentError
from calibd.records import Ints
from calibd_drivers.bridge.firmware import NAME, PROTOCOL_VERSION
from calibd_drivers.links.link import Link, OnLink, shown
from calibd_drivers.links.settings import LinkSettings

_IDENTITY = re.compile(rf"{NAME} (\d+) (\d+) (new|armed)")
_TRANSFERS_PER_FRAME = 128  # the board parses a whole frame before it moves a pin, and its heap is small
_MOST_OLD_LINES = 32


def frame(body: str) -> str:
    return f"${body}*{crc_hqx(body.encode('latin-1'), 0xFFFF):04X}"


def transfer(kind: Literal["L", "C"], select: int, bits: int, word: int) -> str:
    """L pulses a latch enable after the word; C holds a chip select low during it. Highest bit first."""
    return f"{kind}{select}:{bits}:{word:X}"


class BridgeHost:
    """One for each address, shared by the banks behind it."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.restarts = 0
        """Goes up whenever the board is found to have started afresh."""
        self._lines = self._lines_needed = 0
        self._tag = secrets.randbelow(0x10000)  # not that of a reply still owed to an earlier process

    def claim(self, selects: range, owner: object) -> None:
        """Only banks that give the same `owner` may share a select line."""
        self.link.claim((f"select line {select}" for select in selects), owner, "first_select")
        self._lines_needed = max(self._lines_needed, selects.stop)

    def open(self) -> str:
        self.link.open()
        self.link.declare_in_step()  # every reply carries its request's tag
        self.link.write("")  # ends any half-sent frame
        self.poll()
        if self._lines_needed > self._lines:
            raise InstrumentError(f"has {self._lines} select lines, but the banks need {self._lines_needed}")
        return f"{NAME} {PROTOCOL_VERSION}, {self._lines} select lines"

    def poll(self) -> None:
        """Find out whether the board has restarted."""
        reply = self._request("ID")
        if (identity := _IDENTITY.fullmatch(reply)) is None:
            raise self.link.unexpected(reply, "a bridge's identity")
        if int(identity[1]) != PROTOCOL_VERSION:
            raise InstrumentError(f"speaks version {identity[1]} of the protocol, not {PROTOCOL_VERSION}")
        self._lines = int(identity[2])
        if identity[3] == "new":
            self.restarts += 1
            self._request("ARM")

    def send(self, transfers: Sequence[str]) -> None:
        for start in range(0, len(transfers), _TRANSFERS_PER_FRAME):
            self._request("SEND " + " ".join(transfers[start : start + _TRANSFERS_PER_FRAME]))

    def _request(self, command: str) -> str:
        self._tag = (self._tag + 1) % 0x10000
        tag = f"{self._tag:04X}"
        self.link.write(frame(f"{tag} {command}"))
        for _ in range(_MOST_OLD_LINES):
            line = self.link.read_line()
            is_intact = line == frame(line[1:-5])
            if is_intact and line.startswith(f"${tag} "):
                status, _, rest = line[1:-5].removeprefix(f"{tag} ").partition(" ")
                if status != "OK":
                    raise InstrumentError(f"refuses {shown(command)}: {rest}")
                return rest
            if command != "ID":  # only the first request on a connection can have others' lines before it
                raise self.link.unexpected(line, "its own tag and checksum")
        raise InstrumentError("does not answer as a bridge does")


class BridgeSettings(BankSettings, LinkSettings):
    first_select: int = Field(0, ge=0, le=999)
    """The select line of the first chip. The others follow."""


class BridgeShifterSettings(BridgeSettings, ShifterSettings):
    direction: Direction | None = None
    """Whether a higher code delays or advances the wave. No source settles it for these chips."""

    @model_validator(mode="after")
    def _has_a_direction(self) -> Self:
        if not (self.direction or self.states):
            raise ValueError("needs `direction` or `states`")
        return self


class BridgeBank(OnLink, ABC):
    def __init__(self, settings: BridgeSettings, context: Context, per_select: int, owner: str = "") -> None:
        super().__init__(Link.shared(settings, context))
        self._host = context.shared(f"bridge {settings.address}", lambda: BridgeHost(self.link))
        count, first = settings.channel_count(context.geometry.size), settings.first_select
        self._places = [(first + channel // per_select, channel % per_select) for channel in range(count)]
        """For each channel, its select line and its number among the channels on that line."""
        self._host.claim(range(first, self._places[-1][0] + 1), owner or self)
        self._restarts_when_set: int | None = None

    @abstractmethod
    def _transfers(self, codes: dict[int, int]) -> list[str]:
        """What gives these channels these codes."""

    def open(self) -> str:
        return self._host.open()

    def set_codes(self, codes: Ints, changed: Ints) -> None:
        self._host.send(self._transfers(dict(zip(changed.tolist(), codes[changed].tolist(), strict=True))))
        if len(changed) == len(codes):
            self._restarts_when_set = self._host.restarts

    def read_codes(self) -> None:
        """The chips are not read. They are taken to hold their codes for as long as the bridge stays up."""
        self._host.poll()
        if self._restarts_when_set != self._host.restarts:
            raise StateLost("the bridge has restarted")
