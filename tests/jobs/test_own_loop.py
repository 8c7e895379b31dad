"""Planning, fitting and exporting logs, against arrays whose truth is known."""

import json
import re

import numpy as np
import pytest

from calibd import InputError, RunError, States, parse_setup
from calibd.array.units import weight_error
from calibd.cli.main import main
from calibd_sim import SimulatedArray
from tests.support.logs import parts_only, parts_text, random_states, steered_states, write_log

DRIVERS = 'attenuators = {driver = "sim"}\nphase_shifters = {driver = "sim"}\nprobe = {driver = "sim"}\n'


def simulated(**options):
    return SimulatedArray.linear(8, seed=1, probe_wavelengths=[0, 4, 0], **options)


def simulated_bench(more="", **options):
    return parse_setup(
        re.sub("phase_shifters = .*", "", parts_text(attenuators=False, **options)) + DRIVERS + more
    )


def true_error(array, run):
    return float(np.max(array.true_error(run.calibrations[0].state, np.ones(8))))


def codes_of(run):
    return [each.code for each in run.summary.diagnoses]


@pytest.fixture
def fit(lab, tmp_path):
    """Read states on an array, log them, and fit the log."""

    def fit(array, states, setup=None, **columns):
        return lab.fit(
            setup or parts_only(), write_log(tmp_path / "log.csv", states, array.read(states), **columns)
        )

    return fit


