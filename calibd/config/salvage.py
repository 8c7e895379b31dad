"""Building as much of a bench as a faulty configuration allows, so that it can be made safe."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import numpy as np

from calibd.array.controls import Control, Controls, Part
from calibd.array.geometry import Geometry
from calibd.array.layouts import geometry_at
from calibd.array.parts import BankParts, describe_controls
from calibd.bench.assembly import build_bank, coverage_problems
from calibd.bench.bench import Bench
from calibd.bench.instruments import Context, Positioner, Probe
from calibd.bench.plugins import Role, find_driver
from calibd.bench.settings import BankSettings, PositionerSettings
from calibd.bench.user_code import UserCode
from calibd.bench.wiring import WiredBank
from calibd.config.instruments import InstrumentTables
from calibd.errors import InputError, InstrumentError
from calibd.formats.inputs import Inputs

_ANY_FREQUENCY_HZ = 1e9  # nothing is tuned on the way to the safe state


class _NoProbe:
    """Takes the place of a probe whose table is wrong."""

    address, power_only = "no address", False

    def open(self) -> str:
        return ""

    def close(self) -> None:
        """There is no link to release."""

    def set_rf(self, on: bool) -> None:
        """There is no switch within reach."""

    def read_rf(self) -> None:
        return None

    def read(self) -> NoReturn:
        raise InstrumentError("the probe's table is wrong")


def salvage_bench(
    tables: InstrumentTables,
    geometry: Geometry | None,
    frequencies_hz: tuple[float, ...],
    inputs: Inputs,
    states: Mapping[str, tuple[Part, ...]],
    problems: list[str],
    trace: Callable[[str], None] | None,
) -> Bench:
    """Build each driver whose own table is sound. The safe state names the defences that are left out.

    `problems` are all that the configuration has. If no defence can be built, InputError is raised.
    """
    size = geometry.size if geometry else _size_from_wiring(tables)
    context = Context(
        frequencies_hz or (_ANY_FREQUENCY_HZ,),
        geometry or geometry_at(np.arange(size or 1) / 2, None),
        inputs.read,
        tables.claimed(),
        trace,
        code=UserCode(inputs.folder),
    )
    salvage = _Salvage(context, states, problems, knows_size=size is not None)
    losses, phases = (
        salvage.banks(role, tables.settings[role]) for role in ("attenuators", "phase_shifters")
    )
    absent = Control.uniform(Part.absent(), context.geometry.size)
    context.controls = (Controls(attenuators=absent, shifters=absent),) * len(context.frequencies_hz)
    if phases and salvage.is_whole:
        context.controls = describe_controls(list(losses.values()), list(phases.values()))
    probe = salvage.probe(tables.settings["probe"])
    if probe is None and not losses:
        raise InputError(*(f"{place}: {why}" for place, why in salvage.out_of_reach.items()))
    positioner = salvage.positioner(tables.settings["positioner"])
    bench = Bench(list(losses), probe or _NoProbe(), context.controls, 0, positioner, context.interlock)
    bench.safe_state.out_of_reach = salvage.out_of_reach
    return bench


def _size_from_wiring(tables: InstrumentTables) -> int | None:
    """Take the highest element that a table lists as the last of the array."""
    banks = [*tables.settings["attenuators"].values(), *tables.settings["phase_shifters"].values()]
    return max((max(map(max, bank.elements)) for bank in banks if bank and bank.elements), default=None)


class _Salvage:
    def __init__(
        self, context: Context, states: Mapping[str, tuple[Part, ...]], problems: list[str], knows_size: bool
    ) -> None:
        self._context, self._states, self._problems, self._knows_size = context, states, problems, knows_size
        self.out_of_reach: dict[str, str] = {}
        self.is_whole = True
        """Whether the banks so far drive every element once."""

    def banks(self, role: Role, tables: Mapping[str, BankSettings | None]) -> dict[WiredBank, BankParts]:
        built: dict[WiredBank, BankParts] = {}
        sound: dict[str, BankSettings] = {}
        for place, settings in tables.items():
            with self._noting(place) if role == "attenuators" else suppress(InputError):
                if settings is None:
                    raise InputError("its table is wrong")
                if not (settings.elements or self._knows_size):
                    raise InputError("nothing says how many channels it has; give it `elements`")
                wired, parts = self._bank(role, place, settings)
                built[wired], sound[place] = parts, settings
        gaps = list(coverage_problems(role, sound, self._context.geometry.size)) if tables else []
        self.is_whole &= not gaps
        if gaps and role == "attenuators":
            self.out_of_reach = self.out_of_reach or {role: "; ".join(gaps)}
        return built

    def probe(self, tables: Mapping[str, Any]) -> Probe | None:
        with self._noting("probe"):
            if (settings := tables.get("probe")) is None:
                raise InputError("its table is missing or wrong")
            probe: Probe = find_driver("probe", settings.driver)(settings, self._context)
            return probe
        return None

    def positioner(self, tables: Mapping[str, Any]) -> tuple[Positioner, PositionerSettings] | None:
        for place, settings in tables.items():
            with self._noting(place):
                if settings is None:
                    raise InputError("its table is wrong")
                return find_driver("positioner", settings.driver)(settings, self._context), settings
        return None

    def _bank(self, role: Role, place: str, settings: BankSettings) -> tuple[WiredBank, BankParts]:
        """Go by the driver's own part if the `states` cannot be used. `min_db` limits no safe code."""
        settings = settings.model_copy(update={"min_db": 0.0} if role == "attenuators" else {})
        driver = find_driver(role, settings.driver)(settings, self._context)
        is_faulted = any(each.startswith(f"{place}.states") for each in self._problems)
        if settings.states in self._states and not is_faulted:
            with suppress(InputError):
                return build_bank(role, place, driver, settings, self._context, self._states.__getitem__)
        without_states = settings.model_copy(update={"states": None})
        return build_bank(role, place, driver, without_states, self._context, self._states.__getitem__)

    @contextmanager
    def _noting(self, place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            causes = [each for each in self._problems if each.startswith((f"{place}.", f"{place}:", "array"))]
            self.out_of_reach[place] = "; ".join(dict.fromkeys([f"not reached: {error}", *causes]))
