import json

import numpy as np
import pytest

from calibd.calibration.plan import plan_readings
from calibd.cli.main import main
from calibd_sim.thesis_study.array import taylor_weights, thesis_array
from calibd_sim.thesis_study.direct_loop import Case, run_case
from calibd_sim.thesis_study.identification import identify, settings_for_dither


@pytest.mark.parametrize(("snr_db", "readings", "target_db"), [(30, 64, -16.0), (10, 2048, -13.4)])
def test_nlms_meets_its_targets_on_the_thesis_array(snr_db, readings, target_db):
    problem = thesis_array().problem(taylor_weights())
    assert (
        plan_readings(problem.controls, problem.power_only, settings_for_dither(problem, readings, 0)).dither
        == readings
    )
    found = identify(snr_db, readings)
    assert found.error_db <= target_db
    assert found.error_db == pytest.approx(found.bound_db, abs=0.4)


def test_without_noise_the_direct_loop_keeps_falling():
    error_db = run_case(Case(realisations=1), 600).error_db
    assert (np.diff(error_db[::10]) < -0.8).all()


def test_with_many_realisations_the_floor_is_the_bias_of_the_noisy_input():
    """Noise in the input vector pulls the weights to the solution of (R + noise) w = R desired."""
    path, desired = thesis_array().true_path()[0], taylor_weights()
    gain_spread, phase_spread = 3 * np.log(10) / 20, np.radians(12)
    mean_square = np.exp(2 * gain_spread**2)
    squared_mean = np.exp(gain_spread**2) * np.sinc(phase_spread / np.pi) ** 2
    own = np.diag(np.abs(path) ** 2)
    correlation = squared_mean * np.outer(path.conj(), path) + (mean_square - squared_mean) * own
    noise = mean_square * np.mean(np.abs(path) ** 2) / 10 * np.eye(32)
    predicted = np.linalg.solve(correlation + noise, correlation @ desired)
    settled = run_case(Case(snr_db=10, realisations=100), 800).weights[-30:].mean(axis=0)
    assert np.linalg.norm(settled - predicted) < 0.15 * np.linalg.norm(desired - predicted)


def test_the_command_writes_every_study(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("calibd_sim.thesis_study.identification.SEEDS", 1)
    assert main(["thesis", "--iterations", "30", "--jobs", "1", "--out", str(tmp_path), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    studies = {each["study"] for each in result["findings"]}
    assert {"Noiseless", "SNR 30", "SNR 10", "Coupling", "4-bit dither", "Error against SNR"} <= studies
    assert [plot.read_bytes()[1:4] for plot in tmp_path.glob("*.png")] == [b"PNG"] * 5
    assert len((tmp_path / "findings.csv").read_text().splitlines()) == 1 + len(result["findings"])
