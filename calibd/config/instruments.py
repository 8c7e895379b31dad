"""The instruments' tables of a configuration, each checked against the settings of its driver."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calibd.array.controls import Part
from calibd.bench.assembly import build_bench, coverage_problems
from calibd.bench.bench import Bench
from calibd.bench.instruments import Context
from calibd.bench.parts_only import NO_DRIVER, NO_INSTRUMENTS
from calibd.bench.plugins import Driver, Role, claimed_tables, driver_names, find_driver
from calibd.bench.settings import (
    AttenuatorSettings,
    BankSettings,
    PositionerSettings,
    ProbeSettings,
    ShifterSettings,
)
from calibd.bench.user_code import UserCode
from calibd.config.probe_path import LoadContext
from calibd.config.state_checks import check_attenuator_states
from calibd.config.validation import folded_keys, validated
from calibd.errors import InputError, Problems
from calibd.settings import Settings
from calibd.wording import suggestion

_BANKS: tuple[Role, ...] = ("attenuators", "phase_shifters")
ROLES: tuple[Role, ...] = (*_BANKS, "probe", "positioner")


@dataclass(frozen=True)
class Instruments:
    """All that is needed to build a bench, and so to make it safe. It knows of no beam and no probe path."""

    attenuators: tuple[AttenuatorSettings, ...]
    phase_shifters: tuple[ShifterSettings, ...]
    probe: ProbeSettings
    positioner: PositionerSettings | None
    tables: dict[str, Settings]
    """The top-level tables that their drivers claim, such as `simulator`."""
    states: Mapping[str, tuple[Part, ...]]
    """The contents of each `states` file or folder, by its name."""
    loaded: LoadContext
    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    """The callables that `make_setup` was given, by the names that stand for them in the tables."""

    def check_drivable(self) -> None:
        """Refuse parts with no instruments, and functions that are not there. No code is run."""
        if any(each.driver == NO_DRIVER for each in (*self.attenuators, *self.phase_shifters, self.probe)):
            raise InputError(NO_INSTRUMENTS)
        self.check_code()

    def check_code(self) -> None:
        code = UserCode(self.loaded.inputs.folder, self.functions)
        self.bench(code=code)
        code.check()

    def bench(self, trace: Callable[[str], None] | None = None, code: UserCode | None = None) -> Bench:
        frequencies_hz, geometry = tuple(self.loaded.frequencies_hz), self.loaded.geometry
        context = Context(frequencies_hz, geometry, self.loaded.inputs.read, dict(self.tables), trace)
        context.code = code or UserCode(self.loaded.inputs.folder, self.functions)
        bench = build_bench(
            self.attenuators,
            self.phase_shifters,
            self.probe,
            context,
            self.states.__getitem__,
            self.positioner,
        )
        check_attenuator_states(bench, self.loaded.inputs.notes)
        return bench


def with_stand_ins(document: dict[str, Any]) -> dict[str, Any]:
    """Complete a configuration that describes its parts, but names no driver at all."""
    listed = {role: document.get(role, []) for role in ROLES} | {"probe": document.get("probe", {})}
    listed = {role: given if isinstance(given, list) else [given] for role, given in listed.items()}
    tables = [table for given in listed.values() for table in given]
    is_bare = all(isinstance(table, dict) and "driver" not in map(str.lower, table) for table in tables)
    if not (is_bare and listed["phase_shifters"]) or listed["positioner"]:
        return document
    return document | {
        role: [table | {"driver": NO_DRIVER} for table in given] for role, given in listed.items() if given
    }


class InstrumentTables:
    """Reads the tables, noting every problem, and goes on with those that are sound."""

    def __init__(self, document: Mapping[str, Any], problems: Problems, frequency_hz: float | None) -> None:
        self._document, self._problems, self._frequency_hz = document, problems, frequency_hz
        self._drivers: list[Driver] = []
        self._wiring: dict[str, BankSettings | None] = {}
        """By place: which elements a table lists, which may be sound when the rest of it is not."""
        self.settings = {role: self._read_role(role) for role in ROLES}
        """By role and place; None where a table is wrong."""
        self._claimed: dict[str, Any] = {
            name: validated(model, document[name], name, problems, frequency_hz) if name in document else {}
            for name, model in claimed_tables(self._drivers).items()
        }

    def claimed_names(self, core_names: Iterable[str]) -> list[str]:
        """The top-level tables that the drivers read. An unknown driver may read any that is no typo."""
        if len(self._drivers) < sum(map(len, self.settings.values())):
            tables = [name for name, table in self._document.items() if isinstance(table, dict)]
            return [name for name in tables if not suggestion(name, [*core_names, *ROLES])]
        return list(self._claimed)

    def claimed(self) -> dict[str, Settings]:
        """Return those of the drivers' top-level tables that are there and sound."""
        return {name: table for name, table in self._claimed.items() if table}

    def states_named(self) -> dict[str, str]:
        """List each `states` file or folder, with a place that names it."""
        banks = [each for role in _BANKS for each in self.settings[role].items()]
        return {bank.states: place for place, bank in reversed(banks) if bank and bank.states is not None}

    def check_states(self, states: Mapping[str, tuple[Part, ...]]) -> None:
        """Refuse a table that lacks its control's own column: it would pass as a part that does nothing."""
        for role, wanted in zip(_BANKS, ("gain", "phase"), strict=True):
            for place, bank in self.settings[role].items():
                if bank and bank.states in states:
                    part = states[bank.states][0]
                    change = np.log(part.response(np.arange(part.count)) / part.response(0))
                    if np.allclose(change.real if wanted == "gain" else change.imag, 0):
                        self._problems.append(
                            f"{place}.states: {bank.states}: every state has the same {wanted}"
                        )

    def instruments(self, context: LoadContext, states: Mapping[str, tuple[Part, ...]]) -> Instruments | None:
        """Return the instruments, or None unless every table is sound. The wiring is then still checked."""
        attenuators, shifters, probes, positioners = (tuple(self.settings[role].values()) for role in ROLES)
        tables = {name: table for name, table in self._claimed.items() if name in self._document}
        is_whole = shifters and probes and set(self.states_named()) <= set(states)
        if is_whole and None not in (*attenuators, *shifters, *probes, *positioners, *tables.values()):
            return Instruments(
                attenuators, shifters, probes[0], next(iter(positioners), None), tables, states, context
            )
        self.check_wiring(context.geometry.size)
        return None

    def check_wiring(self, array_size: int) -> None:
        for role in _BANKS:
            banks = {place: bank or self._wiring.get(place) for place, bank in self.settings[role].items()}
            sound = {place: bank for place, bank in banks.items() if bank is not None}
            if sound and len(sound) == len(banks):
                self._problems += coverage_problems(role, sound, array_size)

    def _read_role(self, role: Role) -> dict[str, Any]:
        given = self._document.get(role, [])
        tables = given if isinstance(given, list) else [given]
        if role not in _BANKS and len(tables) > 1:
            self._problems.append(f"{role}: a bench has one {role}, not {len(tables)}")
        if role != "attenuators" and role in self._document and not tables:
            self._problems.append(f"{role}: is empty")
        places = [f"{role}[{n}]" if len(tables) > 1 else role for n in range(1, len(tables) + 1)]
        return {
            place: self._read_table(role, table, place) for place, table in zip(places, tables, strict=True)
        }

    def _read_table(self, role: Role, table: object, place: str) -> Any:
        if not isinstance(table, dict):
            self._problems.append(f"{place}: must be a table")
            return None
        table = folded_keys(table, place, self._problems)
        wiring = {key: table[key] for key in ("elements", "elements_per_channel") if key in table}
        self._wiring[place] = validated(BankSettings, wiring | {"driver": ""}, place, Problems())
        names = driver_names(role)
        if not isinstance(name := table.get("driver"), str):
            self._problems.append(f"{place}.driver: must be one of {', '.join(names)}")
            return None
        name = name if name in names else next((each for each in names if each.lower() == name.lower()), name)
        with self._problems.gathering(f"{place}.driver: "):
            self._drivers.append(find_driver(role, name))
            return validated(
                self._drivers[-1].Settings,
                table | {"driver": name},
                place,
                self._problems,
                self._frequency_hz,
            )
        return None
