"""From the name of a positioner to its emulator, and to the survey that a configuration then states."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.constants import speed_of_light

from calibd.array.positions import Position
from calibd.errors import InputError, Problems
from calibd.toolkit.configurations import SurveyPath, survey_of, validated
from calibd_sim.carriage import Carriage
from calibd_sim.emulators.catalogue import Table, Unit
from calibd_sim.emulators.design import Design
from calibd_sim.emulators.grbl import Grbl
from calibd_sim.emulators.rotctld import Rotctld
from calibd_sim.emulators.scpi_positioners import ScpiStage, ScpiSwitch
from calibd_sim.emulators.settings import EmulatorSettings

_TURNTABLES = ("rotctld", "turntable")
_TILT_DEG = 30
_SPARE_TRAVEL_MM = 50
_SCPI = {"driver": "template", "identify": "*IDN?", "errors": "SYST:ERR?"}


def plan_survey(settings: EmulatorSettings, design: Design) -> tuple[Table, tuple[Position, ...]]:
    """Return the `[probe_path]` table and its positions: the spec's own survey, or else a proposed one."""
    frequency_hz, problems = 1e9 * settings.frequencies_ghz[0], Problems()
    table = design.survey or _proposal(settings, design, frequency_hz)
    path: SurveyPath = validated(SurveyPath, table, "probe_path", problems, frequency_hz)
    problems.raise_if_any()
    if settings.positioner != "hand" and path.turns != (settings.positioner in _TURNTABLES):
        needed = "a turntable" if path.turns else "a probe that moves"
        raise InputError(f"probe_path: this survey needs {needed}, which {settings.positioner} is not")
    return table, survey_of(path, design.geometry, frequency_hz, "mm").positions


def _proposal(settings: EmulatorSettings, design: Design, frequency_hz: float) -> Table:
    hidden = settings.simulator
    distance_mm = round(1000 * math.hypot(*hidden.probe_wavelengths) * speed_of_light / frequency_hz)
    table: Table = {"model": "survey", "distance_mm": distance_mm}
    if settings.positioner in _TURNTABLES:
        table["turntable"] = "y"
        if np.ptp(design.geometry.positions_wavelengths[:, 1]):
            table["travel_elevation_deg"] = [-_TILT_DEG, _TILT_DEG]
        if hidden.far_source:
            del table["distance_mm"]
    return table


def positioner_unit(settings: EmulatorSettings, carriage: Carriage, positions: Sequence[Position]) -> Unit:
    name, move_s, awkward = settings.positioner, settings.move_s, settings.awkward
    if name == "grbl":
        reach_mm = math.ceil(1000 * np.abs([each.place_m for each in positions]).max()) + _SPARE_TRAVEL_MM
        table: Table = {"driver": name, "origin_mm": [-reach_mm] * 3, "homing": True, "boot_s": 0}
        table["feed_mm_per_min"] = round(60 * 2 * reach_mm / move_s)
        return Unit("positioner", Grbl(carriage, 2 * reach_mm, awkward), {"positioner": table})
    if name == "rotctld":
        zero_deg, level_deg = Rotctld.zero_deg.tolist()
        table = {"driver": name, "zero_deg": zero_deg, "elevation_zero_deg": level_deg, "reversed": awkward}
        table["rest_s"] = 2 * move_s  # longer than a move that is too small to be reported
        return Unit("positioner", Rotctld(carriage, move_s, awkward), {"positioner": table})
    if name == "switch":
        table = _SCPI | {"move": "ROUT:CLOS (@{number})", "sync": "*OPC?", "expect": "1"}
        table["ports"] = [ScpiSwitch.first_channel + index for index in range(len(positions))]
        table["read_back"] = "ROUT:CLOS:STAT?"
        return Unit("positioner", ScpiSwitch(carriage, positions), {"positioner": table})
    turns = name == "turntable"
    move = "MOVE {angle_deg},{elevation_deg}" if turns else "MOVE {x_mm},{y_mm},{z_mm}"
    table = _SCPI | {"move": move, "busy": "BUSY?", "arrived": "0", "stop": "STOP", "read_back": "POS?"}
    table["start_s"] = move_s
    return Unit("positioner", ScpiStage(carriage, turns, move_s, awkward), {"positioner": table})
