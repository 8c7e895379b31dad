"""Hamlib's rotctld in front of a rotator, as its manual and its dummy rotator behave."""

import numpy as np

from calibd_sim.carriage import Carriage
from calibd_sim.emulators.emulator import Emulator

_LONG_NAMES = {"P": "set_pos", "p": "get_pos", "S": "stop", "_": "get_info"}
_INVALID = -1
_LEAST_DEG, _MOST_DEG = np.array([-180.0, 0.0]), np.array([450.0, 90.0])

_Fields = list[tuple[str, str]]


class Rotctld(Emulator):
    """It accepts a move at once, and never says that one has ended.

    If awkward, the rotator counts the other way, starts late and reports whole degrees.
    """

    zero_deg = np.array([180.0, 45.0])
    """The azimuth and the elevation at which the array's angles are zero."""

    def __init__(self, carriage: Carriage, move_s: float, awkward: bool = False) -> None:
        super().__init__()
        self._carriage, self._move_s, self._awkward = carriage, move_s, awkward
        self._signs = np.array([-1 if awkward else 1, 1])

    def power_up(self) -> None:
        self._carriage.stop()

    def respond(self, line: bytes) -> bytes:
        text = line.decode("latin-1").strip()
        separator = {"+": "\n", ";": ";", "|": "|", ",": ","}.get(text[:1], "")
        word, *arguments = text[bool(separator) :].split() or [""]
        name = word[1:] if word.startswith("\\") else _LONG_NAMES.get(word, "")
        if name not in (*_LONG_NAMES.values(), "dump_state"):
            return b""
        status = self._set_position(arguments) if name == "set_pos" else 0
        if name == "stop":
            self._carriage.stop()
        fields = self._fields(name)
        if separator:
            echo = " ".join([f"{name}:", *arguments])
            lines = [echo, *(f"{label}: {value}" for label, value in fields), f"RPRT {status}"]
        else:
            lines = [value for _, value in fields] or [f"RPRT {status}"]
        return ((separator or "\n").join(lines) + "\n").encode("latin-1")

    def _set_position(self, arguments: list[str]) -> int:
        try:
            wanted_deg = np.array(arguments, float).reshape(2)
        except ValueError:
            return _INVALID
        if not ((wanted_deg >= _LEAST_DEG) & (wanted_deg <= _MOST_DEG)).all():
            return _INVALID
        axes = np.r_[self._carriage.axes[:3], self._signs * (wanted_deg - self.zero_deg)]
        self._carriage.go(axes, self._move_s, delay_s=self._move_s / 2 * self._awkward)
        return 0

    def _fields(self, name: str) -> _Fields:
        if name == "get_pos":
            angles_deg = self.zero_deg + self._signs * self._carriage.axes[3:]
            azimuth, elevation = np.round(angles_deg, 0 if self._awkward else 2)
            return [("Azimuth", f"{azimuth:.2f}"), ("Elevation", f"{elevation:.2f}")]
        if name == "dump_state":
            limits = [
                (f"{end} {axis}", f"{angles_deg[index]:f}")
                for index, axis in enumerate(("Azimuth", "Elevation"))
                for end, angles_deg in (("Minimum", _LEAST_DEG), ("Maximum", _MOST_DEG))
            ]
            return [("rotctld Protocol Ver", "1"), ("Rotor Model", "1"), *limits, ("South Zero", "0")]
        return [("Info", "Emulated rotator")] if name == "get_info" else []
