"""Starting from an earlier calibration's tables."""

import json

import pytest

from calibd import InputError
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import drive
from calibd.calibration.settings import CalibrationSettings
from calibd.cli.main import main
from tests.calibration.trial import Trial, run, small_array, taper


def unit(number=1, **settings):
    return small_array(16, snr_db=50, unit=number, **settings)


def rerun(array, earlier, **settings):
    before = array.readings_taken
    procedure = calibrate(
        array.problem(taper(16)), CalibrationSettings(**settings), [earlier.calibration.array]
    )
    return Trial(array, drive(procedure, array.read)), array.readings_taken - before


@pytest.fixture(scope="module")
def first():
    return run(unit())


@pytest.mark.parametrize(("power_only", "each"), [(False, 3), (True, 12)])
def test_after_drift_a_few_readings_an_element_do_as_well_as_a_whole_run(first, power_only, each):
    array = unit(power_only=power_only)
    array.drift(1, 60)
    again, readings = rerun(array, first, max_readings=1024)
    assert (readings, again.alarms) == (16 * each, {})
    assert again.error < 1.2 * first.error
    assert 1 / 1.3 < again.honesty < 1.3


def test_a_noisy_bench_takes_more_readings_and_keeps_the_tables(first):
    again, readings = rerun(small_array(16, snr_db=20), first, max_readings=400)
    assert readings > 48
    assert "tables_changed" not in again.alarms


def test_another_unit_is_noticed_and_gains_from_what_the_types_share(first):
    second, readings = rerun(unit(2, part_error_scale=1), first)
    assert (readings, list(second.alarms)) == (128, ["tables_changed"])
    told, _ = rerun(unit(2), first, other_unit=True, max_readings=48)
    assert not told.alarms
    assert told.error < 0.8 * run(unit(2), max_readings=48).error
    assert all(1 / 1.4 < each.honesty < 1.4 for each in (second, told))


def test_parts_of_another_type_leave_a_true_error(first):
    other, _ = rerun(unit(seed=7, shifter_models=["vector_modulator"]), first, max_readings=256)
    assert "tables_changed" in other.alarms
    assert 1 / 1.4 < other.honesty < 1.4


def test_a_bit_that_has_stuck_since_is_named(first):
    again, _ = rerun(unit(stuck_bits=[{"element": 8, "bit": 3}]), first)
    assert again.alarms["stuck_bit"] == (8,)


def test_from_the_command_line_and_analysed_again(hardware, lab, tmp_path, capsys):
    whole = lab.calibrate(hardware.setup, calibration={"learn_states": True, "max_readings": 256})
    hardware.array.drift(1, 40)
    (config := tmp_path / "bench.toml").write_text(hardware.text)
    assert main(["run", str(config), "--from", "latest", "--out", str(lab.out), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["basis"], result["readings_run"]) == ("run 1", 2)
    assert result["readings"] == 48 < whole.summary.readings
    assert lab.reanalyse(2).summary.expected_error == pytest.approx(result["expected_error"])


def test_a_calibration_without_tables_is_refused(hardware, lab):
    lab.calibrate(hardware.setup, calibration={"learn_states": False})
    with pytest.raises(InputError, match="run 1: learned gains only"):
        lab.calibrate(hardware.setup, start_from=1)
