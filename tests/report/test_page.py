import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from calibd.array.layouts import geometry_at
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import drive
from calibd.calibration.results import Outcome, Progress
from calibd.calibration.settings import CalibrationSettings
from calibd.jobs.truth import ask_truth
from calibd.report.beam import BeamChange
from calibd.report.element_plots import interval_95, relative_channels
from calibd.report.page import code_rows, render_report
from calibd.report.wording import percent, verdict
from calibd.status.findings import Diagnosis, Tracking
from calibd.status.summary import RunInfo, Summary
from calibd.store.records import Run
from calibd_sim import SimulatedArray, SimulatorSettings
from calibd_sim.thesis_study.array import taylor_weights
from tests.support.pages import Page

ABOVE = SimulatorSettings(probe_wavelengths=(0, 0, 3))
WEIGHTS = taylor_weights(8)
MARKUP = '<script>alert("x")</script> $\\frac$ {{ 7 * 7 }}'


def run_of(state, outcome, reason="", unconfirmed=(), **fields):
    info = RunInfo(
        run=7,
        kind="calibrate",
        state=state,
        readings=12,
        created="",
        reason=reason,
        unconfirmed=dict(unconfirmed),
    )
    return Run(Summary.of_run(info, outcome), outcome, **fields)


def calibrated_run(array, problem=None, readings=256):
    settings = CalibrationSettings(max_readings=readings)
    outcome = drive(calibrate(problem or array.problem(WEIGHTS), settings), array.read)
    return run_of("done", outcome, truth=ask_truth(array, outcome))


@pytest.fixture(scope="module")
def array():
    return SimulatedArray.linear(8, phase_error_deg=40, dead_elements=[3], frequencies_hz=(2.4e9, 2.3e9))


@pytest.fixture(scope="module")
def run(array):
    return calibrated_run(array)


def test_a_full_page_has_every_section_and_needs_no_other_file(run, array):
    tracking = Tracking(corrections=1234, drift=0.125, sidelobe_db=-23.0, dithered_sidelobe_db=None)
    page = Page(replace(run, outcome=run.outcome.model_copy(update={"tracking": tracking})))
    assert " ".join(page.ids) == (
        "diagnoses pattern convergence elements tables budget verification tracking frequencies codes bench"
    )
    assert all(link.startswith(("data:image/png;base64,", "#")) for link in page.links)
    assert not {"script", "link", "iframe"} & page.tags
    assert "After (simulator's truth)" in page.text
    assert percent(array.true_error(run.outcome.state, WEIGHTS)) in page.text
    assert run.outcome.calibrations[0].budget.path_note in page.text
    assert "1,234" in page.text


def test_without_the_truth_a_planar_array_is_called_predicted():
    square = geometry_at([[x / 2, y / 2, 0] for x in range(3) for y in range(3)])
    array = SimulatedArray(square, SimulatedArray.linear(9).controls, settings=ABOVE)
    page = Page(replace(calibrated_run(array, array.problem([0, 1, 1] * 3), readings=40), truth=None))
    assert "After (predicted)" in page.text
    assert "truth" not in page.text
    assert "None were learned" in page.text
    assert "aperture" in page.ids


def test_the_total_error_is_the_first_figure(run):
    body = Page(run).text.partition("Calibrated, with warnings")[2].partition("Calibrated, with warnings")[2]
    assert body.lstrip().startswith(f"The total error is {percent(run.summary.total_error)}.")


def test_a_sidelobe_above_the_beam_is_not_given_in_db(run):
    turned = run.truth.model_copy(update={"before": run.truth.after * (-1.0) ** np.arange(8)})
    assert "above the beam" in Page(replace(run, truth=turned)).text
    assert "above the beam" not in Page(run).text


def test_a_report_does_not_load_matplotlib(run):
    script = """
import pickle, sys
from calibd.report.page import render_report
render_report(pickle.load(sys.stdin.buffer))
sys.exit("matplotlib" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], input=pickle.dumps(run)).returncode == 0


def test_the_prediction_is_near_the_truth(run):
    predicted, true = (BeamChange.of(run.outcome.calibrations[0], truth) for truth in (None, run.truth))
    assert true.before.error > 0.2
    assert predicted.before.error == pytest.approx(true.before.error, abs=0.02)
    assert predicted.after.error == pytest.approx(true.after.error, abs=0.02)


def test_with_coupling_compensated_the_truth_is_the_currents():
    array = SimulatedArray.linear(8, continuous=True, coupling="dipole", noise="none")
    run = calibrated_run(array, array.problem(WEIGHTS, compensate_coupling=True), 64)
    assert BeamChange.of(run.outcome.calibrations[0], run.truth).after.error < 1e-4
    assert array.true_error(run.outcome.state, WEIGHTS) > 0.03


def test_the_table_has_the_codes_and_names_the_dead(run):
    rows = code_rows(run.outcome.calibrations[0])
    assert [int(row[3]) for row in rows] == run.outcome.state.phase_codes.tolist()
    assert [float(row[1]) for row in rows] == (run.outcome.state.attenuator_codes / 2).tolist()
    assert [row[0] for row in rows if "dead" in row] == ["3"]


def test_the_channels_shown_are_the_planted_ones():
    array = SimulatedArray.linear(8, continuous=True, noise="none")
    shown, _ = relative_channels(calibrated_run(array).outcome.calibrations[0])
    assert shown / shown[0] == pytest.approx(array.true_gains()[0] / array.true_gains()[0, 0], rel=1e-4)


def test_the_intervals_hold_95_percent():
    errors = 1 + 0.02 * np.random.default_rng(0).normal(size=40_000).view(complex) / np.sqrt(2)
    half_db, half_deg = interval_95(np.array(0.02))
    assert np.mean(np.abs(20 * np.log10(np.abs(errors))) < half_db) == pytest.approx(0.95, abs=0.005)
    assert np.mean(np.abs(np.angle(errors, deg=True)) < half_deg) == pytest.approx(0.95, abs=0.005)


def test_a_run_with_no_calibration_is_reported_with_its_text_as_text():
    diagnoses = (Diagnosis(code=MARKUP, severity="error", message=f"said {MARKUP}"),)
    texts = {"unconfirmed": {"probe": MARKUP}, "configuration": MARKUP, "instruments": {MARKUP: MARKUP}}
    page = Page(run_of("failed", Outcome(diagnoses=diagnoses), **texts))
    assert page.ids == ["diagnoses", "bench"]
    assert "script" not in page.tags
    assert page.text.count(MARKUP) == 6
    assert "It gave no calibration" in page.text


def test_the_verdict_is_good_only_if_nothing_says_otherwise(run):
    def tone(state="done", severity="note", unconfirmed=()):
        diagnoses = (Diagnosis(code="a", severity=severity, message="b"),)
        outcome = run.outcome.model_copy(update={"diagnoses": diagnoses})
        return verdict(run_of(state, outcome, unconfirmed=unconfirmed)).tone

    assert tone() == "good"
    assert tone(severity="warning") == tone(unconfirmed={"probe": "no reply"}) == "warning"
    assert tone(severity="error") == tone(state="aborted") == "error"


def test_threads_render_the_same_page():
    outcome = Outcome(convergence=tuple(Progress(readings=10 * n, error=0.5**n) for n in range(1, 20)))
    run = run_of("aborted", outcome)
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(render_report, [run] * 3)) == {render_report(run)}
