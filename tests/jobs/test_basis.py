"""A result says what is known against the calibration that it rests on, in any order of jobs."""

import json
import os
import signal
import time

import numpy as np
import pytest

from calibd import InputError, RunError, parse_setup
from calibd.cli.main import main
from tests.config.benches import random_network, setup_of, touchstone_text
from tests.jobs.walk_benches import FAULTS
from tests.support.hardware import Hardware
from tests.support.logs import random_states, write_log


def said(run):
    return " ".join(each.message for each in run.summary.diagnoses if each.severity == "warning")


def edited(hardware, old, new):
    assert old in hardware.text
    return parse_setup(hardware.text.replace(old, new))


def test_latest_goes_by_the_readings_and_an_older_calibration_is_known_to_be_stale(hardware, lab):
    lab.calibrate(hardware.setup)
    hardware.array.drift(1, 25)
    lab.calibrate(hardware.setup)
    stale = lab.reanalyse(1)
    fresh = lab.apply(hardware.setup)
    assert (fresh.summary.readings_run, said(fresh)) == (2, "")
    for run in (stale, lab.apply(hardware.setup, 1)):
        assert "does not fit run 2" in said(run)
        true_error = hardware.array.true_error(run.calibrations[0].state, run.calibrations[0].beam.weights)
        assert run.summary.expected_error == pytest.approx(true_error, rel=0.4)


def test_an_older_calibration_of_a_steady_array_gets_no_warning(hardware, lab):
    first, _ = (lab.calibrate(hardware.setup) for _ in range(2))
    again = lab.apply(hardware.setup, 1)
    assert (said(again), again.summary.expected_error) == ("", pytest.approx(first.summary.expected_error))
    assert again.summary.readings_age_s > 0


def test_a_failed_verification_is_counted_once_in_every_later_result(hardware, lab, tmp_path, capsys):
    lab.calibrate(hardware.setup)
    hardware.array.drift(1, 25)
    with pytest.raises(RunError):
        lab.verify(hardware.setup)
    runs = [lab.apply(hardware.setup) for _ in range(3)]
    for run in runs:
        assert "failed its verification, in run 2" in said(run)
        assert run.summary.expected_error == pytest.approx(hardware.true_error(run.calibrations[0]), rel=0.4)
    with pytest.raises(RunError, match="Verification failed"):
        lab.verify(hardware.setup)
    for name in ("book.json", "book.csv"):
        elsewhere = ["--out", str(tmp_path / "none"), "--steer-deg", "10", "--to", str(tmp_path / name)]
        assert main(["export", str(runs[-1].calibration_file), *elsewhere]) == 0
        assert "failed its verification" in capsys.readouterr().err
    book = json.loads((tmp_path / "book.json").read_text())
    assert book["expected_error"][0] == pytest.approx(runs[0].summary.expected_error, rel=0.1)
    assert "\n# warnings: The calibration of" in (tmp_path / "book.csv").read_text()


def test_drift_that_tracking_saw_follows_the_calibration_that_it_started_from(hardware, lab):
    lab.calibrate(hardware.setup)
    hardware.array.drift(1, 15)
    lab.track(hardware.setup, tracking={"max_readings": 512, "dither_steps": 4})
    assert said(lab.apply(hardware.setup)) == ""
    old = lab.apply(hardware.setup, 1)
    assert "drift" in said(old)
    assert old.summary.expected_error == pytest.approx(hardware.true_error(old.calibrations[0]), rel=0.3)


@pytest.mark.parametrize(
    ("fault", "words"), [("a bit sticks", "a stuck bit in"), ("an element dies", "no signal from")]
)
def test_a_fault_that_a_later_calibration_found_marks_the_earlier_one(hardware, lab, fault, words):
    lab.calibrate(hardware.setup)
    FAULTS[fault](hardware.array, 3)
    lab.calibrate(hardware.setup)
    for run in (lab.reanalyse(1), lab.apply(hardware.setup, 1)):
        assert f"Run 2 has since found {words} element 4" in said(run)
    assert "since" not in said(lab.apply(hardware.setup))


def test_the_warnings_of_the_readings_follow_them(monkeypatch, lab):
    hardware = Hardware(monkeypatch, dead_elements=[3])
    lab.calibrate(hardware.setup)
    assert said(lab.apply(hardware.setup)).count("No signal from element 3") == 1
    assert said(lab.reanalyse(1)).count("No signal from element 3") == 1


