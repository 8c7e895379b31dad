"""Finding drivers by entry point. Only the drivers that a configuration names are imported."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any, Literal, Protocol, cast

from calibd.bench.instruments import Context
from calibd.bench.parts_only import NO_DRIVER, STAND_INS
from calibd.bench.settings import (
    AttenuatorSettings,
    InstrumentSettings,
    PositionerSettings,
    ProbeSettings,
    ShifterSettings,
)
from calibd.errors import InputError
from calibd.settings import Settings
from calibd.wording import suggestion

Role = Literal["attenuators", "phase_shifters", "probe", "positioner"]

_ROLES: dict[Role, tuple[str, type[InstrumentSettings]]] = {
    "attenuators": ("calibd.attenuators", AttenuatorSettings),
    "phase_shifters": ("calibd.phase_shifters", ShifterSettings),
    "probe": ("calibd.probes", ProbeSettings),
    "positioner": ("calibd.positioners", PositionerSettings),
}


class Driver(Protocol):
    """The class of a Bank, a Probe or a Positioner."""

    Settings: type[InstrumentSettings]

    def __call__(self, settings: Any, context: Context) -> Any: ...


@cache
def _installed() -> EntryPoints:
    """Scanning every installed package takes tens of milliseconds, so it is done once."""
    return EntryPoints(point for group, _ in _ROLES.values() for point in entry_points(group=group))


def driver_names(role: Role) -> list[str]:
    return sorted(_installed().select(group=_ROLES[role][0]).names)


def find_driver(role: Role, name: str) -> Driver:
    if name == NO_DRIVER and role in STAND_INS:
        return cast(Driver, STAND_INS[role])
    group, base = _ROLES[role]
    points = _installed().select(group=group)
    if name not in points.names:
        names = driver_names(role)
        hint = suggestion(name, names) or "."
        raise InputError(f'no driver for {role} is called "{name}"{hint} Installed: {", ".join(names)}')
    try:
        driver = points[name].load()
    except Exception as error:  # someone else's package may fail in any way
        raise InputError(f'the driver "{name}" ({points[name].value}) cannot be loaded: {error}') from error
    if not issubclass(getattr(driver, "Settings", object), base):
        raise InputError(f'the driver "{name}" needs a `Settings` class that extends {base.__name__}')
    return cast(Driver, driver)


def claimed_tables(drivers: Iterable[Driver]) -> dict[str, type[Settings]]:
    """The top-level tables of a configuration that these drivers read, with their models."""
    return {name: model for driver in drivers for name, model in getattr(driver, "tables", {}).items()}
