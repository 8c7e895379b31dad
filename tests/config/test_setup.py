"""From a configuration to what a procedure is told: paths, coupling, frequencies and designs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from calibd.array.units import weight_error
from calibd.calibration.procedures.procedure import drive
from calibd.calibration.procedures.reference import GoodState, capture_reference
from calibd.formats import calibration_file
from calibd.jobs.basis_checks import fitted_to
from calibd.store.records import Basis
from tests.config.benches import calibrate, calibrated, random_network, refusal, setup_of, touchstone_text

NETWORK = random_network(9)
FILES = {"a.s9p": touchstone_text([2.4], [NETWORK])}
MEASURED = {"model": "touchstone", "file": "a.s9p", "probe_port": 9}
REFERENCE = {"model": "reference", "file": "ref.json"}


@pytest.mark.parametrize("coupled", [False, True])
def test_the_geometry_path_is_that_of_the_simulator_at_every_frequency(coupled):
    path = {"model": "geometry", "position_wavelengths": [0, 4, 0], "coupling": coupled}
    simulator = {"coupling": "dipole" if coupled else "none"}
    setup = setup_of(frequency_ghz=[2.4, 3.0], probe_path=path, simulator=simulator)
    for point, truth in zip(setup.problem().points, setup.bench().truth.array.true_path(), strict=True):
        assert weight_error(point.path.values, truth) < 1e-9
        assert point.coupling is None
        assert 0.03 < point.path.model_error < 0.15


def test_other_frequencies_get_scaled_lengths_and_a_design_of_their_own():
    path = {"model": "geometry", "position_wavelengths": [0, 4, 0], "position_uncertainty_wavelengths": 0.1}
    beam = {"method": "uniform", "steer_deg": 30}
    problem = setup_of(frequency_ghz=[2, 3], beam=beam, probe_path=path | {"model_error": 0.5}).problem()
    high, weights = problem.points[1], problem.beams[1].weights
    assert_allclose(weights[1:] / weights[:-1], np.exp(-2j * np.pi * 0.75 * 0.5))
    assert_allclose(
        [*high.path.position_wavelengths, high.path.position_uncertainty_wavelengths], [0, 6, 0, 0.15]
    )
    assert (high.frequency_hz, high.path.model_error) == (3e9, 0.5)


def test_a_touchstone_path_runs_from_the_elements_to_the_probe():
    path = setup_of(FILES, probe_path=MEASURED | {"probe_port": 1}).probe_paths()[0].path
    assert_allclose(path.values, NETWORK[0, 1:])
    coupling = {"model": "touchstone", "file": "a.s9p"}
    point = (
        setup_of(FILES, probe_path=MEASURED | {"element_ports": "8-1"}, coupling=coupling).problem().points[0]
    )
    assert_allclose(point.path.values, NETWORK[8, 7::-1])
    assert_allclose(point.coupling, np.eye(8) - NETWORK[7::-1, 7::-1])


def test_with_compensation_the_currents_match_the_design():
    setup = setup_of(coupling={"model": "dipoles"}, simulator={"coupling": "dipole"})
    (calibration,), array = calibrate(setup)
    waves = array.true_waves(calibration.state)[0]
    error = weight_error(array.true_coupling()[0] @ waves, calibration.beam.weights)
    assert error < min(0.04, weight_error(waves, calibration.beam.weights) / 1.5)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"probe_path": MEASURED, "frequency_ghz": [2.4, 2.5]}, "2.5 GHz is outside the file's range"),
        ({"probe_path": MEASURED | {"probe_port": 10}}, "no port 10"),
        ({"probe_path": MEASURED | {"element_ports": "1-4"}}, "lists 4 ports"),
        ({"probe_path": MEASURED | {"element_ports": "2-9"}}, "port 9 is both"),
        ({"probe_path": MEASURED | {"position_uncertainty_wavelengths": 1}}, "needs position_wavelengths"),
        ({"probe_path": MEASURED, "array": {"layout": "linear", "elements": 4}}, "say which they are"),
        ({"probe_path": MEASURED | {"file": "zero.s9p"}}, "not measured"),
        ({"coupling": {"model": "touchstone", "file": "zero.s9p", "element_ports": "1-8"}}, "not measured"),
        ({"probe_path": {"model": "geometry", "position_wavelengths": [0.25, 0, 0]}}, "on element 5"),
    ],
)
def test_a_path_that_cannot_be_right_is_refused(tables, cause):
    assert cause in refusal(setup_of, FILES | {"zero.s9p": touchstone_text([2.4], [0 * NETWORK])}, **tables)


def captured(**simulator):
    """The text of a reference, captured before the file that the configuration names exists."""
    setup = setup_of(probe_path=REFERENCE, simulator={"gain_error_db": 0, "phase_error_deg": 0} | simulator)
    assert "`calibd reference` captures it" in refusal(setup.problem)
    problem, array = setup.problem(with_path=False), setup.bench().truth.array
    procedure = capture_reference(
        problem, setup.config.calibration, (GoodState.nominal(problem.points[0], problem.beams[0]),)
    )
    return calibration_file.dumps(drive(procedure, array.read).calibrations), array


def test_a_reference_serves_only_its_own_array_and_frequency():
    text, array = captured(parts="ideal", probe_wavelengths=[1, 3, 0])
    files = {"ref.json": text}
    assert (
        weight_error(setup_of(files, probe_path=REFERENCE).probe_paths()[0].path.values, array.true_path()[0])
        < 0.03
    )
    for tables, cause in [
        ({"frequency_ghz": 2.45}, "another frequency: 2.4 GHz, not 2.45 GHz"),
        ({"array": {"layout": "linear", "elements": 6}}, "another array: it has 8 elements"),
        ({"array": {"layout": "linear", "elements": 8, "spacing_wavelengths": 0.6}}, "0.35 wavelengths away"),
    ]:
        assert cause in refusal(setup_of(files, probe_path=REFERENCE, **tables).problem)


def test_a_reference_must_be_one():
    plain = {"ref.json": calibration_file.dumps(calibrated()[1])}
    assert "is a calibration on a geometry path" in refusal(setup_of(plain, probe_path=REFERENCE).problem)


def test_an_element_that_was_dead_at_the_capture_has_no_path():
    lacking = {"ref.json": captured(dead_elements=[2])[0]}
    path = setup_of(lacking, probe_path=REFERENCE).problem().points[0].path
    assert np.flatnonzero(path.values == 0).tolist() == [1]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"frequency_ghz": [2.5, 2.4]}, "another frequency"),
        ({"array": {"layout": "circular", "elements": 8, "radius_wavelengths": 1}}, "another array"),
        ({"phase_shifters": [{"driver": "sim", "bits": 5}]}, "64 states, not 32"),
        ({"phase_shifters": [{"driver": "sim", "direction": "advance"}]}, "another step, direction"),
        ({"attenuators": [{"driver": "sim", "min_db": 3}]}, "min_db is now 3"),
        ({"attenuators": [{"driver": "sim", "elements_per_channel": 2}]}, "share a channel"),
    ],
)
def test_a_calibration_is_refused_on_a_bench_where_its_codes_mean_something_else(tables, cause):
    setup, calibrations, _ = calibrated()
    basis = Basis(name="run 1", calibrations=calibrations)
    assert fitted_to(basis, setup, reads_probe=True).cautions == ()
    other = setup_of(**{"frequency_ghz": [2.4, 2.5]} | tables)
    assert cause in refusal(fitted_to, basis, other, reads_probe=True)


def test_a_design_that_moves_elements_is_not_applied():
    beam = {
        "method": "crs",
        "vary": ["positions"],
        "beamwidth_deg": 30,
        "max_evaluations": 5000,
        "polish": False,
    }
    assert "the design moves element" in refusal(setup_of(beam=beam).problem)


def test_subarrays_must_be_those_of_the_attenuators():
    beam = {"method": "subarrays", "subarrays": [2, 4, 2], "beamwidth_deg": 36}
    fitting = [{"driver": "sim", "elements": [["1-2"], ["3-6"], ["7-8"]]}]
    assert np.ptp(np.abs(setup_of(beam=beam, attenuators=fitting).problem().beams[0].weights[2:6])) < 1e-9
    other = [{"driver": "sim", "elements_per_channel": 4}]
    assert "elements 1-4 share one attenuator" in refusal(setup_of(beam=beam, attenuators=other).problem)


def test_a_redesign_leaves_dead_elements_out():
    problem, live = setup_of().problem(), np.arange(8) != 2
    weights = problem.redesign(problem.points[0].geometry, live)
    assert weights[2] == 0
    assert weight_error(weights[live], problem.beams[0].weights[live]) > 0.01


def test_the_warnings_of_a_design_are_passed_on():
    warnings = []
    setup_of(array={"layout": "linear", "elements": 8, "spacing_wavelengths": 1.5}).problem(
        warn=warnings.append
    )
    assert "grating" in " ".join(warnings).lower()
