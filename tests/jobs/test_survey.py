"""A survey on the bench: moving, stopping, resuming, and using its result with one fixed probe."""

import io
import json
import signal
from dataclasses import replace

import pytest

from calibd import InputError, RunError, parse_setup
from calibd.check.findings import check_bench
from calibd.check.steps import Clock
from calibd.cli.main import main
from calibd.formats.inputs import Inputs
from tests.support.scanner import PLACES_MM, READINGS, Scanner, survey_text


@pytest.fixture
def scanner(monkeypatch):
    return Scanner(monkeypatch)


@pytest.fixture
def by_hand(monkeypatch):
    return Scanner(monkeypatch, by_hand=True)


def terminate():
    signal.raise_signal(signal.SIGTERM)


def test_each_position_is_visited_once_and_home_last(scanner, lab):
    run = lab.calibrate(scanner.setup)
    assert (scanner.moves, scanner.stops, scanner.triggers) == ([2, 3, 4, 1], 0, READINGS)
    assert scanner.true_error(run.calibrations[0]) < 1.5 * run.summary.total_error < 0.15
    assert run.summary.total_error > run.summary.expected_error
    assert scanner.holds(run.summary)
    assert lab.reanalyse(1).summary.total_error == pytest.approx(run.summary.total_error, rel=0.05)


def test_a_safe_state_that_is_not_confirmed_is_said_before_the_probe_moves(scanner, lab, monkeypatch):
    monkeypatch.setattr(scanner.bench.safe_state, "out_of_reach", {"source": "it cannot be asked"})
    told = []
    replace(lab, progress=lambda update: told.append((update.warning, len(scanner.moves)))).calibrate(
        scanner.setup
    )
    assert [moves for warning, moves in told if warning and "cannot be asked" in warning] == [0, 1, 2, 3]


def test_an_abort_on_the_way_stops_the_motion_and_a_resume_moves_again(scanner, lab):
    scanner.on_the_way = lambda: scanner.moves == [2, 3] and terminate()
    with pytest.raises(RunError, match="aborted"):
        lab.calibrate(scanner.setup)
    assert (scanner.stops, scanner.is_safe) == (1, True)
    scanner.on_the_way = lambda: None
    assert lab.resume().summary.readings == READINGS
    assert scanner.moves == [2, 3, 3, 4, 1]


def test_a_move_that_never_ends_is_stopped_and_named(scanner, lab, monkeypatch):
    monkeypatch.setattr(scanner, "has_arrived", lambda: False)
    monkeypatch.setattr(scanner.bench.motion, "_settings", scanner.Settings(driver="", move_timeout_s=0.05))
    with pytest.raises(RunError, match=r"has not reached position 2 \(x = -300, y = 0, z = 400 mm\)"):
        lab.calibrate(scanner.setup)
    assert (scanner.stops, scanner.triggers) == (1, 0)


@pytest.mark.parametrize(("cut_at", "moves"), [(38, [2, 3, 3, 4, 1]), (150, [2, 3, 4, 1])])
def test_a_resume_reads_a_broken_off_position_afresh_but_goes_on_at_home(scanner, lab, cut_at, moves):
    scanner.at_reading(cut_at, terminate)
    with pytest.raises(RunError):
        lab.calibrate(scanner.setup)
    run = lab.resume()
    assert scanner.moves == moves
    assert READINGS < run.summary.readings <= READINGS + 32
    assert scanner.true_error(run.calibrations[0]) < 1.5 * run.summary.total_error < 0.15
    assert lab.reanalyse(1).summary.total_error == pytest.approx(run.summary.total_error, rel=0.05)


def test_afterwards_no_job_needs_the_positioner(scanner, lab):
    survey = lab.calibrate(scanner.setup)
    scanner.is_plugged_in = False
    assert lab.verify(scanner.setup).summary.verification["passed"]
    lab.track(scanner.setup, tracking={"max_readings": 32})
    text = survey_text(by_hand=True, probe_path={"model": "reference", "file": "survey.json"})
    fixed = parse_setup(text, Inputs.recorded({"survey.json": survey.calibration_file.read_bytes()}))
    assert lab.apply(fixed).summary.basis == "run 3"
    scanner.array.drift(1, 30)
    again = lab.calibrate(fixed)
    assert (again.calibrations[0].array.coupling == survey.calibrations[0].array.coupling).all()
    assert scanner.true_error(again.calibrations[0]) < 1.5 * again.summary.total_error
    assert again.summary.error_budget["path_model"] == pytest.approx(
        survey.summary.error_budget["path_model"], rel=0.3
    )


