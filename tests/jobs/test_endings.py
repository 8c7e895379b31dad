"""However a run ends, the bench is left as promised and the record says why."""

import signal
import threading
from dataclasses import replace

import pytest

from calibd.config.setup import Setup
from calibd.errors import InputError, InstrumentError
from calibd.jobs.foreground import RunError
from calibd.store.database import Database
from calibd.store.store import Store
from tests.support.hardware import READINGS, Hardware


def failure_of(job, *arguments, **options):
    with pytest.raises(RunError) as caught:
        job(*arguments, **options)
    return caught.value.run.summary


@pytest.mark.parametrize("rf_found", [True, False])
def test_a_finished_run_leaves_its_codes_and_rf_as_found(hardware, lab, rf_found):
    hardware.probe.set_rf(rf_found)
    run = lab.calibrate(hardware.setup)
    assert hardware.holds(run.summary)
    assert hardware.probe.read_rf() is rf_found
    assert hardware.true_error(run.calibrations[0]) < 0.08
    assert run.summary.readings == hardware.triggers == READINGS


def test_each_reading_is_stored_before_it_is_announced(hardware, lab):
    seen = []
    with Store(lab.out) as other_connection:
        lab = replace(
            lab, progress=lambda update: seen.append((update.readings, other_connection.info(1).readings))
        )
        lab.calibrate(hardware.setup)
    assert all(announced <= stored for announced, stored in seen)
    assert seen[-1][0] == READINGS


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_safe_and_the_handler_is_put_back(hardware, lab, number):
    handler = signal.getsignal(number)
    hardware.at_reading(40, lambda: signal.raise_signal(number))
    summary = failure_of(lab.calibrate, hardware.setup)
    assert (summary.state, 24 < summary.readings <= 40, summary.resumable) == ("aborted", True, True)
    assert hardware.is_safe
    assert signal.getsignal(number) == handler


def test_an_abort_does_not_wait_for_a_long_computation(hardware, lab, monkeypatch):
    released = threading.Event()

    def endless_synthesis(*_, **__):
        signal.raise_signal(signal.SIGTERM)
        released.wait()

    monkeypatch.setattr(Setup, "problem", endless_synthesis)
    try:
        assert failure_of(lab.calibrate, hardware.setup).state == "aborted"
        assert hardware.is_safe
    finally:
        released.set()


def test_a_failed_verdict_ends_safe_and_leaves_no_calibration(monkeypatch, lab):
    hardware = Hardware(monkeypatch, probe_disconnected="true")
    summary = failure_of(lab.calibrate, hardware.setup)
    assert (summary.state, summary.resumable) == ("failed", False)
    assert summary.reason in [each.message for each in summary.diagnoses]
    assert hardware.is_safe
    assert not list(lab.out.rglob("calibration.json"))


def test_a_bug_in_a_driver_ends_safe(hardware, lab):
    hardware.at_reading(20, lambda: 1 / 0)
    assert "ZeroDivisionError" in failure_of(lab.calibrate, hardware.setup).reason
    assert hardware.is_safe


def test_what_is_not_confirmed_safe_is_named(hardware, lab, monkeypatch):
    def unplugged(*_):
        raise InstrumentError("unplugged")

    hardware.at_reading(
        20, lambda: monkeypatch.setattr(hardware.bench._banks[0].driver, "read_codes", unplugged)
    )
    with pytest.raises(RunError, match=r"NOT confirmed safe: .*attenuators.*unplugged"):
        lab.calibrate(hardware.setup)
    assert not hardware.probe.read_rf()
    with Store(lab.out) as store:
        assert store.info(1).unconfirmed


def test_a_budget_that_cannot_work_touches_no_instrument(hardware, lab):
    with pytest.raises(InputError, match="max_readings"):
        lab.calibrate(hardware.setup, calibration={"max_readings": 3})
    assert hardware.probe.read_rf()
    assert not hardware.state.attenuator_codes.any()


def test_a_full_disk_fails_cleanly_and_the_run_can_be_resumed(hardware, lab, monkeypatch):
    rows = Database.rows

    def rows_on_a_full_disk(database, sql, values=()):
        if hardware.triggers:
            rows(database, "PRAGMA max_page_count = 1")  # SQLite keeps the pages that it has
        return rows(database, sql, values)

    with monkeypatch.context() as patch:
        patch.setattr(Database, "rows", rows_on_a_full_disk)
        summary = failure_of(lab.calibrate, hardware.setup)
    assert summary.state == "failed"
    assert "disk is full" in summary.reason
    assert hardware.is_safe
    assert hardware.holds(lab.resume(1).summary)


def test_a_result_that_cannot_be_stored_is_not_left_applied(hardware, lab, monkeypatch):
    rows = Database.rows

    def rows_until_the_end(database, sql, values=()):
        if hardware.triggers == READINGS and sql.startswith("UPDATE"):
            rows(database, "PRAGMA query_only = ON")
        return rows(database, sql, values)

    with monkeypatch.context() as patch:
        patch.setattr(Database, "rows", rows_until_the_end)
        assert failure_of(lab.calibrate, hardware.setup).state == "failed"
    assert hardware.is_safe
    with Store(lab.out) as store:
        assert store.info(1).state == "interrupted"


def test_the_bench_can_be_made_safe_with_no_run(hardware, lab):
    assert not hardware.is_safe
    assert lab.make_safe(hardware.setup) == {}
    assert hardware.is_safe


@pytest.mark.parametrize("rf_found", [True, False])
def test_rf_that_an_interrupted_run_switched_on_is_not_left_on_unsaid(hardware, lab, rf_found):
    hardware.probe.set_rf(rf_found)
    lab.calibrate(hardware.setup)
    with Store(lab.out) as store:  # as SIGKILL leaves things
        store.database.rows("UPDATE runs SET state = 'running'")
    hardware.probe.set_rf(True)
    warned = [
        "rf_left_on" in [each.code for each in lab.calibrate(hardware.setup).summary.diagnoses]
        for _ in range(2)
    ]
    assert warned == [not rf_found, False]


def test_ctrl_c_during_the_report_of_a_finished_run_reaches_the_program(hardware, lab, monkeypatch):
    monkeypatch.setattr("calibd.report.page.render_report", lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        replace(lab, reports=True).calibrate(hardware.setup)


def test_rf_comes_on_only_once_the_first_state_is_set(hardware, lab, monkeypatch):
    hardware.probe.set_rf(False)
    seen, set_rf = [], hardware.probe.set_rf
    monkeypatch.setattr(hardware.probe, "set_rf", lambda on: (seen.append(hardware.state), set_rf(on)))
    hardware.at_reading(0, lambda: seen.append(hardware.state))
    lab.calibrate(hardware.setup)
    at_switching_on, at_first_reading = seen[:2]
    assert at_first_reading.phase_codes.any()
    assert at_switching_on.model_dump_json() == at_first_reading.model_dump_json()


def test_faults_that_were_overcome_are_logged_and_counted(hardware, lab, caplog):
    def time_out():
        raise InstrumentError("no reply")

    hardware.at_reading(20, time_out)
    assert lab.calibrate(hardware.setup).summary.faults == 1
    assert "no reply" in caplog.text
    assert lab.verify(hardware.setup).summary.faults == 0
