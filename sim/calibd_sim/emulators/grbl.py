"""A three-axis scanner under Grbl 1.1, as its protocol.c, system.c, jog.c and report.c describe it."""

import re
import time
from collections import deque

import numpy as np

from calibd.records import Floats
from calibd_sim.carriage import Carriage
from calibd_sim.emulators.emulator import Emulator

_OK, _NO_LETTER, _BAD_STATEMENT, _DISABLED, _NOT_IDLE, _LOCKED, _TOO_LONG = 0, 1, 3, 5, 8, 9, 11
_BEYOND_TRAVEL, _BAD_JOG, _UNSUPPORTED, _NO_FEED, _NO_AXES = 15, 16, 20, 22, 26
_LINE_BYTES = 80
_STEPS_PER_MM = 250
_REPORTS_PER_OFFSET = {"Idle": 10, "Jog": 30}
_BRAKING_S = 0.03
_HOMING_S = 0.1
_PULL_OFF_MM = 1.0
_MM_PER_INCH = 25.4
_WORD = r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))"


class Grbl(Emulator):
    """It moves only by jogging. Its machine coordinates run from minus the travel up to 0.

    It is found homed. If awkward, it is found locked, and reports work positions in inches.
    """

    link = "serial"
    line_ends = b"\r\n"
    realtime = b"?!~\x18\x85"
    work_offset_mm = np.array([-120.0, -80.0, -40.0])

    def __init__(self, carriage: Carriage, travel_mm: float, awkward: bool = False) -> None:
        """The array's centre is in the middle of the travel."""
        super().__init__()
        self._carriage, self._travel_mm = carriage, travel_mm
        self.settings = {10: int(not awkward), 13: int(awkward), 20: 1, 22: 1}
        """By number: machine positions in reports, inches in reports, soft limits, homing."""
        self._switches_mm = self._zero_mm = np.full(3, travel_mm / 2)
        self._jogs: deque[tuple[Floats, float]] = deque()
        self._is_locked = self._is_held = False
        self._tool = self._reports_to_offset = 0
        if awkward:
            self.power_up()

    def greeting(self) -> bytes:
        return _lines("", "Grbl 1.1h ['$' for help]", *["[MSG:'$H'|'$X' to unlock]"] * self._is_locked)

    def power_up(self) -> None:
        self._reset()
        self._zero_mm = self._place_mm  # it counts its steps from wherever it stands
        self._is_locked = bool(self.settings[22])

    def respond(self, line: bytes) -> bytes:
        self._start_queued_jog()
        if len(line) == 1 and line in self.realtime:
            return self._obey_at_once(line)
        if self._is_held:
            return b""
        text = re.sub(r"\([^)]*\)?|;.*|[\x00- \x80-\xff]", "", line.decode("latin-1")).upper()
        said: list[str] = []
        status = _TOO_LONG if len(text) >= _LINE_BYTES else self._obey(text, said)
        return _lines(*said, f"error:{status}" if status else "ok")

    @property
    def _place_mm(self) -> Floats:
        return 1000 * self._carriage.axes[:3]

    @property
    def _state(self) -> str:
        if self._is_locked or self._is_held:
            return "Alarm" if self._is_locked else "Hold:0"
        return "Jog" if self._jogs or not self._carriage.has_arrived else "Idle"

    def _obey_at_once(self, command: bytes) -> bytes:
        state = self._state
        if command == b"?":
            return _lines(self._report())
        if command == b"\x18":
            self._reset()
            self._is_locked |= state == "Jog"  # a sudden halt may have lost steps
            return _lines(*["ALARM:3"] * (state == "Jog")) + self.greeting()
        if command == b"~":
            self._is_held = False
        elif state == "Jog":
            self._jogs.clear()
            if (self._carriage.axes != self._carriage.target).any():  # or else it is braking already
                self._carriage.stop(_BRAKING_S)
        elif command == b"!" and state == "Idle":
            self._is_held = True
        return b""

    def _obey(self, text: str, said: list[str]) -> int:
        if text.startswith("$J"):
            if self._state not in ("Idle", "Jog"):
                return _NOT_IDLE
            return self._jog(text[3:]) if text.startswith("$J=") else _BAD_STATEMENT
        if text.startswith("$"):
            return self._obey_system(text[1:], said)
        if text and self._state != "Idle":
            return _LOCKED
        if tool := re.fullmatch(r"T(\d{1,2})", text):
            self._tool = int(tool[1])
        return _OK if tool or not text else _UNSUPPORTED

    def _obey_system(self, text: str, said: list[str]) -> int:
        if text == "$":
            said += [f"${number}={value}" for number, value in self.settings.items()]
            said += [f"${130 + axis}={self._travel_mm:.3f}" for axis in range(3)]
        elif text == "G":
            said.append(f"[GC:G0 G54 G17 G21 G90 G94 M5 M9 T{self._tool} F0 S0]")
        elif text == "X":
            said += ["[MSG:Caution: Unlocked]"] * self._is_locked
            self._is_locked = False
        elif self._state == "Jog":
            return _NOT_IDLE
        elif text == "I":
            said += ["[VER:1.1h.20190830:]", "[OPT:V,15,128]"]
        elif text == "H":
            return self._home()
        else:
            return _BAD_STATEMENT
        return _OK

    def _home(self) -> int:
        """It says nothing, even to `?`, until it has found its switches."""
        if not self.settings[22]:
            return _DISABLED
        self._go(self._switches_mm - _PULL_OFF_MM, _HOMING_S)
        time.sleep(_HOMING_S)
        self._zero_mm, self._is_locked = self._switches_mm, False
        return _OK

    def _jog(self, text: str) -> int:
        if not re.fullmatch(f"(?:{_WORD})*", text):
            return _NO_LETTER
        words = [(letter, float(value)) for letter, value in re.findall(_WORD, text)]
        modes, values = {value for letter, value in words if letter == "G"}, dict(words)
        if modes - {20, 21, 53, 90, 91} or values.keys() - set("GXYZFN"):
            return _BAD_JOG
        if values.get("F", 0) <= 0:
            return _NO_FEED
        if not values.keys() & set("XYZ"):
            return _NO_AXES
        unit_mm = _MM_PER_INCH if 20 in modes else 1.0
        planned = self._jogs[-1][0] if self._jogs else 1000 * self._carriage.target[:3]
        target = planned - self._zero_mm
        base = np.zeros(3) if 53 in modes else target.copy() if 91 in modes else self.work_offset_mm
        for axis, letter in enumerate("XYZ"):
            if letter in values:
                target[axis] = round((base[axis] + unit_mm * values[letter]) * _STEPS_PER_MM) / _STEPS_PER_MM
        if self.settings[20] and ((target > 0) | (target < -self._travel_mm)).any():
            return _BEYOND_TRAVEL
        target += self._zero_mm
        self._jogs.append((target, 60 * float(np.linalg.norm(target - planned)) / (unit_mm * values["F"])))
        self._start_queued_jog()
        return _OK

    def _start_queued_jog(self) -> None:
        if self._jogs and self._carriage.has_arrived:
            self._go(*self._jogs.popleft())

    def _go(self, place_mm: Floats, duration_s: float) -> None:
        self._carriage.go(np.r_[place_mm / 1000, self._carriage.axes[3:]], duration_s)

    def _reset(self) -> None:
        self._jogs.clear()
        self._carriage.stop()
        self._is_held, self._tool, self._reports_to_offset = False, 0, 0

    def _report(self) -> str:
        state, machine_mm = self._state, self._place_mm - self._zero_mm
        fields = [state, f"MPos:{self._lengths(machine_mm)}", "FS:0,0"]
        if not self.settings[10] & 1:
            fields[1] = f"WPos:{self._lengths(machine_mm - self.work_offset_mm)}"
        if not self._reports_to_offset:
            fields.append(f"WCO:{self._lengths(self.work_offset_mm)}")
            self._reports_to_offset = _REPORTS_PER_OFFSET.get(state, _REPORTS_PER_OFFSET["Idle"])
        self._reports_to_offset -= 1
        return f"<{'|'.join(fields)}>"

    def _lengths(self, lengths_mm: Floats) -> str:
        return ",".join(f"{mm / _MM_PER_INCH:.4f}" if self.settings[13] else f"{mm:.3f}" for mm in lengths_mm)


def _lines(*lines: str) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode()
