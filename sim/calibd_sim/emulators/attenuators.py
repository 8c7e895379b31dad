"""Boxed step attenuators on telnet: Mini-Circuits RCDAT and RC4DAT, and Weinschel 832x."""

import re
from typing import ClassVar

from calibd.array.controls import Part
from calibd.records import Ints
from calibd_sim.emulators.emulator import Emulator
from calibd_sim.emulators.live import LiveArray

_DB = r"(\d{1,6}\.?\d*|\.\d+)"
_CHANNEL = r"\d{1,3}"


class AttenuatorBox(Emulator):
    """Channels count from 1. It powers up with no attenuation, which is the unsafe end."""

    part: ClassVar[Part]

    def __init__(self, live: LiveArray, elements: Ints, awkward: bool = False) -> None:
        super().__init__()
        self.awkward = awkward
        self.channels = range(1, len(elements) + 1)
        self.max_db = self.part.step_db * (self.part.count - 1)
        self._live = live
        self._elements = elements
        self.power_up()

    def power_up(self) -> None:
        self._live.set_codes("attenuator", self._elements, 0)

    def set_db(self, channel: int, loss_db: float) -> None:
        """A value between two steps goes to the nearest, or if awkward to the lower one."""
        steps = min(loss_db, self.max_db) / self.part.step_db
        code = int(steps + 1e-9) if self.awkward else round(steps)
        self._live.set_codes("attenuator", self._elements[channel - 1], code)

    def read_db(self, channel: int) -> float:
        return float(self.part.loss_db(self._live.codes("attenuator")[self._elements[channel - 1]]))


class MiniCircuits(AttenuatorBox):
    """An RCDAT if it has one channel, and otherwise an RC4DAT."""

    part = Part.attenuator(0.25, 95)
    _SERIAL = "12208010001"
    _LONGEST_COMMAND = 63

    def __init__(self, live: LiveArray, elements: Ints, awkward: bool = False) -> None:
        super().__init__(live, elements, awkward)
        self._single = len(elements) == 1
        self._model = "RCDAT-6000-95" if self._single else "RC4DAT-6G-95"
        self.second_client = "refused" if awkward else "served"

    def greeting(self) -> bytes:
        return b"\r\nMini-Circuits\r\n" if self.awkward else b"\n"

    def respond(self, line: bytes) -> bytes:
        command = line.decode("latin-1").strip().upper()
        if not command:
            return b""
        reply = self._obey(command.removeprefix(":")) if len(command) <= self._LONGEST_COMMAND else None
        reply = reply or f"-99 Unrecognized Command. Model: {self._model} SN={self._SERIAL}"
        return (reply + "\r\n" * (2 if self.awkward else 1)).encode()

    def _obey(self, command: str) -> str | None:
        facts = {"MN?": f"MN={self._model}", "SN?": f"SN={self._SERIAL}", "FIRMWARE?": "E2"}
        if command in facts:
            return facts[command]
        if command == "ATT?":
            return ("  " if self.awkward else " ").join(str(self.read_db(each)) for each in self.channels)
        if self._single and (match := re.fullmatch(f"SETATT={_DB}", command)):
            return self._set([("1", match[1])])
        if self._single and self.awkward:  # mobly names the channel even then, but no other source does
            return None
        if match := re.fullmatch(rf"CHAN:({_CHANNEL}):ATT\?", command):
            return str(self.read_db(int(match[1]))) if int(match[1]) in self.channels else "0"
        if match := re.fullmatch(f"CHAN:((?:{_CHANNEL}:)+)SETATT:{_DB}", command):
            return self._set([(channel, match[2]) for channel in match[1][:-1].split(":")])
        pair, joint = f"({_CHANNEL}):{_DB}", ":" if self.awkward else "_"
        if re.fullmatch(f"SETATTPERCHAN:{pair}(?:{joint}{pair})*", command):
            return self._set(re.findall(pair, command))
        return None

    def _set(self, pairs: list[tuple[str, str]]) -> str:
        """The status: 1 for done, 0 for failed, 2 for clamped to the maximum."""
        if any(int(channel) not in self.channels for channel, _ in pairs):
            return "0"
        for channel, loss_db in pairs:
            self.set_db(int(channel), float(loss_db))
        return "2" if not self.awkward and max(float(db) for _, db in pairs) > self.max_db else "1"


class Weinschel(AttenuatorBox):
    """Sets have no reply but the prompt, even when they fail. If awkward, it has a banner and echoes."""

    part = Part.attenuator(0.5, 63.5)
    line_ends = b"\r\n"

    def greeting(self) -> bytes:
        return b"Weinschel 8320 console\ntype HELP for a list of commands\n>" if self.awkward else b">"

    def respond(self, line: bytes) -> bytes:
        reply = self._obey(" ".join(line.decode("latin-1").upper().split()))
        return (line + b"\n" if self.awkward else b"") + (f"{reply}\n>" if reply else ">").encode()

    def _obey(self, command: str) -> str | None:
        if command == "*IDN?":
            return "API Weinschel, 8320, EMULATED, V1.00"
        if command == "RFCONFIG? CHAN":
            return str(len(self.channels))
        match = re.fullmatch(rf"(RFCONFIG\? ATTN|ATTN\?|ATTN) ({_CHANNEL}|ALL)(?: {_DB})?", command)
        if not match or (match[2] != "ALL" and int(match[2]) not in self.channels):
            return None
        verb, loss_db = match[1], match[3]
        channels = self.channels if match[2] == "ALL" else [int(match[2])]
        if verb == "ATTN?":
            return ", ".join(f"{self.read_db(channel):.2f}" for channel in channels)
        if verb != "ATTN":
            return f'4205-63.5, {self.max_db}, {self.part.step_db}, 0, 0, "63.5dB/0.5dB"'
        if loss_db and float(loss_db) <= self.max_db:
            for channel in channels:
                self.set_db(channel, float(loss_db))
        return None
