"""From a configuration and its sweeps to the cases to simulate, all checked before any is run.

Only the array, the beam and the parts are taken from the configuration. No instrument is opened, so one
that describes a real bench can be studied as it is.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import tomli_w
from numpy.typing import ArrayLike

from calibd.array.near_field import free_space_path
from calibd.array.units import to_db
from calibd.calibration.problem import Problem
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.settings import CalibrationSettings
from calibd.errors import InputError, Problems
from calibd.formats.inputs import Inputs
from calibd.toolkit.configurations import (
    GeometryPath,
    Setup,
    TouchstoneCoupling,
    TouchstonePath,
    parse_setup,
    parse_toml,
    validated,
)
from calibd_sim.array import SimulatedArray
from calibd_sim.settings import SimulatorSettings
from calibd_sim.study.sweep import PROBE_AXES, PROBE_POSITION, Sweep, laid_over


@dataclass(frozen=True)
class Point:
    """One combination of the swept values."""

    values: Mapping[str, Any]
    problem: Problem
    calibration: CalibrationSettings
    simulator: SimulatorSettings
    inputs: Inputs

    def array(self, seed_offset: int) -> SimulatedArray:
        points = self.problem.points
        return SimulatedArray(
            points[0].geometry,
            [each.controls for each in points],
            [each.frequency_hz for each in points],
            self.simulator.model_copy(update={"seed": self.simulator.seed + seed_offset}),
            power_only=self.problem.power_only,
            read_file=self.inputs.read,
        )


def plan_points(text: str, inputs: Inputs, name: str, sweeps: Sequence[Sweep]) -> list[Point]:
    """Every combination, the first sweep's values changing fastest."""
    document, keys = parse_toml(text, name), [sweep.key for sweep in sweeps]
    configured, home = _load(laid_over(document, {}), inputs, name)
    moves_probe = bool({PROBE_POSITION, *PROBE_AXES} & set(keys))
    if moves_probe and (home.touchstone or not isinstance(configured.config.probe_path, GeometryPath)):
        raise InputError(f'{name}: the probe can be moved only with [probe_path] model = "geometry"')
    points, problems = [], Problems()
    for combination in itertools.product(*(sweep.values for sweep in reversed(sweeps))):
        values = dict(zip(keys, reversed(combination), strict=True))
        with problems.gathering():
            setup, simulator = _load(laid_over(document, values), inputs, "with --vary")
            if moves_probe:
                simulator = _with_probe_moved(simulator, setup, home.probe_wavelengths)
            point = Point(values, setup.problem(), setup.config.calibration, simulator, inputs)
            point.array(0)
            calibrate(point.problem, point.calibration)
            points.append(point)
    problems.raise_if_any()
    return points


def _load(document: dict[str, Any], inputs: Inputs, name: str) -> tuple[Setup, SimulatorSettings]:
    stated, problems, found = document.pop("simulator", {}), Problems(), Problems()
    with problems.gathering():
        setup = parse_setup(tomli_w.dumps(document), inputs, name)
        if isinstance(stated, dict):
            stated = _implied_by_the_path(setup, name, "touchstone" in stated) | stated
    simulator = validated(SimulatorSettings, stated, "simulator", found)
    problems += [f"{name}: {each}" for each in found]
    problems.raise_if_any()
    return setup, simulator


def _implied_by_the_path(setup: Setup, name: str, has_own_network: bool) -> dict[str, Any]:
    """Unless `[simulator]` says otherwise, the array is as `[probe_path]` believes."""
    path, coupling = setup.config.probe_path, setup.config.coupling
    if has_own_network:
        return {}
    if isinstance(path, GeometryPath) and not isinstance(coupling, TouchstoneCoupling):
        coupled = path.coupling or coupling is not None
        return {"probe_wavelengths": path.position_wavelengths, "coupling": "dipole" if coupled else "none"}
    if isinstance(path, TouchstonePath) and path.element_ports is None:
        return {"touchstone": path.file, "probe_port": path.probe_port}
    raise InputError(
        f"{name}: probe_path: a study can simulate a geometry path with dipole coupling or none, or a "
        "Touchstone path without element_ports"
    )


def _with_probe_moved(simulator: SimulatorSettings, setup: Setup, home: ArrayLike) -> SimulatorSettings:
    """The simulator's levels follow the signal; a receiver's noise and the leakage stay where they are."""
    assert isinstance(setup.config.probe_path, GeometryPath)
    position = setup.config.probe_path.position_wavelengths
    before, after = (np.linalg.norm(free_space_path(setup.geometry, each)) for each in (home, position))
    gained_db = float(to_db(after / before))
    changes: dict[str, Any] = {"probe_wavelengths": position}
    if simulator.noise == "receiver":
        changes["snr_db"] = simulator.snr_db + gained_db
    if simulator.leakage_db is not None:
        changes["leakage_db"] = simulator.leakage_db - gained_db
    return simulator.model_copy(update=changes)
