"""A turntable or an antenna rotator behind Hamlib's rotctld.

It is spoken to in the extended protocol, in which each reply names its command and ends in a status.
"""

import re
import time

from pydantic import Field

from calibd.array.positions import Position
from calibd.bench.instruments import Context
from calibd.bench.settings import PositionerSettings
from calibd.errors import InputError, InstrumentError, MismatchError
from calibd_drivers.links.link import Link, OnLink, shown
from calibd_drivers.links.settings import LinkSettings
from calibd_drivers.replies import parse_numbers

_AXES = ("Azimuth", "Elevation")
_MOST_LINES = 100
_STATUS = re.compile(r"RPRT (-?\d+)")
_INVALID_VALUE = "-1"
_ERRORS = {
    _INVALID_VALUE: "an invalid value",
    "-5": "the rotator does not answer",
    "-6": "its port has failed",
}


class RotctldSettings(PositionerSettings, LinkSettings):
    zero_deg: float = Field(0.0, ge=-720, le=720)
    """The rotator's azimuth when the survey's angle is 0."""
    reversed: bool = False
    """Whether the azimuth falls as the survey's angle rises."""
    elevation_zero_deg: float = Field(0.0, ge=-360, le=360)
    """The rotator's elevation when the survey's is 0."""
    elevation_reversed: bool = False
    """Whether the one falls as the other rises."""
    tolerance_deg: float = Field(1.0, gt=0, le=45)
    """How far from its target a move may end."""
    rest_s: float = Field(1.0, gt=0, le=600)
    """It is at rest once it has reported no new angle for so long."""
    stall_s: float = Field(5.0, gt=0, le=600)
    """It has failed if it then rests away from its target for so much longer."""


class Rotctld(OnLink):
    Settings = RotctldSettings

    def __init__(self, settings: RotctldSettings, context: Context) -> None:
        super().__init__(Link.shared(settings, context))
        self._settings = settings
        self._target_deg: dict[str, float] = {}
        self._reported: set[tuple[float, ...]] = set()
        self._last_news_at = 0.0

    def open(self) -> str:
        self.link.open()
        self.link.declare_in_step()  # rotctld answers each connection apart
        return f"Hamlib rotctld, {self._ask('get_info', may_fail=True).get('Info', 'unnamed rotator')}"

    def check(self, position: Position) -> None:
        if position.angle_deg is None:
            raise InputError("rotctld turns the array, but the survey's positions are places of the probe")

    def move(self, position: Position) -> None:
        """An angle is never sent as another that is a turn away: the way there would leave the travel."""
        settings = self._settings
        azimuth_deg = settings.zero_deg + (-1 if settings.reversed else 1) * (position.angle_deg or 0.0)
        tilt_deg = (-1 if settings.elevation_reversed else 1) * position.elevation_deg
        target_deg = dict(zip(_AXES, (azimuth_deg, settings.elevation_zero_deg + tilt_deg), strict=True))
        arguments = [f"{angle_deg:z.2f}" for angle_deg in target_deg.values()]
        for axis, (least_deg, most_deg) in self._limits_deg().items():
            if not least_deg <= target_deg[axis] <= most_deg:
                key = "zero_deg" if axis == "Azimuth" else "elevation_zero_deg"
                raise MismatchError(
                    f"{position} needs {axis.lower()} {target_deg[axis]:g}, but the rotator goes from "
                    f"{least_deg:g} to {most_deg:g}; see `{key}`"
                )
            if least_deg == most_deg:  # it has no such axis, and may report anything for it
                del target_deg[axis]
        self._ask("set_pos", *arguments)
        self._target_deg, self._reported, self._last_news_at = target_deg, set(), time.monotonic()

    def has_arrived(self) -> bool:
        fields, settings = self._ask("get_pos"), self._settings
        at_deg = {axis: parse_numbers(fields.get(axis, ""), 1)[0] for axis in self._target_deg}
        # A sensor at rest may flicker between a few values, but only motion keeps giving new ones.
        if tuple(at_deg.values()) not in self._reported:
            self._reported.add(tuple(at_deg.values()))
            self._last_news_at = time.monotonic()
        still_s = time.monotonic() - self._last_news_at
        misses_deg = (abs((at_deg[axis] - self._target_deg[axis] + 180) % 360 - 180) for axis in at_deg)
        if all(each <= settings.tolerance_deg for each in misses_deg):
            return still_s >= settings.rest_s
        if still_s > settings.rest_s + settings.stall_s:
            raise MismatchError(f"has stopped at {_named(at_deg)}, not at {_named(self._target_deg)}")
        return False

    def stop(self) -> None:
        self._ask("stop")

    def _limits_deg(self) -> dict[str, list[float]]:
        """Return the least and the most of each axis, where rotctld states them. It enforces them anyway."""
        fields = self._ask("dump_state", may_fail=True)
        return {
            axis: [parse_numbers(fields[f"{end} {axis}"], 1)[0] for end in ("Minimum", "Maximum")]
            for axis in _AXES
            if {f"Minimum {axis}", f"Maximum {axis}"} <= fields.keys()
        }

    def _ask(self, command: str, *arguments: str, may_fail: bool = False) -> dict[str, str]:
        """Return the reply's values by their labels."""
        link = self.link
        fields: dict[str, str] = {}
        link.write(" ".join([f"+\\{command}", *arguments]))
        if not (echo := link.read_line()).startswith(f"{command}:"):
            raise link.unexpected(echo, f"{command}:")
        for _ in range(_MOST_LINES):
            if status := _STATUS.fullmatch(line := link.read_line()):
                link.end_exchange()
                if status[1] != "0" and not may_fail:
                    why = f" ({_ERRORS[status[1]]})" if status[1] in _ERRORS else ""
                    is_beyond_limits = command == "set_pos" and status[1] == _INVALID_VALUE
                    error = MismatchError if is_beyond_limits else InstrumentError
                    raise error(f"answers {shown(echo)} with {line}{why}")
                return fields
            label, value = line.partition(":")[::2]
            fields[label] = value.strip()
        raise link.unexpected(line, "RPRT 0")


def _named(angles_deg: dict[str, float]) -> str:
    return ", ".join(f"{axis.lower()} {angle_deg:g}" for axis, angle_deg in angles_deg.items())
