"""From the tables of a configuration to a Bench. No instrument is touched."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from calibd.array.controls import Part
from calibd.array.numbering import name_elements, numbers_of
from calibd.array.parts import BankParts, describe_controls
from calibd.bench.bench import Bench
from calibd.bench.instruments import Bank, Context, Positioner, Probe
from calibd.bench.plugins import Role, find_driver
from calibd.bench.settings import (
    AttenuatorSettings,
    BankSettings,
    PositionerSettings,
    ProbeSettings,
    ShifterSettings,
)
from calibd.bench.wiring import WiredBank
from calibd.errors import InputError, Problems

LoadStates = Callable[[str], tuple[Part, ...]]
"""Reads the `states` of a table: one Part for each frequency."""


def build_bench(
    attenuators: Sequence[AttenuatorSettings],
    phase_shifters: Sequence[ShifterSettings],
    probe: ProbeSettings,
    context: Context,
    load_states: LoadStates,
    positioner: PositionerSettings | None = None,
) -> Bench:
    """Build the drivers and join them. Raises one InputError with every gap, overlap and unusable part."""
    problems = Problems()
    losses = _build_banks("attenuators", attenuators, context, load_states, problems)
    phases = _build_banks("phase_shifters", phase_shifters, context, load_states, problems)
    if not problems:
        context.controls = describe_controls(list(losses.values()), list(phases.values()))
        with problems.gathering("probe: "):
            driver: Probe = find_driver("probe", probe.driver)(probe, context)
    mover: tuple[Positioner, PositionerSettings] | None = None
    if positioner and not problems:
        with problems.gathering("positioner: "):
            mover = find_driver("positioner", positioner.driver)(positioner, context), positioner
    problems.raise_if_any()
    return Bench([*losses, *phases], driver, context.controls, probe.settle_s, mover, context.interlock)


def _build_banks(
    role: Role, tables: Sequence[BankSettings], context: Context, load_states: LoadStates, problems: Problems
) -> dict[WiredBank, BankParts]:
    named = {f"{role} {n}" if len(tables) > 1 else role: table for n, table in enumerate(tables, 1)}
    if tables or role == "phase_shifters":
        problems.extend(coverage_problems(role, named, context.geometry.size))
    banks = {}
    for name, settings in named.items():
        with problems.gathering(f"{name}: "):
            driver = find_driver(role, settings.driver)(settings, context)
            wired, parts = build_bank(role, name, driver, settings, context, load_states)
            banks[wired] = parts
    return banks


def build_bank(
    role: Role, name: str, driver: Bank, settings: BankSettings, context: Context, load_states: LoadStates
) -> tuple[WiredBank, BankParts]:
    """Give a driver its parts and its elements."""
    parts = _parts(driver.part, settings, len(context.frequencies_hz), load_states)
    channels = settings.channels(context.geometry.size)
    wired = WiredBank(name, driver, channels, parts[0], settings.settle_s, role == "attenuators")
    wired.safe_code = _safe_code(parts[0], driver.part, settings)
    return wired, BankParts(settings.driver, channels, parts)


def coverage_problems(role: Role, tables: dict[str, BankSettings], size: int) -> Iterator[str]:
    """The elements that these tables leave out, list twice, or list although the array lacks them."""
    uses = np.zeros(size, int)
    for name, settings in tables.items():
        elements = np.concatenate(settings.channels(size))
        if len(beyond := elements[elements >= size]):
            yield f"{name}: `elements` lists {name_elements(np.unique(beyond) + 1)}, but the array has {size}"
        if len(settings.elements or range(size)) % settings.elements_per_channel:
            yield f"{name}: elements_per_channel = {settings.elements_per_channel} leaves a channel part full"
        uses += np.bincount(elements[elements < size], minlength=size)
    if (uses == 0).any():
        yield f"{role}: no instrument lists {name_elements(numbers_of(uses == 0))}"
    if (uses > 1).any():
        yield f"{role}: more than one channel is given {name_elements(numbers_of(uses > 1))}"


def _safe_code(part: Part, own: Part | None, settings: BankSettings) -> int:
    """Take the code with the most loss: by `states`, unless the driver knows that it gives little."""
    if own is None or not isinstance(settings, AttenuatorSettings) or settings.is_set_by_bare_code:
        return part.safe_code
    runs_backwards = own.loss_db(part.safe_code) < own.loss_db(part.count // 2)
    return own.safe_code if runs_backwards else part.safe_code


def _parts(
    own: Part | None, settings: BankSettings, frequencies: int, load_states: LoadStates
) -> tuple[Part, ...]:
    if settings.states is not None:
        parts = load_states(settings.states)
        if own is not None and parts[0].count > own.count:
            raise InputError(f"{settings.states} has {parts[0].count} states, but the part has {own.count}")
    elif own is None:
        raise InputError("this driver needs a `states` table")
    else:
        parts = (own,) * frequencies
    if not isinstance(settings, AttenuatorSettings):
        return parts
    parts = tuple(part.model_copy(update={"min_loss_db": settings.min_db}) for part in parts)
    if not all(part.allows(part.safe_code) for part in parts):
        most_db = min(float(part.loss_db(part.safe_code)) for part in parts)
        raise InputError(
            f"min_db = {settings.min_db:g} is more than the {most_db:g} dB that the part reaches"
        )
    return parts
