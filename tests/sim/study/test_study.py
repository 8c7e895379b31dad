import csv
import json
import math

import pytest

from calibd.cli.main import main
from calibd.errors import InputError
from calibd.formats.inputs import Inputs
from calibd_sim.parallel import run_all
from calibd_sim.study.points import plan_points
from calibd_sim.study.sweep import Sweep, parse_sweeps
from calibd_sim.study.trials import Trial, run_trial, summarise
from tests.drivers.wire import refusing_port

BENCH = """
frequency_ghz = 2.4
array = {layout = "linear", elements = 8, spacing_wavelengths = 0.5}
beam = {method = "taylor", sidelobe_db = -24}
probe_path = {model = "geometry", position_wavelengths = [0, 3, 0]}
calibration = {max_readings = 64}
attenuators = [{driver = "sim", continuous = true}]
phase_shifters = [{driver = "sim", continuous = true}]
probe = {driver = "sim"}
simulator = {parts = "ideal", snr_db = 30, seed = 5}
"""


def points_of(*vary, text=BENCH, inputs=None):
    return plan_points(text, inputs or Inputs(), "bench.toml", parse_sweeps(vary))


@pytest.mark.parametrize(
    ("text", "key", "values"),
    [
        ("max_readings=64, 128", "calibration.max_readings", (64, 128)),
        ("SNR_dB = -3,2.5", "simulator.snr_db", (-3, 2.5)),
        ("method=nlms,thesis", "calibration.method", ("nlms", "thesis")),
        ("probe.power_only=false,true", "probe.power_only", (False, True)),
        ("dead_elements=[],[1,2]", "simulator.dead_elements", ([], [1, 2])),
        ("probe_wavelengths=[0,2,0]", "probe_path.position_wavelengths", ([0, 2, 0],)),
    ],
)
def test_reads_a_sweep(text, key, values):
    assert parse_sweeps([text]) == [Sweep(key, values)]


@pytest.mark.parametrize(
    ("vary", "causes"),
    [
        (["max_reading=64", "snr_db="], ["did you mean max_readings", "a key and its values"]),
        (["snr_db=1", "simulator.snr_db=2"], ["given twice"]),
        (["snr_db=1,1", "seed=1,2", "probe_y=[1"], ["a value twice", "--seeds", "numbers, words"]),
        (["max_readings=5,64,0"], ["at least 23", "calibration.max_readings: must"]),
        (["simulator.snrdb=3"], ["did you mean snr_db"]),
        (["snr_db=nan"], ["snr_db"]),
        (["dead_elements=[9]"], ["no element 9"]),
        (["frequency_ghz.a=1"], ["not a table"]),
        (["probe_x=1", "probe_wavelengths=4"], ["position_wavelengths"]),
        ([f"{key}={','.join(map(str, range(40)))}" for key in ("snr_db", "probe_y")], ["1600 combinations"]),
    ],
)
def test_names_every_problem_before_it_starts(vary, causes):
    with pytest.raises(InputError) as refusal:
        points_of(*vary)
    assert all(cause in str(refusal.value) for cause in causes)


def test_a_moved_probe_is_known_to_the_calibration_and_keeps_the_receivers_noise():
    home, far = points_of("probe_y=3,12")
    assert far.array(0).true_path() == pytest.approx(far.problem.points[0].path.values[None])
    assert far.array(0).noise_rms == pytest.approx(home.array(0).noise_rms)
    assert run_trial((far, 0)).true_error > 2.5 * run_trial((home, 0)).true_error


def test_a_misplaced_probe_shows_in_the_true_error_alone():
    (point,) = points_of("probe_offset_wavelengths=[0.1,0,0]")
    trial = run_trial((point, 0))
    assert trial.true_error > 10 * trial.expected_error


