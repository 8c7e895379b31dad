"""The jobs that start from a calibration."""

import signal

import numpy as np
import pytest

from calibd.config.loading import load_setup, parse_setup
from calibd.errors import InputError
from calibd.jobs.basis import load_calibrations
from calibd.jobs.foreground import RunError
from calibd.jobs.outputs import write_reference
from tests.support.hardware import READINGS, Hardware


@pytest.fixture
def first(hardware, lab):
    return lab.calibrate(hardware.setup)


def test_apply_sets_another_beam_with_no_readings_and_becomes_the_latest(hardware, lab, first):
    steered = lab.apply(hardware.setup, beam={"steer_deg": 30})
    assert hardware.triggers == READINGS
    weights = steered.calibrations[0].beam.weights
    assert np.angle(weights[1] / weights[0], deg=True) == pytest.approx(-90)
    assert hardware.true_error(steered.calibrations[0]) < 0.1
    assert lab.verify(hardware.setup).summary.basis == "run 2"
    assert hardware.holds(steered.summary)


def test_a_calibration_is_found_by_id_by_file_and_as_the_latest(lab, first):
    for source in (1, "1", "latest", first.calibration_file):
        (found,) = load_calibrations(source, lab.out)
        np.testing.assert_array_equal(found.array.model.gains, first.calibrations[0].array.model.gains)


def test_the_latest_calibration_is_never_that_of_another_array(monkeypatch, lab, first):
    monkeypatch.undo()
    other = Hardware(monkeypatch, seed=9)
    with pytest.raises(InputError, match=r"no finished calibration of this array.*run 1"):
        lab.apply(other.setup)
    with pytest.raises(InputError, match="run 1"):
        lab.apply(parse_setup(other.text.replace("2.4", "2.5")), basis=1)


def test_a_failed_verification_ends_safe_and_is_remembered(hardware, lab, first):
    hardware.array.drift(1, 15)
    with pytest.raises(RunError, match="Verification failed"):
        lab.verify(hardware.setup)
    assert hardware.is_safe
    assert "failed its verification, in run 2" in lab.apply(hardware.setup).summary.diagnoses[0].message
    with pytest.raises(InputError, match="no calibration that can be trusted"):
        lab.apply(hardware.setup, basis=2)


def test_ctrl_c_ends_tracking_as_done_with_the_corrected_beam(hardware, lab, first):
    hardware.array.drift(1, 10)
    drifted = hardware.true_error(first.calibrations[0])
    hardware.at_reading(500, lambda: signal.raise_signal(signal.SIGINT))
    tracked = lab.track(hardware.setup)
    assert hardware.holds(tracked.summary)
    assert hardware.true_error(tracked.calibrations[0]) < drifted / 2


def test_sigterm_ends_tracking_safe_and_it_can_be_resumed(hardware, lab, first):
    hardware.at_reading(70, lambda: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(RunError, match="SIGTERM"):
        lab.track(hardware.setup, tracking={"max_readings": 128})
    assert hardware.is_safe
    resumed = lab.resume()
    assert resumed.summary.readings == 128
    assert hardware.holds(resumed.summary)


def test_a_reference_restores_the_array_with_no_field_model(hardware, lab, first, tmp_path):
    geometry = '"geometry", position_wavelengths = [0, 4, 0], coupling = false'
    config = tmp_path / "bench.toml"
    config.write_text(hardware.text.replace(geometry, '"reference", file = "good.json"'))
    setup = load_setup(config)
    reference = lab.reference(setup)
    assert write_reference(setup, reference) == tmp_path / "good.json"
    assert write_reference(setup, first) is None
    hardware.array.drift(2, 90)
    restored = lab.calibrate(config)
    assert restored.summary.probe_path["model"] == "reference"
    assert hardware.true_error(restored.calibrations[0]) < 0.1
    (tmp_path / "good.json").unlink()
    assert lab.reanalyse(restored.id).summary.phase_codes == restored.summary.phase_codes


def test_a_reference_can_start_from_a_table_of_codes(hardware, lab, first, tmp_path):
    rows = zip(range(1, 9), first.summary.attenuator_codes, first.summary.phase_codes, strict=True)
    codes = tmp_path / "codes.csv"
    codes.write_text(
        "element,attenuator_code,phase_code\n" + "\n".join(",".join(map(str, row)) for row in rows)
    )
    assert hardware.true_error(lab.reference(hardware.setup, codes).calibrations[0]) < 0.1


def test_reanalysis_takes_another_beam_and_leaves_the_bench_alone(hardware, lab, first):
    again = lab.reanalyse(1, parse_setup(hardware.text.replace("nbar = 3", "nbar = 3, steer_deg = 20")))
    assert hardware.holds(first.summary)
    assert (again.id, again.summary.readings, hardware.triggers) == (2, READINGS, READINGS)
    calibration = again.calibrations[0]
    assert calibration.beam.weights.imag.any()
    assert hardware.array.true_error(calibration.state, calibration.beam.weights) < 0.1
    with pytest.raises(InputError, match="8 elements, not 9"):
        lab.reanalyse(1, parse_setup(hardware.text.replace("elements = 8", "elements = 9")))
