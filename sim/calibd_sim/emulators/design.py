"""The array and the beam of an emulated bench."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calibd.array.geometry import Geometry
from calibd.array.layouts import LinearLayout, build_geometry
from calibd.formats.inputs import Inputs
from calibd.toolkit.configurations import folded_keys, load_spec, parse_toml
from calibd_sim.emulators.catalogue import Table


@dataclass(frozen=True)
class Design:
    geometry: Geometry
    tables: dict[str, Table]
    """`array` and `beam`."""
    frequencies_ghz: tuple[float, ...] = ()


def default_design(elements: int) -> Design:
    line = LinearLayout(elements=elements)
    beam = {"method": "chebyshev", "sidelobe_db": -25, "steer_deg": 0}
    return Design(build_geometry(line), {"array": line.model_dump(exclude_none=True), "beam": beam})


def read_design(path: Path) -> Design:
    geometry = load_spec(path).geometry
    document = folded_keys(parse_toml(Inputs(path.parent).text(path.name), str(path)), "", [])
    tables = {name: folded_keys(document[name], name, []) for name in ("array", "beam")}
    for table in tables.values():
        if "file" in table:  # the configuration may be written to another folder
            table["file"] = str((path.parent / table["file"]).resolve())
    return Design(geometry, tables, tuple(np.ravel(document.get("frequency_ghz", [])).tolist()))