def test_a_real_bench_is_simulated_from_its_touchstone_file(project):
    text = BENCH.replace("elements = 8", "elements = 32").replace(
        'model = "geometry", position_wavelengths = [0, 3, 0]',
        'model = "touchstone", file = "dipoles32.s33p", probe_port = 33',
    )
    inputs = Inputs(project / "config")
    with refusing_port() as port:
        analyser = f'probe = {{driver = "pna", address = "socket://127.0.0.1:{port}"}}'
        text = text.replace('probe = {driver = "sim"}', analyser)
        (point,) = points_of("snr_db=60", text=text, inputs=inputs)
        assert run_trial((point, 0)).true_error < 0.005
        with pytest.raises(InputError, match="can be moved only"):
            points_of("probe_y=2", text=text, inputs=inputs)


def test_trials_without_a_calibration_count_as_the_worst():
    trials = [Trial(0, True, 64, (), 0.01, 0.01), *[Trial(1, False, 8, ("low_snr",))] * 2]
    summary = summarise(trials)
    assert (summary.done, summary.true_error, summary.true_error_p10) == (1, math.inf, 0.01)
    assert summary.diagnoses == {"low_snr": 2}


def test_results_do_not_depend_on_the_number_of_processes():
    tasks = [(point, seed) for point in points_of("snr_db=20,30") for seed in range(2)]
    seen = []
    assert run_all(run_trial, tasks, 2, lambda done, total: seen.append(done)) == run_all(run_trial, tasks, 1)
    assert seen == [0, 1, 2, 3, 4]


def test_the_command_gives_a_table_a_csv_and_a_plot(tmp_path, capsys):
    (tmp_path / "bench.toml").write_text(BENCH)
    command = ["study", str(tmp_path / "bench.toml"), "--seeds", "3", "--jobs", "1", "--out", str(tmp_path)]
    assert (
        main([*command, "--vary", "snr_db=20,40", "--vary", "probe_disconnected=false,true", "--json"]) == 0
    )
    noisy, quiet, *disconnected = json.loads(capsys.readouterr().out)["points"]
    assert noisy["true_error"] / quiet["true_error"] == pytest.approx(10, rel=0.1)
    assert [(each["done"], each["true_error"]) for each in disconnected] == [(0, None)] * 2
    rows = list(csv.DictReader((tmp_path / "study.csv").read_text().splitlines()[1:]))
    assert [row["seed"] for row in rows] == ["5", "6", "7"] * 4
    assert sorted(float(row["true_error"]) for row in rows[:3])[1] == noisy["true_error"]
    assert (tmp_path / "study.png").read_bytes()[1:4] == b"PNG"

    assert main([*command, "--vary", "probe_disconnected=true"]) == 0
    assert "0/3" in capsys.readouterr().out


def test_lengths_and_frequencies_are_swept_in_any_unit():
    text = BENCH.replace("position_wavelengths = [0, 3, 0]", "position_cm = [0, 0, 50]")
    vary = "frequency_mhz=2997.92458", "probe_x_mm=100", "array.spacing_mm=40", "probe_offset_in=[0,0,1]"
    (point,) = points_of(*vary, text=text)
    assert point.simulator.probe_wavelengths == pytest.approx((1, 0, 5))
    assert point.simulator.probe_offset_wavelengths == pytest.approx((0, 0, 0.254))
    assert point.problem.points[0].geometry.span_wavelengths == pytest.approx(7 * 0.4)
    assert points_of("probe_m=[0,0,1]", text=text)[0].simulator.probe_wavelengths[2] == pytest.approx(8, 0.01)
    with pytest.raises(InputError, match="given twice"):
        parse_sweeps(["array.spacing_mm=40", "array.spacing_wavelengths=0.5"])


def test_a_far_source_is_simulated_where_the_path_states_it():
    text = BENCH.replace('"geometry", position_wavelengths = [0, 3, 0]', '"far_field"')
    (point,) = points_of("probe_path.angle_deg=25", text=text)
    assert point.array(0).true_path()[0] == pytest.approx(point.problem.points[0].path.values)


def test_a_survey_is_studied_with_a_probe_that_moves(project):
    text = (project / "config/survey.toml").read_text()
    (point,) = points_of("probe_path.count=4", "array.elements=8", "max_readings=384", text=text)
    trial = run_trial((point, 0))
    assert len(point.problem.survey.positions) == 4
    assert trial.done
    assert trial.true_error < 0.05
    assert trial.total_error > trial.expected_error