def test_a_reference_captured_from_a_survey_keeps_its_coupling_and_its_uncertainty(scanner, lab):
    surveyed = lab.calibrate(scanner.setup).calibrations[0]
    captured = lab.reference(scanner.setup, 1).calibrations[0]
    assert (captured.array.coupling == surveyed.array.coupling).all()
    assert captured.budget.path_model >= 0.9 * surveyed.budget.path_model


def test_a_probe_that_a_broken_off_survey_left_elsewhere_is_brought_home(scanner, lab):
    lab.calibrate(scanner.setup)
    scanner.at_reading(30, terminate)
    with pytest.raises(RunError):
        lab.calibrate(scanner.setup)
    for _ in range(2):
        assert lab.verify(scanner.setup).summary.verification["passed"]
    assert scanner.moves[4:] == [2, 3, 1]


def test_another_signal_path_on_the_bench_brings_the_probe_home_too(scanner, lab):
    receive = parse_setup(survey_text(signal_path={"name": "rx"}))
    lab.calibrate(receive)
    scanner.at_reading(30, terminate)
    with pytest.raises(RunError):
        lab.calibrate(parse_setup(survey_text(signal_path={"name": "tx"})))
    for _ in range(2):
        assert lab.verify(receive).summary.verification["passed"]
    assert scanner.moves[4:] == [2, 3, 1]


@pytest.mark.parametrize(("places_mm", "moves"), [(PLACES_MM, []), (PLACES_MM[::-1], [1])])
def test_another_survey_moves_the_probe_only_if_it_has_another_home(scanner, lab, places_mm, moves):
    lab.calibrate(scanner.setup)
    path = {"model": "survey", "positions_mm": places_mm}
    lab.calibrate(parse_setup(survey_text(signal_path={"name": "rx"}, probe_path=path)))
    assert lab.verify(scanner.setup).summary.verification["passed"]
    assert scanner.moves[8:] == moves


def test_by_hand_a_function_moves_the_probe(by_hand, lab):
    with pytest.raises(InputError, match="move_probe"):
        lab.calibrate(by_hand.setup)
    run = replace(lab, move_probe=by_hand.place).calibrate(by_hand.setup)
    assert by_hand.moves == [2, 3, 4, 1]
    assert by_hand.true_error(run.calibrations[0]) < 1.5 * run.summary.total_error


def test_a_signal_ends_the_wait_for_a_hand(by_hand, lab):
    def wait_for_ever(position):
        terminate()
        pytest.fail("the signal did not end the wait")

    with pytest.raises(RunError, match="aborted: stopped by SIGTERM"):
        replace(lab, move_probe=wait_for_ever).calibrate(by_hand.setup)
    assert by_hand.is_safe


def test_the_terminal_asks_for_each_position_and_can_be_left(by_hand, tmp_path, monkeypatch, capsys):
    class Operator(io.StringIO):
        def readline(self):
            if answer := super().readline():
                by_hand.place(by_hand.setup.survey.positions[(len(by_hand.moves) + 1) % 4])
            return answer

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("calibd.report.page.render_report", lambda run: "")
    (tmp_path / "bench.toml").write_text(by_hand.text)
    monkeypatch.setattr("sys.stdin", Operator("\n"))
    assert main(["run", "bench.toml"]) == 1
    said = capsys.readouterr().err
    assert "Move the probe to position 3 (x = 300, y = 0, z = 400 mm)." in said
    assert "calibd run --resume 1" in said
    monkeypatch.setattr("sys.stdin", Operator("\n" * 3))
    assert main(["run", "--resume", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["readings"] == READINGS


def test_a_resume_and_a_reanalysis_still_say_that_the_probe_may_have_been_away(scanner, lab):
    scanner.at_reading(10, terminate)
    with pytest.raises(RunError):
        lab.calibrate(scanner.setup)
    path = {"model": "geometry", "position_mm": [0, 0, 400], "coupling": False}
    scanner.at_reading(40, terminate)
    with pytest.raises(RunError):
        lab.calibrate(parse_setup(survey_text(by_hand=True, probe_path=path)))
    for run in (lab.resume(2), lab.reanalyse(2)):
        assert sum("back at home" in each.message for each in run.summary.diagnoses) == 1


def test_a_check_that_is_cut_short_says_that_the_probe_is_away(scanner):
    scanner.on_the_way = lambda: scanner.moves == [2, 3] and terminate()
    assert "back at home" in " ".join(check_bench(scanner.setup, scanner.bench).warnings)
    scanner.on_the_way = lambda: None
    clock = Clock(sleep=lambda seconds: None)
    assert "back at home" not in " ".join(check_bench(scanner.setup, scanner.bench, clock=clock).warnings)
