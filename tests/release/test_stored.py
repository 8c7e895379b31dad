"""What users stored with the release opens whole."""

import json

import numpy as np
import pytest

from calibd import Lab, load_calibrations, load_setup
from calibd.cli.main import main
from calibd.service.keys import ClientKey, DaemonKeys
from tests.release.surface import json_fields


def holds(now, then):
    """Whether a JSON value has all that it had. It may have gained fields."""
    if isinstance(then, dict):
        return all(name in now and holds(now[name], value) for name, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def test_every_kind_of_run_gives_the_summary_that_it_gave(old_store, stored, monkeypatch, capsys):
    monkeypatch.setattr("calibd.report.page.render_report", lambda run: "")
    released = json.loads((stored / "summaries.json").read_text())
    del released[-1]["ended"]  # its process was killed, so it ends when the store is opened
    assert len({each["kind"] for each in released}) == 7
    for then in released:
        assert main(["report", str(then["run"]), "--out", str(old_store), "--json"]) == 0
        now = json.loads(capsys.readouterr().out)
        assert [name for name in then if not holds(now[name], then[name])] == []


@pytest.mark.parametrize(("run", "heading"), [(7, "Calibrated"), (8, "Not done: failed")])
def test_its_runs_are_reported(old_store, run, heading):
    assert main(["report", str(run), "--out", str(old_store)]) == 0
    page = (old_store / f"run-{run}" / "report.html").read_text(encoding="utf-8")
    assert heading in page
    assert "calibd simulator" in page


@pytest.mark.parametrize(("run", "budget"), [(9, 160), (10, 128), (11, 1500), (14, 200)])
def test_its_unfinished_runs_can_be_finished(old_store, run, budget):
    """They are a calibration, tracking, a thesis loop, and a killed power-only run at two frequencies."""
    finished = Lab(old_store, reports=False).resume(run)
    assert finished.summary.state == "done"
    assert finished.summary.expected_error < 0.09
    assert finished.summary.readings <= budget + 48


@pytest.mark.parametrize("run", [1, 7])
def test_its_readings_give_the_same_array_again(old_store, run):
    [*_, then] = load_calibrations(run, old_store)
    [*_, now] = Lab(old_store, reports=False).reanalyse(run).calibrations
    ratios = now.waves(then.state) / then.waves()
    np.testing.assert_allclose(ratios / ratios.mean(), 1, atol=0.02)


def test_its_latest_calibration_and_its_failed_verification_are_remembered(old_store, stored):
    lab = Lab(old_store, reports=False)
    assert lab.apply(stored / "bench.toml").summary.basis == "run 5"  # run 6 fitted older readings again
    warnings = [each.message for each in lab.apply(stored / "bench.toml", 2).summary.diagnoses]
    assert any("failed its verification, in run 8" in each for each in warnings)


def test_its_reference_and_its_table_of_codes_serve_a_bench(stored, tmp_path):
    path = '{ model = "geometry", position_wavelengths = [0, 0, 4] }'
    text = (stored / "bench.toml").read_text()
    reference = f"{{ model = 'reference', file = '{stored / 'reference.json'}' }}"
    (tmp_path / "bench.toml").write_text(text.replace(path, reference))
    lab, setup = Lab(tmp_path / "runs", reports=False), load_setup(tmp_path / "bench.toml")
    run = lab.calibrate(setup)
    assert run.summary.probe_path["model"] == "reference"
    assert lab.reference(setup, stored / "codes.csv").summary.expected_error < 0.06
    then, now = (json.loads(each.read_text()) for each in (stored / "reference.json", run.calibration_file))
    assert sorted(set(json_fields(then, "")) - set(json_fields(now, ""))) == []


def test_its_keys_open(stored):
    daemon, client = DaemonKeys.load(stored / "calibd.keys"), ClientKey.load(stored / "ana.key")
    assert (daemon.clients["ana"].public, daemon.public) == (client.public, client.daemon_public)
