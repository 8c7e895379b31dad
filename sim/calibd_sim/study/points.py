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

from calibd.array.near_field import near_field_path
from calibd.array.units import to_db
from calibd.calibration.problem import Problem
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.settings import CalibrationSettings
from calibd.errors import InputError, Problems
from calibd.formats.inputs import Inputs
from calibd.patterns.directions import direction
from calibd.toolkit.configurations import (
    FarFieldPath,
    GeometryPath,
    Setup,
    SurveyPath,
    TouchstoneCoupling,
    TouchstonePath,
    converted,
    parse_setup,
    parse_toml,
    validated,
)
from calibd_sim.array import SimulatedArray
from calibd_sim.settings import SimulatorSettings
from calibd_sim.study.sweep import (
    PROBE_AXES,
    PROBE_POSITION,
    Sweep,
    is_same_quantity,
    laid_over,
    moves_probe,
    probe_axis,
)

_ANY_FREQUENCY_HZ = 1e9  # for finding the problems of `[simulator]` when the rest cannot be loaded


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
            home=self.problem.survey.positions[0] if self.problem.survey else None,
        )


def plan_points(text: str, inputs: Inputs, name: str, sweeps: Sequence[Sweep]) -> list[Point]:
    """Every combination, the first sweep's values changing fastest."""
    document, keys = parse_toml(text, name), [sweep.key for sweep in sweeps]
    configured, home = _load(laid_over(document, {}), inputs, name)
    is_moved = any(map(moves_probe, keys))
    if is_moved and (home.touchstone or not isinstance(configured.config.probe_path, GeometryPath)):
        raise InputError(f'{name}: the probe can be moved only with [probe_path] model = "geometry"')
    points, problems = [], Problems()
    for combination in itertools.product(*(sweep.values for sweep in reversed(sweeps))):
        values = dict(zip(keys, reversed(combination), strict=True))
        with problems.gathering():
            setup, simulator = _load(laid_over(document, values), inputs, "with --vary")
            if any(probe_axis(key) is not None for key in keys):
                moved = values | {PROBE_POSITION: _position_with_axes(setup, values)}
                setup, simulator = _load(laid_over(document, moved), inputs, "with --vary")
            if is_moved:
                simulator = _with_probe_moved(simulator, setup, home.probe_wavelengths)
            point = Point(values, setup.problem(), setup.config.calibration, simulator, inputs)
            point.array(0)
            calibrate(point.problem, point.calibration)
            points.append(point)
    problems.raise_if_any()
    return points


def _position_with_axes(setup: Setup, values: Mapping[str, Any]) -> list[object]:
    """Return the probe's position in wavelengths, with the swept coordinates in place of its own."""
    assert isinstance(setup.config.probe_path, GeometryPath)
    position: list[object] = list(setup.config.probe_path.position_wavelengths)
    for key, value in values.items():
        if (axis := probe_axis(key)) is not None:
            has_unit = key not in PROBE_AXES
            position[axis] = (
                converted(value, key, PROBE_POSITION, setup.frequencies_hz[0]) if has_unit else value
            )
    return position


def _load(document: dict[str, Any], inputs: Inputs, name: str) -> tuple[Setup, SimulatorSettings]:
    stated, problems, found = document.pop("simulator", {}), Problems(), Problems()
    frequency_hz = _ANY_FREQUENCY_HZ
    with problems.gathering():
        setup = parse_setup(tomli_w.dumps(document), inputs, name)
        frequency_hz = setup.frequencies_hz[0]
        if isinstance(stated, dict):
            for key, value in _implied_by_the_path(setup, name, "touchstone" in stated).items():
                if not any(is_same_quantity(key, each) for each in stated):
                    stated[key] = value
    simulator = validated(SimulatorSettings, stated, "simulator", found, frequency_hz)
    problems += [f"{name}: {each}" for each in found]
    problems.raise_if_any()
    return setup, simulator


def _implied_by_the_path(setup: Setup, name: str, has_own_network: bool) -> dict[str, Any]:
    """Unless `[simulator]` says otherwise, the array is as `[probe_path]` believes."""
    path, coupling = setup.config.probe_path, setup.config.coupling
    if has_own_network:
        return {}
    if isinstance(path, GeometryPath | FarFieldPath | SurveyPath) and not isinstance(
        coupling, TouchstoneCoupling
    ):
        coupled = coupling is not None or (not isinstance(path, SurveyPath) and path.coupling)
        implied: dict[str, Any] = {"coupling": "dipole" if coupled else "none"}
        if isinstance(path, GeometryPath):
            implied["probe_wavelengths"] = path.position_wavelengths
        elif isinstance(path, FarFieldPath):
            towards = direction(path.angle_deg, path.azimuth_deg).tolist()
            implied |= {"probe_wavelengths": towards, "far_source": True}
        return implied
    if isinstance(path, TouchstonePath) and path.element_ports is None:
        return {"touchstone": path.file, "probe_port": path.probe_port}
    raise InputError(
        f"{name}: probe_path: a study can simulate a geometry path, a far field or a survey, with dipole "
        "coupling or none, or a Touchstone path without element_ports"
    )


def _with_probe_moved(simulator: SimulatorSettings, setup: Setup, home: ArrayLike) -> SimulatorSettings:
    """The simulator's levels follow the signal; a receiver's noise and the leakage stay where they are."""
    assert isinstance(setup.config.probe_path, GeometryPath)
    position = setup.config.probe_path.position_wavelengths
    before, after = (np.linalg.norm(near_field_path(setup.geometry, each)) for each in (home, position))
    gained_db = float(to_db(after / before))
    changes: dict[str, Any] = {"probe_wavelengths": position}
    if simulator.noise == "receiver":
        changes["snr_db"] = simulator.snr_db + gained_db
    if simulator.leakage_db is not None:
        changes["leakage_db"] = simulator.leakage_db - gained_db
    return simulator.model_copy(update=changes)
