"""A scanner, a turntable or a switch between fixed probes, described by command templates."""

import re
import time
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from calibd.array.positions import Position
from calibd.bench.instruments import Context
from calibd.bench.settings import PositionerSettings
from calibd.errors import InputError, InstrumentError, MismatchError
from calibd_drivers.links.link import OnLink, shown
from calibd_drivers.quantities import NUMBER, refuse_complaint, without_header
from calibd_drivers.template.commands import Command, fields_of, fill, placeholders, takes
from calibd_drivers.template.coordinates import ANGLES, LENGTHS, coordinates, is_near, uncommanded
from calibd_drivers.template.dialogue import Dialogue, DialogueSettings

_ONE_OR_SEVERAL = BeforeValidator(lambda given: [given] * bool(given) if isinstance(given, str) else given)
_Commands = Annotated[tuple[Command, ...], _ONE_OR_SEVERAL]
_Moves = Annotated[tuple[Annotated[str, takes(*LENGTHS, *ANGLES, "number")], ...], _ONE_OR_SEVERAL]


class TemplatePositionerSettings(PositionerSettings, DialogueSettings):
    move: _Moves
    """Starts a move to an absolute position. It may be a list, such as one command for each axis."""
    ports: tuple[int | Command, ...] = ()
    """What {number} stands for at each position. Default: 1, 2, 3 and so on."""
    busy: _Commands = ()
    """A query whether it is moving, or one for each axis."""
    arrived: Command = ""
    """The reply to `busy` once it stands still."""
    start_s: float = Field(0.5, ge=0, le=60)
    """The longest that it may go on seeming to stand still after it has accepted a move."""
    stop: _Commands = ()
    """Stops any motion."""
    read_back: _Commands = ()
    """A query for the values in `move`, in their order and units; or one query for each."""
    tolerance_mm: float = Field(0.5, gt=0)
    """How far a length may be off, as it is sent and as it is read back."""
    tolerance_deg: float = Field(0.5, gt=0)
    """The same for an angle."""

    @property
    def commanded(self) -> list[str]:
        """The placeholders of `move`, in order."""
        return list(dict.fromkeys(name for command in self.move for name in placeholders(command)))

    @property
    def is_switch(self) -> bool:
        return self.commanded == ["number"] and not self.busy

    @model_validator(mode="after")
    def _can_tell_arrival(self) -> Self:
        # An empty error queue says that a move was accepted. Only for a switch is that its end too.
        ends = self.busy or self.read_back or self.sync or self.settle_s
        has_text = any(isinstance(port, str) for port in self.ports)
        fields = [field for command in self.move for field in fields_of(command)]
        checks = {
            "`move` needs a placeholder, such as {x_mm}, {angle_deg} or {number}": self.commanded,
            "`busy` and `arrived` go together": bool(self.busy) == bool(self.arrived.strip()),
            "`ports` needs {number} in `move`": not self.ports or "number" in self.commanded,
            "`ports` lists a port twice": len(set(self.ports)) == len(self.ports),
            "with names in `ports`, {number} takes no format": not has_text
            or not any(field.startswith("{number:") for field in fields),
            "nothing tells when a move has ended; give `busy` and `arrived`, `read_back`, `sync`, "
            "or a `settle_s` that is surely long enough": ends or (self.is_switch and self.confirms_commands),
        }
        if problems := [problem for problem, holds in checks.items() if not holds]:
            raise ValueError("; ".join(problems))
        return self


