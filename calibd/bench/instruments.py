"""What a driver provides. Built-in drivers, the simulator and third parties all plug in through this.

A driver is a class registered under the entry-point group `calibd.attenuators`,
`calibd.phase_shifters`, `calibd.probes` or `calibd.positioners`. It is built as `Driver(settings, context)`,
where `settings` is an instance of `Driver.Settings`. Building does no I/O. Every failure is an
`InstrumentError`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar, cast, runtime_checkable

from calibd.array.controls import Controls, Part, State
from calibd.array.geometry import Geometry
from calibd.array.positions import Position
from calibd.bench.interlock import Interlock
from calibd.bench.user_code import UserCode
from calibd.records import Complexes, Ints
from calibd.settings import Settings

_Shared = TypeVar("_Shared")


@dataclass
class Context:
    """What a driver may know about the bench that it is part of."""

    frequencies_hz: tuple[float, ...]
    geometry: Geometry
    """At the first frequency."""
    read_file: Callable[[str], bytes]
    """Read a file that the configuration names; its contents go into the run's record."""
    tables: dict[str, Settings] = field(default_factory=dict)
    """Top-level tables that drivers claim with a class attribute `tables = {name: model}`."""
    trace: Callable[[str], None] | None = None
    """Where to log the wire, one line a call."""
    controls: tuple[Controls, ...] = ()
    """The nominal parts at each frequency. Filled in once the banks are built, before the probe is."""
    code: UserCode = field(default_factory=UserCode, kw_only=True)
    """Finds the user's own functions. By default it finds none."""
    _shared: dict[str, Any] = field(default_factory=dict)
    interlock: Interlock = field(default_factory=Interlock)
    """A driver whose calls take several exchanges can `check` it between them. A shared Link does."""

    def shared(self, key: str, build: Callable[[], _Shared]) -> _Shared:
        """One object for all the drivers of this bench that ask for `key`, such as a common link."""
        if key not in self._shared:
            self._shared[key] = build()
        return cast(_Shared, self._shared[key])


class Instrument(Protocol):
    @property
    def address(self) -> str:
        """Names the link. Instruments with one address are never used at the same time."""

    def open(self) -> str:
        """Connect, resynchronise and set up, changing no RF state. Returns the identity.

        After a fault the Bench calls `close` and then this again, so nothing sent on the old
        connection may be taken as a reply on the new one.
        """

    def close(self) -> None:
        """Release the link. Never raises, and may be called when not open."""


class Bank(Instrument, Protocol):
    """Attenuators or phase shifters. Channels count from 0 here, whatever the instrument calls them."""

    @property
    def part(self) -> Part | None:
        """The nominal states. A `states` table in the configuration takes their place; only then None."""

    def set_codes(self, codes: Ints, changed: Ints) -> None:
        """Set the channels listed in `changed`, and return once the instrument has confirmed it.

        `codes` holds the wanted code of every channel.
        """

    def read_codes(self) -> Ints | None:
        """The codes that the instrument says it has, or None if it cannot say."""


class Source(Instrument, Protocol):
    def set_rf(self, on: bool) -> None:
        """Switch the source, if this instrument has one."""

    def read_rf(self) -> bool | None:
        """Whether the source is on, or None if the instrument has none or cannot say."""


class Probe(Source, Protocol):
    @property
    def power_only(self) -> bool: ...

    def read(self) -> Complexes:
        """Trigger, wait and fetch: one value per frequency. Power comes as a real amplitude, sqrt(mW)."""


class Positioner(Instrument, Protocol):
    """Moves the probe, turns the array, or switches between fixed probes."""

    def check(self, position: Position) -> None:
        """Raise InputError if this instrument cannot be sent there. It does no I/O."""

    def move(self, position: Position) -> None:
        """Start the move, and return once the instrument has accepted it. Sending it twice is harmless."""

    def has_arrived(self) -> bool:
        """Whether the last move has ended at its position. One that ended elsewhere is an InstrumentError."""

    def stop(self) -> None:
        """Stop any motion, and drop the moves that the instrument has queued."""


@runtime_checkable
class HasSeparateSource(Protocol):
    """A probe whose RF may come from another instrument, which the Bench then opens and switches itself.

    A probe that uses it during a reading holds `context.interlock.lock(source.address)` meanwhile.
    """

    @property
    def source(self) -> Source | None: ...


@runtime_checkable
class MayBeUnsafe(Protocol):
    """An instrument that may be unable to confirm the safe state, such as a source with no switch.

    A positioner that cannot be stopped says so in the same way.
    """

    @property
    def why_never_safe(self) -> str:
        """Why it cannot confirm the safe state; empty if it can after all."""


@runtime_checkable
class MayLackSwitch(Protocol):
    """A source whose `set_rf` may do nothing, so that nobody is told that it was switched."""

    @property
    def has_switch(self) -> bool: ...


@runtime_checkable
class KnowsTruth(Protocol):
    """A simulated probe. Only reports and studies ask it, and only after the calibration has ended."""

    def true_waves(self, state: State) -> Complexes:
        """What the channels would deliver in this state, shape (frequencies, elements)."""

    def true_coupling(self) -> Complexes | None:
        """The coupling matrices, shape (frequencies, elements, elements), or None without coupling."""
