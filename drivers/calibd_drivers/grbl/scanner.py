"""A scanner that is moved by Grbl's jog commands, which can be cancelled with no loss of position."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from calibd.array.positions import Position
from calibd.array.units import METRES
from calibd.bench.instruments import Context
from calibd.bench.settings import PositionerSettings
from calibd.errors import InputError, InstrumentError, MismatchError
from calibd_drivers.grbl.controller import Controller, Status
from calibd_drivers.links.link import Link, OnLink
from calibd_drivers.links.settings import LinkSettings

_LETTERS = "XYZABC"
_REPORTS_IN_INCHES, _HAS_HOMING = 13, 22
_REPORTS_PER_OFFSET = 30
_MARK = "T77"
"""Grbl changes no tools, but it keeps this number until it restarts. So its absence shows a restart."""

_Axis = Annotated[str, StringConstraints(to_upper=True, pattern=r"^(-?[XYZABCxyzabc])?$")]


class GrblSettings(PositionerSettings, LinkSettings):
    feed_mm_per_min: float = Field(1000.0, ge=1, le=1e9)
    """The speed of a move."""
    axes: tuple[_Axis, _Axis, _Axis] = ("X", "Y", "Z")
    """The machine's axes along the array's x, y and z. "-Y" counts the other way, and "" is none."""
    coordinates: Literal["machine", "work"] = "machine"
    """The system in which `origin_mm` is stated, and moves are sent."""
    origin_mm: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """What each of `axes` would read with the probe at the array's origin."""
    homing: bool = False
    """Run the homing cycle when the controller is locked, as it is after a start."""
    tolerance_mm: float = Field(0.1, gt=0)
    """How far from its target a move may end."""
    boot_s: float = Field(2.0, ge=0, le=60)
    """The wait after opening, since most boards restart when their port is opened."""

    @model_validator(mode="after")
    def _axes_differ(self) -> Self:
        letters = [axis[-1] for axis in self.axes if axis]
        if not letters or len(set(letters)) < len(letters):
            raise ValueError("`axes` must name at least one of the machine's axes, and none twice")
        return self


class GrblScanner(OnLink):
    Settings = GrblSettings

    def __init__(self, settings: GrblSettings, context: Context) -> None:
        super().__init__(Link.shared(settings, context))
        self._settings, self._controller = settings, Controller(self.link)
        self._first_checked: Position | None = None
        self._target_mm: dict[str, float] = {}
        self._unit_mm, self._has_homing = 1.0, False
        self._has_left_zero = False
        """Whether a restart would now change what the machine's coordinates mean."""
        self._homing_failure = ""

    def open(self) -> str:
        return self._controller.open()

    def check(self, position: Position) -> None:
        if position.angle_deg is not None:
            raise InputError("grbl moves the probe, but the survey's positions are a turntable's angles")
        first = self._first_checked = self._first_checked or position
        for name, axis, one, other in zip(
            "xyz", self._settings.axes, first.place_m, position.place_m, strict=True
        ):
            if not axis and abs(one - other) / METRES["mm"] > self._settings.tolerance_mm:
                raise InputError(f"`axes` has none along {name}, in which {position} differs from {first}")

    def move(self, position: Position) -> None:
        settings, controller = self._settings, self._controller
        self._target_mm = {
            axis[-1]: origin_mm + (-1 if axis[0] == "-" else 1) * metres / METRES["mm"]
            for axis, origin_mm, metres in zip(
                settings.axes, settings.origin_mm, position.place_m, strict=True
            )
            if axis
        }
        state = controller.halt().state  # a second jog would queue up behind the first
        if state == "Alarm" and settings.homing and not self._homing_failure:
            controller.start_homing()
        else:
            self._require_idle(state)
            self._jog()

    def has_arrived(self) -> bool:
        if self._controller.is_homing:
            self._go_on_once_homed()
            return False
        status = self._controller.status()
        if status.state == "Jog":  # it is in this state before it says `ok` to a jog
            return False
        self._require_idle(status.state)
        self._require_position_kept()
        place_mm = self._place_mm(status)
        for letter, wanted_mm in self._target_mm.items():
            if letter not in place_mm or abs(place_mm[letter] - wanted_mm) > self._settings.tolerance_mm:
                raise MismatchError(f"has stopped at {_words(place_mm)}, not at {_words(self._target_mm)}")
        self._has_left_zero = not status.is_machine or any(status.place)
        return True

    def stop(self) -> None:
        self._controller.halt()

    def _go_on_once_homed(self) -> None:
        try:
            has_homed = self._controller.has_homed()
        except InstrumentError as error:
            if not self._controller.is_homing:  # another try would drive it against the same obstacle
                self._homing_failure = f" Asked to home, it {error}."
            raise
        if has_homed:
            self._jog()

    def _jog(self) -> None:
        controller = self._controller
        stored = controller.settings()
        self._unit_mm = METRES["in"] / METRES["mm"] if stored.get(_REPORTS_IN_INCHES) == "1" else 1.0
        self._has_homing = stored.get(_HAS_HOMING, "0") != "0"
        self._require_position_kept()
        if not self._has_homing:
            controller.command(_MARK)
        self._has_left_zero = True
        system = "G53 " * (self._settings.coordinates == "machine")
        # The feed comes last, so that Grbl refuses a line that is cut short within a coordinate.
        controller.command(
            f"$J=G21 G90 {system}{_words(self._target_mm)} F{self._settings.feed_mm_per_min:.0f}"
        )

    def _require_idle(self, state: str) -> None:
        if state == "Alarm":
            advice = self._homing_failure or " Home it, or set homing = true."
            raise MismatchError(f"is locked by an alarm, and may not know where it is.{advice}")
        if state != "Idle":
            raise MismatchError(f"is in the state {state}, and must be idle; resume it or reset it")

    def _require_position_kept(self) -> None:
        """With homing enabled a restart locks Grbl. Without, it silently takes its place for zero."""
        if self._has_homing or not self._has_left_zero:
            return
        if _MARK not in " ".join(self._controller.command("$G")).replace("]", " ").split():
            raise MismatchError(
                "has restarted and lost its position; put it back at its zero, reset it, and restart calibd"
            )

    def _place_mm(self, status: Status) -> dict[str, float]:
        """Return the reported place in the configured system, whichever system $10 has Grbl report."""
        place = status.place
        if status.is_machine != (self._settings.coordinates == "machine"):
            sign = -1 if status.is_machine else 1
            place = [at + sign * by for at, by in zip(place, self._work_offset(status), strict=False)]
        return {letter: self._unit_mm * at for letter, at in zip(_LETTERS, place, strict=False)}

    def _work_offset(self, status: Status) -> list[float]:
        for _ in range(_REPORTS_PER_OFFSET + 1):
            if status.work_offset is not None:
                return status.work_offset
            status = self._controller.status()
        raise InstrumentError("never reports its work offset; set $10 to report the configured `coordinates`")


def _words(place_mm: dict[str, float]) -> str:
    return " ".join(f"{letter}{at:z.3f}" for letter, at in place_mm.items())