@pytest.mark.parametrize("power_only", [False, True])
def test_a_plan_that_is_read_and_fitted_calibrates(tmp_path, monkeypatch, capsys, power_only):
    monkeypatch.chdir(tmp_path)
    text = parts_text(more=f"probe = {{power_only = {str(power_only).lower()}}}")
    (tmp_path / "array.toml").write_text(text.replace("max_db", "min_db = 1, max_db"))
    assert main(["plan", "array.toml", "--to", "plan.csv", "--max-readings", "400"]) == 0
    lines = [line for line in (tmp_path / "plan.csv").read_text().splitlines() if not line.startswith("#")]
    states = States(*np.hsplit(np.loadtxt(lines[1:], int, delimiter=","), 2))
    assert (len(states), states.attenuator_codes.min()) == (400, 2)
    array = simulated(power_only=power_only)
    write_log(tmp_path / "log.csv", states, array.read(states))
    capsys.readouterr()
    assert main(["fit", "array.toml", "log.csv", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["kind"], result["readings"], result["readings_run"]) == ("fit", 400, 1)
    assert result["verification"]["passed"]
    state = States(np.array([result["attenuator_codes"]]), np.array([result["phase_codes"]])).at(0)
    error = float(np.max(array.true_error(state, np.ones(8))))
    assert error < 0.035
    assert 1 / 1.6 < result["expected_error"] / error < 1.6


def test_a_few_rounded_powers_give_the_gains(lab, tmp_path):
    gains, codes = np.array([1, 0.5j, -0.7 + 0.2j, 0.6 - 0.6j]), random_states(48, 4).phase_codes
    levels_dbm = 20 * np.log10(np.abs(np.exp(-2j * np.pi * codes / 64) @ gains)) - 40
    header = "code1,code2,code3,code4,power_dbm"
    np.savetxt(tmp_path / "log.csv", np.column_stack([codes, levels_dbm]), "%.2f", ",", header=header)
    run = lab.fit(parts_only(4, attenuators=False), tmp_path / "log.csv")
    assert weight_error(run.calibrations[0].array.model.gains, gains) < 0.005
    assert run.summary.verification["passed"]


def test_the_powers_of_steered_beams_do_not_decide_the_gains_but_the_advice_does(fit, lab):
    array, beams = simulated(power_only=True), steered_states(400)
    with pytest.raises(RunError, match="do not decide the gains: the states are too much alike") as refusal:
        fit(array, beams)
    assert not refusal.value.run.calibrations
    with pytest.raises(RunError, match="do not decide the gains"):
        lab.reanalyse(1)
    count = int(re.search(r"Add at least (\d+)", str(refusal.value))[1])
    assert true_error(array, fit(array, States.join(beams, random_states(count, deepest=0)))) < 0.08


def test_complex_readings_of_steered_beams_decide_as_far_as_the_beams_reach(fit):
    array = simulated()
    assert "undecided_gains" not in codes_of(fit(array, steered_states(200)))
    weak = fit(array, steered_states(200, widest_deg=40))
    assert "undecided_gains" in codes_of(weak)
    assert weak.summary.expected_error > true_error(array, weak) / 1.5
    with pytest.raises(RunError, match="steered beams are that leave some directions out"):
        fit(array, steered_states(200, widest_deg=15))


def test_an_element_that_never_moves_and_too_few_rows_are_named(fit):
    states = random_states(100, deepest=0)
    with pytest.raises(RunError, match="there are 9 to fit, and 8 elements need at least 12"):
        fit(simulated(), states.take(slice(9)))
    states.phase_codes[:, 2] = 7
    with pytest.raises(RunError, match="the codes of element 3 never change"):
        fit(simulated(), states)


def test_attenuations_that_the_log_never_set_are_named(fit):
    assert "unread_codes" in codes_of(fit(simulated(), random_states(200, deepest=0)))
    assert "unread_codes" not in codes_of(fit(simulated(), random_states(200, deepest=30)))


def test_a_log_of_a_warming_array_gives_its_state_at_the_end(fit):
    array = simulated(warm_up_db=1, warm_up_deg=15, warm_up_readings=400)
    assert true_error(array, fit(array, random_states(600), time_s=np.arange(600))) < 0.04


def test_a_short_log_is_fitted_but_said_to_be_unverified(fit):
    run = fit(simulated(), random_states(19, deepest=0))
    assert (run.summary.verification, "unverified" in codes_of(run)) == (None, True)


def test_held_out_states_never_reach_the_fit(lab, tmp_path):
    states = random_states(160).take(np.repeat(np.arange(160), 2))
    readings = simulated().read(states)
    honest = lab.fit(parts_only(), write_log(tmp_path / "log.csv", states, readings))
    assert (honest.stages["verify"], honest.summary.verification["readings"]) == (20, 10)
    held_out = np.flatnonzero(np.isin(np.arange(320) // 2, np.arange(159, 129, -3)))
    readings[held_out] = readings[np.roll(held_out, 2)]
    with pytest.raises(RunError, match="Verification failed") as failure:
        lab.fit(parts_only(), write_log(tmp_path / "log.csv", states, readings))
    gains = [run.calibrations[0].array.model.gains for run in (honest, failure.value.run)]
    assert np.array_equal(*gains)


def test_an_old_log_is_as_old_as_its_times_and_casts_no_doubt_on_newer_readings(fit, lab):
    bench = simulated_bench("simulator = {seed = 5, probe_wavelengths = [0, 4, 0]}")
    fresh = lab.calibrate(bench)
    old = fit(simulated(), random_states(200), bench, time=1741082400 + np.arange(200), humidity=[40] * 200)
    assert old.summary.readings_taken == "2025-03-04T10:03:19.000+00:00"
    assert any("passed over the column 'humidity'" in each.message for each in old.summary.diagnoses)
    applied = lab.apply(bench)
    assert (applied.summary.readings_run, applied.summary.diagnoses) == (fresh.id, [])
    assert lab.apply(bench, old.id).summary.expected_error > 0.2


def test_a_fit_of_powers_is_reanalysed_with_parts_alone(fit, lab):
    first = fit(simulated(power_only=True), random_states(300))
    for again in lab.reanalyse(first.id), lab.reanalyse(first.id, parts_only()):
        assert (again.summary.phase_codes, again.summary.readings_run) == (
            first.summary.phase_codes,
            first.id,
        )


def test_a_survey_at_two_frequencies_is_exported_and_fitted_again(lab, tmp_path):
    survey = 'model = "survey", positions_mm = [[0, 0, 400], [-300, 0, 400], [300, 0, 400]]'
    options = {"frequencies": "[2.4, 2.45]", "path": survey}
    run = lab.calibrate(simulated_bench('positioner = {driver = "sim"}', **options))
    assert lab.export_readings(run.id, tmp_path / "log.csv") == run.summary.readings
    fitted = lab.fit(parts_only(**options), tmp_path / "log.csv")
    assert fitted.summary.readings == run.summary.readings
    assert fitted.summary.readings_taken == run.summary.readings_taken
    for one, other in zip(run.calibrations, fitted.calibrations, strict=True):
        assert weight_error(other.channel_gains, one.channel_gains) < 0.02
    lab.plan(parts_only(**options), tmp_path / "plan.csv")
    positions = re.findall(r"^(\d),", (tmp_path / "plan.csv").read_text(), re.MULTILINE)
    assert list(dict.fromkeys(positions)) == ["2", "3", "1"]


def test_parts_alone_drive_no_bench(lab):
    with pytest.raises(InputError, match="parts but no instruments"):
        lab.calibrate(parts_only())
    with pytest.raises(InputError, match=r"phase_shifters\.driver: must be one of"):
        parts_only(more='probe = {driver = "sim"}')


def test_the_command_that_a_fit_suggests_names_the_folder_of_the_runs(lab, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "array.toml").write_text(parts_text())
    states = lab.plan("array.toml", calibration={"max_readings": 400})
    write_log(tmp_path / "log.csv", states, simulated().read(states))
    assert main(["fit", "array.toml", "log.csv", "--out", "elsewhere"]) == 0
    assert 'calibd export 1 --to codes.csv --out "elsewhere"' in capsys.readouterr().err
