"""From the names of instruments to their emulators, and to the tables that describe them to calibd."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibd.array.controls import Control, Controls, Direction, Part
from calibd.records import Ints
from calibd_sim.emulators import adar1000
from calibd_sim.emulators.attenuators import MiniCircuits, Weinschel
from calibd_sim.emulators.bridge import BridgeBoard
from calibd_sim.emulators.chips import QUARTER_DB_PART, Chip, Pe44820, QuarterDbAttenuator
from calibd_sim.emulators.copper_mountain import CopperMountain
from calibd_sim.emulators.emulator import Emulator
from calibd_sim.emulators.librevna import LibreVna
from calibd_sim.emulators.live import LiveArray
from calibd_sim.emulators.nanovna import NanoVna
from calibd_sim.emulators.pna import Pna
from calibd_sim.emulators.power import U2000, Generator, Nrp, SpectrumAnalyser
from calibd_sim.emulators.settings import EmulatorSettings
from calibd_sim.emulators.znb import Znb

Table = dict[str, Any]

_BOXES = {
    "rc4dat": (MiniCircuits, 4, "minicircuits"),
    "rcdat": (MiniCircuits, 1, "minicircuits"),
    "weinschel": (Weinschel, 8, "weinschel"),
}
_ANALYSERS: dict[str, Callable[[LiveArray, bool], Emulator]] = {
    "pna": Pna,
    "znb": Znb,
    "copper_mountain": CopperMountain,
    "librevna": LibreVna,
    "nanovna": NanoVna,
}
_POWER_PROBES: dict[str, Callable[[LiveArray, Generator, bool], Emulator]] = {
    "u2000": U2000,
    "nrp": Nrp,
    "spectrum_analyser": SpectrumAnalyser,
}


@dataclass(frozen=True)
class Unit:
    """One instrument."""

    name: str
    emulator: Emulator
    tables: dict[str, Table]
    """What a configuration says of it, by role, but for the keys of its link."""


def true_controls(settings: EmulatorSettings) -> Controls:
    """The parts as the emulators number their states, which need not be as a driver does."""
    if settings.shifters == "adar1000":
        attenuator, shifter = adar1000.gain_part(settings.awkward), adar1000.vector_part(settings.awkward)
    else:
        parts = {name: box[0].part for name, box in _BOXES.items()} | {"none": Part.absent()}
        attenuator = parts.get(settings.attenuators, QUARTER_DB_PART)
        shifter = Part.shifter(8, _direction(settings))
    elements = settings.elements
    return Controls(
        attenuators=Control.uniform(attenuator, elements), shifters=Control.uniform(shifter, elements)
    )


def units(settings: EmulatorSettings, live: LiveArray) -> Iterator[Unit]:
    if settings.attenuators in _BOXES:
        yield from _boxes(settings, live)
    yield (
        _adar_bridge(settings, live)
        if settings.shifters == "adar1000"
        else _shift_register_bridge(settings, live)
    )
    if settings.probe in _ANALYSERS:
        probe = _ANALYSERS[settings.probe](live, settings.awkward)
    else:
        generator = Generator()
        probe = _POWER_PROBES[settings.probe](live, generator, settings.awkward)
        yield Unit("generator", generator, {"source": {}})
    yield Unit("probe", probe, {"probe": {"driver": settings.probe}})


def _direction(settings: EmulatorSettings) -> Direction:
    return "advance" if (settings.shifters == "adar1000") != settings.awkward else "delay"


def _groups(live: LiveArray, size: int) -> list[Ints]:
    elements = np.arange(live.array.geometry.size)
    return np.split(elements, elements[size::size])


def _boxes(settings: EmulatorSettings, live: LiveArray) -> Iterator[Unit]:
    model, channels, driver = _BOXES[settings.attenuators]
    for number, elements in enumerate(_groups(live, channels), 1):
        box = model(live, elements, settings.awkward)
        listed = f"{elements[0] + 1}-{elements[-1] + 1}"
        table = {"driver": driver, "elements": listed, "step_db": box.part.step_db, "max_db": box.max_db}
        yield Unit(f"attenuators {number}", box, {"attenuators": table})


def _shift_register_bridge(settings: EmulatorSettings, live: LiveArray) -> Unit:
    lines: list[list[Chip]] = [
        [Pe44820(live, element, address) for address, element in enumerate(elements)]
        for elements in _groups(live, 16)
    ]
    tables: dict[str, Table] = {"phase_shifters": {"driver": "pe44820", "direction": _direction(settings)}}
    if settings.attenuators in ("hmc1119", "pe43711"):
        tables["attenuators"] = {"driver": settings.attenuators, "first_select": len(lines)}
        lowest_bit_first = settings.attenuators == "pe43711" and not settings.awkward
        if settings.attenuators == "pe43711":
            tables["attenuators"]["bit_order"] = "lsb_first" if lowest_bit_first else "msb_first"
        lines += [
            [QuarterDbAttenuator(live, each, lowest_bit_first)] for each in range(live.array.geometry.size)
        ]
    return Unit("bridge", BridgeBoard(lines, settings.awkward), tables)


def _adar_bridge(settings: EmulatorSettings, live: LiveArray) -> Unit:
    chips = [adar1000.Adar1000(live, elements, index % 4) for index, elements in enumerate(_groups(live, 4))]
    lines = [chips[first : first + 4] for first in range(0, len(chips), 4)]
    tables: dict[str, Table] = {
        "attenuators": {"driver": "adar1000", "gain_curve": "typical"},
        "phase_shifters": {"driver": "adar1000", "direction": _direction(settings)},
    }
    return Unit("bridge", BridgeBoard(lines, settings.awkward), tables)
