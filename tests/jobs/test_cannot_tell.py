"""A job that sees too little says so, and clears no doubt."""

import pytest

from calibd import RunError, parse_setup
from calibd.array.units import weight_error
from calibd.report.wording import verdict
from calibd_sim import EmulatedBench
from tests.jobs.test_basis import edited, said
from tests.support.hardware import Hardware

STEERED_FROM_A_POWER_PROBE = """
frequency_ghz = 2.4
array = { layout = "linear", elements = 16 }
beam = { method = "chebyshev", sidelobe_db = -25, steer_deg = 30 }
probe_path = { model = "geometry", position_wavelengths = [0, 0, 4] }
attenuators = [{ driver = "sim" }]
phase_shifters = [{ driver = "sim" }]
probe = { driver = "sim", power_only = true }
[simulator]
probe_wavelengths = [0, 0, 4]
seed = 1
"""


@pytest.mark.parametrize(("probe", "drift"), [("pna", (0.4, 4)), ("u2000", (1, 10))])
def test_tracking_on_fine_parts_mends_what_a_verification_found(lab, probe, drift):
    with EmulatedBench(elements=8, probe=probe, terminals=False) as bench:
        setup = parse_setup(bench.config)
        weights = lab.calibrate(setup).calibrations[0].beam.weights
        bench.array.drift(*drift)
        with pytest.raises(RunError) as failure:
            lab.verify(setup)
        run = lab.track(setup, tracking={"max_readings": 256})
        true = bench.true_error(weights)
    assert true < failure.value.run.summary.expected_error / 2
    assert true < 1.5 * run.summary.expected_error < 4 * true


def test_a_power_probe_follows_a_drifting_beam_that_does_not_light_it(lab):
    lab.calibrate(parse_setup(STEERED_FROM_A_POWER_PROBE))
    drifting = parse_setup(STEERED_FROM_A_POWER_PROBE + "drift_deg = 5\ndrift_db = 0.5")
    run = lab.track(drifting, tracking={"max_readings": 2048})
    true = weight_error(run.truth.after[0], run.calibrations[0].beam.weights)
    assert run.summary.tracking["drift"] > 0.15
    assert true < min(0.06, 1.5 * run.summary.expected_error)


@pytest.fixture
def doubted(monkeypatch, lab):
    """A noisy bench, whose calibration tracking has since found to be out of date."""
    hardware = Hardware(monkeypatch, snr_db=20)
    lab.calibrate(hardware.setup, calibration={"max_readings": 1024})
    hardware.array.drift(0.6, 6)
    lab.track(hardware.setup, tracking={"max_readings": 512, "dither_steps": 16})
    assert "drift" in said(lab.apply(hardware.setup, 1))
    return hardware


def test_a_verification_that_is_too_noisy_to_tell_clears_nothing(doubted, lab):
    run = lab.verify(doubted.setup, 1, readings=8)
    assert run.summary.verification["passed"]
    assert "cannot tell" in said(run)
    assert verdict(run).headline.startswith("Cannot tell")
    after = lab.apply(doubted.setup, 1)
    assert "drift" in said(after)
    for each in (run, after):
        assert doubted.true_error(each.calibrations[0]) < 1.5 * each.summary.expected_error


def test_tracking_that_cannot_tell_clears_nothing(doubted, lab):
    run = lab.track(doubted.setup, 1, tracking={"max_readings": 32, "dither_steps": 1})
    assert verdict(run).headline.startswith("Cannot tell")
    assert "cannot tell" in said(lab.apply(doubted.setup))
    assert "in run 2" in said(lab.apply(doubted.setup, 1))


def test_a_sharp_verification_clears_a_doubt(hardware, lab):
    first, gains = lab.calibrate(hardware.setup), hardware.array._channels.gains
    hardware.array.drift(1, 25)
    with pytest.raises(RunError):
        lab.verify(hardware.setup)
    hardware.array._channels.gains = gains
    assert said(lab.verify(hardware.setup)) == ""
    again = lab.apply(hardware.setup)
    assert (said(again), again.summary.expected_error) == ("", pytest.approx(first.summary.expected_error))


def test_a_warning_that_tracking_does_not_look_into_outlasts_it(monkeypatch, lab):
    hardware = Hardware(monkeypatch, compression_db=1)
    first = lab.calibrate(hardware.setup)
    tracked = [lab.track(hardware.setup, tracking={"max_readings": 256}) for _ in range(2)]
    for run in (first, *tracked, lab.verify(hardware.setup), lab.apply(hardware.setup)):
        assert said(run).count("The probe compresses") == 1


def test_tracking_with_another_probe_path_marks_its_result_for_good(hardware, lab):
    lab.calibrate(hardware.setup)
    lab.track(edited(hardware, "[0, 4, 0]", "[0.3, 4, 0]"), tracking={"max_readings": 128})
    assert "another probe path" in said(lab.apply(hardware.setup))
