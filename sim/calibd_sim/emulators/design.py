"""The array and the beam of an emulated bench."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calibd.array.geometry import Geometry
from calibd.array.layouts import ArraySettings, LinearLayout, build_geometry
from calibd.errors import Problems
from calibd.formats.inputs import Inputs
from calibd.toolkit.configurations import (
    converted,
    folded_keys,
    load_spec,
    own_key,
    parse_toml,
    read_geometry,
    validated,
)
from calibd_sim.emulators.catalogue import Table


@dataclass(frozen=True)
class Design:
    geometry: Geometry
    tables: dict[str, Table]
    """`array` and `beam`."""
    frequencies_ghz: tuple[float, ...] = ()
    survey: Table | None = None
    """The spec's `[probe_path]`, if that is a survey."""


def default_design(elements: int) -> Design:
    line = LinearLayout(elements=elements)
    beam = {"method": "chebyshev", "sidelobe_db": -25, "steer_deg": 0}
    return Design(build_geometry(line), {"array": line.model_dump(exclude_none=True), "beam": beam})


def read_design(path: Path, frequency_hz: float | None = None) -> Design:
    """Read a spec. Its lengths are taken at `frequency_hz`, if that replaces its own frequency."""
    geometry = load_spec(path).geometry
    document = folded_keys(parse_toml(Inputs(path.parent).text(path.name), str(path)), "", [])
    tables = {name: folded_keys(document[name], name, []) for name in ("array", "beam")}
    if frequency_hz is not None:
        array = validated(ArraySettings, tables["array"], "array", problems := Problems(), frequency_hz)
        problems.raise_if_any()
        geometry = read_geometry(array, Inputs(path.parent), frequency_hz)
    for table in tables.values():
        if "file" in table:  # the configuration may be written to another folder
            table["file"] = str((path.parent / table["file"]).resolve())
    stated = [
        converted(value, key, own, None)
        for key, value in document.items()
        if (own := own_key(key, ["frequency_ghz"]))
    ]
    path_table = document.get("probe_path")
    path_table = folded_keys(path_table, "", []) if isinstance(path_table, dict) else {}
    survey = path_table if str(path_table.get("model")).lower() == "survey" else None
    return Design(geometry, tables, tuple(np.ravel(np.array(stated)).tolist()), survey)
