"""The configuration that matches an emulated bench."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import tomli_w

from calibd_sim.emulators.catalogue import Table, Unit
from calibd_sim.emulators.settings import EmulatorSettings

HEADING = """# Written by `calibd emulate`, which replaces this file each time it starts.
# The addresses hold for as long as it runs.
"""
_BANKS = ("attenuators", "phase_shifters")


def configuration(
    settings: EmulatorSettings,
    design: Mapping[str, Table],
    units: Sequence[Unit],
    addresses: Mapping[str, str],
) -> str:
    """`design` holds the `array` and `beam` tables."""
    ghz = settings.frequencies_ghz
    head = {"frequency_ghz": ghz if len(ghz) > 1 else ghz[0], **design}
    head["probe_path"] = _probe_path(settings)
    sections = [HEADING + tomli_w.dumps(head)]
    for role in (*_BANKS, "probe", "source"):
        header = f"[[{role}]]" if role in _BANKS else "[probe]" if role == "probe" else "[probe.source]"
        for unit in (unit for unit in units if role in unit.tables):
            table = unit.tables[role] | {"address": addresses[unit.name], "timeout_s": settings.timeout_s}
            if role in _BANKS and settings.settle_s:
                table["settle_s"] = settings.settle_s
            sections.append(f"{header}\n{tomli_w.dumps(table)}")
    return "\n".join(sections)


def _probe_path(settings: EmulatorSettings) -> Table:
    hidden = settings.simulator
    if hidden.touchstone is not None:
        file = str(Path(hidden.touchstone).resolve())
        return {"model": "touchstone", "file": file, "probe_port": hidden.probe_port or settings.elements + 1}
    coupling = hidden.coupling == "dipole"
    return {"model": "geometry", "position_wavelengths": hidden.probe_wavelengths, "coupling": coupling}