class TemplatePositioner(OnLink):
    """Set-up waits for the first move, so that a refused command can never keep it from being stopped."""

    Settings = TemplatePositionerSettings

    def __init__(self, settings: TemplatePositionerSettings, context: Context) -> None:
        self._dialogue = Dialogue(settings, context)
        super().__init__(self._dialogue.link)
        self._settings = settings
        self.why_never_safe = "" if settings.stop or settings.is_switch else "it may be moving; give `stop`"
        self._checked: dict[tuple[str, ...], Position] = {}
        self._is_set_up = False
        self._target: dict[str, float | str] = {}
        self._begun_by = 0.0
        """The time from which standing still means that the move is over."""
        self._last_place: list[float | str] = []

    def open(self) -> str:
        self._is_set_up = False
        return self._dialogue.open()

    def check(self, position: Position) -> None:
        """Refuse a position that `move` cannot express, or cannot tell from one that was checked before."""
        settings, values = self._settings, self._values(position)
        for field in (field for command in settings.move for field in fields_of(command)):
            (name,) = placeholders(field)
            if name != "number" and not self._is_near(name, float(fill(field, values)), values[name]):
                raise InputError(f"{field} in `move` has too few digits for {position}")
        first = next(iter(self._checked.values()), position)
        if "number" not in settings.commanded and (lacks := uncommanded(first, position, settings.commanded)):
            raise InputError(f"`move` has no {{{lacks[0]}}}, in which {position} differs from {first}")
        twin = self._checked.setdefault(self._commands(values), position)
        if coordinates(twin) != coordinates(position):
            raise InputError(f"`move` is the same for {twin} and {position}")

    def move(self, position: Position) -> None:
        if not self._is_set_up:
            self._dialogue.set_up()
            self._is_set_up = True
        self._target, self._last_place = self._values(position), []
        self._dialogue.command(self._commands(self._target))
        if surplus := self.link.drain().replace(self._settings.prompt.encode(), b"").strip():
            # It would be taken for the reply to `busy`.
            raise InstrumentError(f"answers a move with {shown(surplus)}; if that is right, give `expect`")
        self._begun_by = time.monotonic() + self._settings.start_s

    def has_arrived(self) -> bool:
        settings = self._settings
        has_begun = time.monotonic() >= self._begun_by
        # It is asked twice, since one flipped bit turns a 1 into a 0.
        if settings.busy and (self._is_busy() or self._is_busy()):
            self._begun_by = 0.0
            return False
        if not settings.read_back:
            return has_begun or not settings.busy
        before, self._last_place = self._last_place, self._read_place()
        pairs = zip(settings.commanded, self._last_place, strict=True)
        if all(self._is_near(name, value, self._target[name]) for name, value in pairs):
            return bool(settings.busy) or before == self._last_place
        if has_begun and (settings.busy or settings.is_switch):
            wanted = [self._target[name] for name in settings.commanded]
            raise MismatchError(f"stands at {_listed(self._last_place)}, not at {_listed(wanted)}")
        return False

    def stop(self) -> None:
        if self._settings.stop:
            self._dialogue.command(self._settings.stop)

    def _values(self, position: Position) -> dict[str, float | str]:
        ports = self._settings.ports
        if ports and position.number > len(ports):
            raise InputError(f"`ports` lists {len(ports)}, so there is none for {position}")
        number = ports[position.number - 1] if ports else position.number
        values: dict[str, float | str] = {**coordinates(position), "number": number}
        if foreign := [name for name in self._settings.commanded if name not in values]:
            kind = "places of the probe" if position.angle_deg is None else "a turntable's angles"
            raise InputError(f"`move` has {{{foreign[0]}}}, but the survey's positions are {kind}")
        return values

    def _commands(self, values: dict[str, float | str]) -> tuple[str, ...]:
        return tuple(fill(command, values) for command in self._settings.move)

    def _is_busy(self) -> bool:
        arrived = self._settings.arrived.strip()
        for reply in self._dialogue.ask_each(self._settings.busy):
            if _is_same(reply, arrived):
                continue
            if without_header(reply) != reply:
                refuse_complaint(reply.lower().replace("busy", ""))  # "ERROR 0" is no arrival
            if re.fullmatch(NUMBER, arrived) and _is_same(without_header(reply), arrived):
                continue
            if re.fullmatch(NUMBER, arrived) and not re.fullmatch(NUMBER, without_header(reply)):
                raise self.link.unexpected(reply, "a number")
            return True
        return False

    def _read_place(self) -> list[float | str]:
        names, replies = self._settings.commanded, self._dialogue.ask_each(self._settings.read_back)
        for reply in replies:
            refuse_complaint(reply)
        if len(replies) == len(names):
            return [self._read_value(name, reply) for name, reply in zip(names, replies, strict=True)]
        numbers = re.findall(NUMBER, " ".join(replies))
        if len(numbers) != len(names):
            raise self.link.unexpected(" ".join(replies), f"{len(names)} numbers")
        return [float(each) for each in numbers]

    def _read_value(self, name: str, reply: str) -> float | str:
        if isinstance(port := self._target[name], str):
            return port if _is_same(without_header(reply), port) else reply
        if not (numbers := re.findall(NUMBER, reply)):
            raise self.link.unexpected(reply, "a number")
        return float(numbers[-1])

    def _is_near(self, name: str, one: float | str, other: float | str) -> bool:
        if name == "number" or isinstance(one, str) or isinstance(other, str):
            return _is_same(str(one), str(other))
        return is_near(name, one, other, self._settings.tolerance_mm, self._settings.tolerance_deg)


def _is_same(reply: str, wanted: str) -> bool:
    """Compare numbers by their value, and words in any letter case."""
    if re.fullmatch(NUMBER, reply) and re.fullmatch(NUMBER, wanted):
        return float(reply) == float(wanted)
    return reply.strip('"').lower() == wanted.strip('"').lower()


def _listed(values: list[float | str]) -> str:
    return ", ".join(shown(each) if isinstance(each, str) else f"{each:g}" for each in values)
