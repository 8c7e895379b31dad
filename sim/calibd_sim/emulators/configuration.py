"""The configuration that matches an emulated bench."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import tomli_w

from calibd.patterns.directions import angles_deg
from calibd_sim.emulators.catalogue import Table, Unit
from calibd_sim.emulators.settings import EmulatorSettings
from calibd_sim.room import stated_home
from calibd_sim.settings import SimulatorSettings

HEADING = """# Written by `calibd emulate`, which replaces this file each time it starts.
# The addresses hold for as long as it runs.
"""
_BANKS = ("attenuators", "phase_shifters")


def configuration(
    settings: EmulatorSettings,
    design: Mapping[str, Table],
    units: Sequence[Unit],
    addresses: Mapping[str, str],
    survey: Table | None,
) -> str:
    """`design` holds the `array` and `beam` tables, and `survey` the probe path if there is a positioner."""
    ghz = settings.frequencies_ghz
    head = {"frequency_ghz": ghz if len(ghz) > 1 else ghz[0], **design}
    head["probe_path"] = survey or probe_path(settings.simulator, settings.elements, 1e9 * ghz[0])
    sections = [HEADING + tomli_w.dumps(head)]
    for role in (*_BANKS, "probe", "source", "positioner"):
        header = f"[[{role}]]" if role in _BANKS else "[probe.source]" if role == "source" else f"[{role}]"
        for unit in (unit for unit in units if role in unit.tables):
            table = unit.tables[role] | {"address": addresses[unit.name], "timeout_s": settings.timeout_s}
            if role in _BANKS and settings.settle_s:
                table["settle_s"] = settings.settle_s
            sections.append(f"{header}\n{tomli_w.dumps(table)}")
    return "\n".join(sections)


def probe_path(hidden: SimulatorSettings, elements: int, frequency_hz: float) -> Table:
    """Describe the path to where the simulated probe is meant to be."""
    if hidden.touchstone is not None:
        file = str(Path(hidden.touchstone).resolve())
        return {"model": "touchstone", "file": file, "probe_port": hidden.probe_port or elements + 1}
    coupling = hidden.coupling == "dipole"
    place = hidden.probe_wavelengths
    if hidden.turntable_deg is not None:
        place = stated_home(hidden, frequency_hz).place_wavelengths(frequency_hz).tolist()
    if hidden.far_source:
        angle_deg, azimuth_deg = angles_deg(np.divide(place, np.linalg.norm(place)))
        return {
            "model": "far_field",
            "angle_deg": angle_deg,
            "azimuth_deg": azimuth_deg,
            "coupling": coupling,
        }
    return {"model": "geometry", "position_wavelengths": place, "coupling": coupling}
