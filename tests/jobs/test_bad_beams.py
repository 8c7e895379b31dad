"""Whole runs on the simulator: a bad beam gets a warning, and the figures describe what is applied."""

import numpy as np
import pytest

from calibd import Lab, measure, parse_setup
from calibd.array.units import weight_error
from calibd.check.findings import check_files
from calibd.cli.results import summary_rows
from calibd.jobs.codebook import steering_codebook
from calibd.patterns.far_field import cut

CHEBYSHEV = 'method = "chebyshev", sidelobe_db = -25'
NULLED = 'method = "minimax", steer_deg = 20, beamwidth_deg = 24, nulls = [{at_deg = -30, depth_db = 30}]'
ATTENUATORS = 'attenuators = [{driver = "sim"}]'


def bench(elements, beam=CHEBYSHEV, *, ghz=2.4, shifter="", simulator="seed = 1", rest=ATTENUATORS):
    return parse_setup(f"""
    frequency_ghz = {ghz}
    array = {{layout = "linear", elements = {elements}}}
    beam = {{{beam}}}
    probe_path = {{model = "geometry", position_wavelengths = [0, 0, 4]}}
    phase_shifters = [{{driver = "sim"{shifter}}}]
    probe = {{driver = "sim"}}
    simulator = {{probe_wavelengths = [0, 0, 4], {simulator}}}
    {rest}
    """)


def warnings(run):
    return {each.code: each.message for each in run.summary.diagnoses if each.severity != "note"}


def test_a_healthy_run_states_its_level_and_warns_of_nothing(lab):
    run = lab.calibrate(bench(8))
    assert warnings(run) == {}
    assert -4 < run.summary.error_budget["level_db"] < 1
    assert "Beam level" in dict(summary_rows(run.summary))
    assert run.summary.applied_budget == run.summary.error_budget


def test_a_taper_steered_too_far_is_warned_of():
    (warning,) = bench(16, 'method = "taylor", sidelobe_db = -25, steer_deg = 70').design().warnings
    assert "reach -2.5 dB, where the taper should give -25.0 dB" in warning
    assert bench(16, 'method = "hann", steer_deg = 65').design().warnings
    assert not bench(16, 'method = "taylor", sidelobe_db = -25, steer_deg = 45').design().warnings


def test_coarse_shifters_are_blamed_for_high_sidelobes(lab):
    run = lab.calibrate(bench(4, shifter=", bits = 2", simulator="seed = 2"))
    true_db = measure(run.outcome.applied.array.geometry, run.truth.after[0]).sidelobe_db
    assert run.summary.error_budget["expected_sidelobe_db"] == pytest.approx(true_db, abs=1)
    assert "where -25.0 dB was designed" in warnings(run)["high_sidelobes"]


def test_level_given_up_for_a_weak_element_is_told(lab):
    run = lab.calibrate(bench(16, simulator="weak_elements = [8], weak_db = -7, seed = 1"))
    assert "to match element 8" in warnings(run)["level_lost"]
    assert run.summary.error_budget["level_db"] == pytest.approx(-7.5, abs=1)


def test_a_probe_that_the_elements_cannot_see_is_warned_of_by_check_and_run(lab):
    text = bench(4).text.replace("position_wavelengths = [0, 0, 4]", "position_wavelengths = [0, 4, 0]")
    setup = parse_setup(text.replace("elements = 4", "elements = 4, element = {cosine_exponent = 1}"))
    assert "cannot see the probe" in " ".join(check_files(setup).warnings)
    run = lab.calibrate(setup)
    assert "cannot see the probe" in warnings(run)["beam"]
    assert run.summary.total_error >= 1


def test_a_null_is_deep_and_its_depth_is_stated_everywhere(tmp_path):
    run = Lab(tmp_path).calibrate(bench(16, NULLED))
    calibration = run.outcome.applied
    (true_db,) = measure(calibration.array.geometry, run.truth.after[0], calibration.beam.aim).null_levels_db
    (stated_db,) = run.summary.error_budget["expected_nulls_db"]
    assert max(true_db, stated_db) < -48
    assert f"{stated_db:.1f} dB if" in dict(summary_rows(run.summary))["Null 1"]
    assert "Null at -30°" in run.report.read_text(encoding="utf-8")
    book = steering_codebook(calibration, [(0, 0), (10, 0)])
    for row, steer_deg in enumerate(book.steer_deg):
        codes = {"attenuator_codes": book.attenuator_codes[row], "phase_codes": book.phase_codes[row]}
        null_deg = np.degrees(np.arcsin(np.sin(np.radians([-30, steer_deg, -20])).sum()))
        waves = calibration.waves(calibration.state.model_copy(update=codes))
        null, peak = np.abs(cut(calibration.array.geometry, waves, [null_deg, steer_deg]))
        assert null < 10 ** (-50 / 20) * peak


def test_a_taper_without_attenuators_is_pointed_to_phase_only(lab):
    run = lab.calibrate(bench(16, rest=""))
    assert '"phase_only"' in warnings(run)["out_of_reach"]
    true_rad = np.angle(run.truth.after[0] / run.truth.after[0][0]).std()
    assert run.summary.error_budget["phase_error_deg"] == pytest.approx(np.degrees(true_rad), abs=0.5)
    shaped = lab.apply(bench(16, 'method = "phase_only", starts = 2', rest=""))
    assert warnings(shaped) == {}
    assert (
        shaped.summary.error_budget["expected_sidelobe_db"] < run.summary.error_budget["expected_sidelobe_db"]
    )


def test_every_frequency_has_the_figures_of_the_applied_codes(lab):
    setup = bench(8, CHEBYSHEV + ", steer_deg = 20", ghz=[9.0, 10.0])
    run, band = lab.calibrate(setup), setup.with_overrides(calibration={"across_band": True})
    far = run.summary.frequencies[1]
    true = setup.bench().truth
    weights = run.outcome.calibrations[1].beam.weights
    assert far.applied_error == pytest.approx(
        weight_error(true.true_waves(run.outcome.state)[1], weights), rel=0.1
    )
    assert far.expected_error < 0.04 < 0.3 < far.applied_error
    assert f"{far.applied_error:.1%} rms" in dict(summary_rows(run.summary))["Expected error at 10 GHz"]
    assert "one_frequency" in [each.code for each in run.summary.diagnoses]
    near, shared = lab.apply(
        parse_setup(setup.text + "calibration = {across_band = true}")
    ).summary.frequencies
    assert near.phase_codes == shared.phase_codes
    assert shared.applied_error == shared.expected_error < 0.6 * far.applied_error
    book = steering_codebook(run.outcome.applied, [(20, 0)], band, band=run.outcome.calibrations)
    assert book.phase_codes[0].tolist() == shared.phase_codes