def test_named_signal_paths_keep_their_own_calibrations(hardware, lab):
    tx, rx = (
        edited(hardware, "[simulator]", f"signal_path.name = '{name}'\n[simulator]") for name in ("tx", "rx")
    )
    lab.calibrate(tx)
    hardware.array.drift(1, 90)
    lab.calibrate(rx)
    run = lab.apply(tx)
    assert (run.summary.basis, run.summary.signal_path, said(run)) == ("run 1", "tx", "")
    with pytest.raises(InputError, match="signal path 'rx', not 'tx'"):
        lab.apply(tx, 2)
    with pytest.raises(InputError, match="another signal path"):
        lab.apply(hardware.setup)


def test_other_settings_are_told_apart_even_without_names(hardware, lab):
    other = edited(
        hardware, 'attenuators = [{ driver = "sim" }]', 'attenuators = [{ driver = "sim", max_db = 31.6 }]'
    )
    lab.calibrate(hardware.setup)
    hardware.array.drift(1, 90)
    lab.calibrate(other)
    run = lab.apply(hardware.setup)
    assert (run.summary.basis, said(run)) == ("run 1", "")
    assert "other settings: attenuators.max_db" in said(lab.apply(hardware.setup, 2))


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("[0, 4, 0]", "[0.3, 4, 0]", "[probe_path] is not that of run 1"),
        ("[simulator]", "coupling.model = 'dipoles'\n[simulator]", "[coupling] is not that of run 1"),
        ("reading_time_s = 0", "reading_time_s = 0, settle_s = 0.001", ""),
    ],
)
def test_an_edit_is_warned_of_unless_it_is_harmless(hardware, lab, old, new, warning):
    lab.calibrate(hardware.setup)
    for job in (lab.apply, lab.verify):
        found = said(job(edited(hardware, old, new), 1))
        assert warning in found
        assert bool(found) == bool(warning)


def test_other_wiring_and_another_kind_of_probe_are_refused(hardware, lab):
    file = lab.calibrate(hardware.setup).calibration_file
    rewired = edited(
        hardware, 'shifters = [{ driver = "sim"', 'shifters = [{ driver = "sim", elements = "8-1"'
    )
    for basis in ("latest", file):
        with pytest.raises(InputError, match="other wiring"):
            lab.apply(rewired, basis)
    with pytest.raises(InputError, match="another kind of probe"):
        lab.verify(edited(hardware, "reading_time_s = 0", "power_only = true"))


def test_a_run_that_was_resumed_at_new_addresses_is_the_latest_there(hardware, lab):
    hardware.at_reading(50, lambda: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(RunError):
        lab.calibrate(hardware.setup)
    moved = edited(hardware, "[simulator]", "[simulator]\nseed = 9")  # the simulator's address has its seed
    lab.resume(1, moved)
    assert lab.apply(moved).summary.basis == "run 1"


def test_a_receiving_array_takes_its_path_from_the_probe_to_the_elements():
    network = random_network(9)
    setup = setup_of(
        {"n.s9p": touchstone_text([2.4], [network])},
        signal_path={"direction": "receive"},
        probe_path={"model": "touchstone", "file": "n.s9p", "probe_port": 9},
        coupling={"model": "touchstone", "file": "n.s9p"},
    )
    path, coupling = setup.probe_paths()[0]
    np.testing.assert_allclose(path.values, network[:8, 8])
    np.testing.assert_allclose(coupling, np.eye(8) - network[:8, :8].T)


def test_a_later_log_that_was_refused_says_nothing_and_hides_nothing(hardware, lab, tmp_path):
    lab.calibrate(hardware.setup)
    FAULTS["a bit sticks"](hardware.array, 3)
    lab.calibrate(hardware.setup)
    states = random_states(100, deepest=0)
    states.phase_codes[:, 2] = 7
    log = write_log(tmp_path / "log.csv", states, np.arange(1, 101) * 1j)
    os.utime(log, (time.time(),) * 2)  # a file's own clock may lag behind the last run
    with pytest.raises(RunError, match="never change"):
        lab.fit(hardware.setup, log)
    assert said(lab.apply(hardware.setup)).count("since") == 0
    assert "Run 2 has since found a stuck bit" in said(lab.apply(hardware.setup, 1))


def test_a_warning_about_one_beam_does_not_follow_another(hardware, lab):
    deep = lab.calibrate(hardware.setup, beam={"method": "chebyshev", "sidelobe_db": -70})
    assert "Expect sidelobes" in said(deep)
    assert said(lab.apply(hardware.setup)) == ""
