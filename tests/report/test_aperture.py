import numpy as np
import pytest

from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import drive
from calibd.calibration.settings import CalibrationSettings
from calibd.report.aperture import aperture_plots
from calibd.report.faults import faults_of
from calibd.status.findings import Diagnosis
from calibd_sim import SimulatedArray, SimulatorSettings
from tests.patterns.shapes import grid, ring


@pytest.mark.parametrize("geometry", [grid(4, 2), ring(8, 0.7)])
def test_faults_are_marked_where_their_elements_are(geometry):
    settings = SimulatorSettings(probe_wavelengths=(0, 0, 3), dead_elements=[2])
    array = SimulatedArray(geometry, SimulatedArray.linear(8).controls, settings=settings)
    outcome = drive(calibrate(array.problem(np.ones(8)), CalibrationSettings(max_readings=48)), array.read)
    named = {
        "weak_element": 3,
        "stuck_bit": 4,
        "frozen_control": 5,
        "frozen_element": 6,
        "jump": 8,
        "scatter": 1,
    }
    diagnoses = [
        Diagnosis(code=code, severity="warning", message="", elements=[n]) for code, n in named.items()
    ]
    gain, phase = aperture_plots(outcome.applied, faults_of(diagnoses, outcome.applied.dead_elements))
    elements = {"Dead": 2, "Weak": 3, "Stuck bit": 4, "Frozen part": 5, "Frozen": 6, "Jumped": 8}
    places = {name: tuple(geometry.positions_wavelengths[n - 1, :2]) for name, n in elements.items()}
    for plot in (gain, phase):
        assert {trace.label: (trace.x, trace.y) for trace in plot.traces} == places
