"""No signal is lost, and none waits for the store."""

import os
import signal
import sqlite3
import threading
from contextlib import closing, nullcontext
from dataclasses import replace

import pytest

from calibd import CalibdError, RunError, parse_setup
from calibd.store.store import Store
from tests.support.daemons import wait_until
from tests.support.hardware import READINGS


@pytest.fixture
def passed_on():
    """The signals that reach the program's own handler."""
    seen = []
    earlier = signal.signal(signal.SIGTERM, lambda number, _: seen.append(number))
    yield seen
    signal.signal(signal.SIGTERM, earlier)


def terminate_before(monkeypatch, owner, name, when=lambda: True):
    call = getattr(owner, name)

    def terminated(*arguments, **keywords):
        if when():
            monkeypatch.setattr(owner, name, call)
            signal.raise_signal(signal.SIGTERM)
        return call(*arguments, **keywords)

    monkeypatch.setattr(owner, name, terminated)


def test_a_signal_during_the_last_set_aborts_the_run(hardware, lab, monkeypatch):
    terminate_before(
        monkeypatch, hardware.bench._banks[1].driver, "set_codes", lambda: hardware.triggers == READINGS
    )
    with pytest.raises(RunError, match="aborted: stopped by SIGTERM"):
        lab.calibrate(hardware.setup)
    assert hardware.is_safe


def test_a_signal_while_the_result_is_stored_leaves_the_bench_safe_and_says_so(
    hardware, lab, monkeypatch, passed_on
):
    terminate_before(monkeypatch, Store, "finish")
    with pytest.raises(CalibdError, match="stopped by SIGTERM once it was done"):
        lab.calibrate(hardware.setup)
    assert (hardware.is_safe, passed_on) == (True, [signal.SIGTERM])


def test_a_signal_after_the_run_reaches_the_program(hardware, lab, monkeypatch, passed_on):
    terminate_before(monkeypatch, Store, "run")
    run = replace(lab, reports=True).calibrate(hardware.setup)
    assert (run.report, passed_on) == (None, [signal.SIGTERM])


def test_a_signal_waits_for_the_safe_state_and_then_reaches_the_program(
    hardware, lab, monkeypatch, passed_on
):
    terminate_before(monkeypatch, hardware.probe, "set_rf")
    assert lab.make_safe(hardware.setup) == {}
    assert (hardware.is_safe, passed_on) == (True, [signal.SIGTERM])


@pytest.mark.skipif(os.name != "posix", reason="sends itself a signal")
def test_a_signal_does_not_wait_for_a_locked_store(hardware, lab, monkeypatch):
    monkeypatch.setattr("calibd.store.database._BUSY_TIMEOUT_S", 600)
    is_locked, is_waiting, was_safe = threading.Event(), threading.Event(), []

    def lock_and_terminate():
        with closing(sqlite3.connect(lab.out / "runs.sqlite", isolation_level=None)) as other:
            other.execute("BEGIN IMMEDIATE")
            is_locked.set()
            wait_until(is_waiting.is_set)
            os.kill(os.getpid(), signal.SIGTERM)
            was_safe.append(wait_until(lambda: hardware.is_safe))

    def lock():
        other_program.start()
        is_locked.wait()
        store.database._connection().set_trace_callback(lambda sql: is_waiting.set())

    other_program = threading.Thread(target=lock_and_terminate)
    hardware.at_reading(20, lock)
    with Store(lab.out) as store:
        monkeypatch.setattr("calibd.lab.Store", lambda _: nullcontext(store))
        with pytest.raises(RunError, match="aborted"):
            lab.calibrate(hardware.setup)
    other_program.join()
    assert was_safe == [True]


def test_a_console_that_closes_on_windows_is_held_until_the_bench_is_safe(hardware, lab, monkeypatch):
    handlers, when_windows_ends_the_process = [], []

    def set_console_ctrl_handler(handler, add):
        (handlers.append if add else handlers.remove)(handler)

    def close_console():
        handlers[-1](2)
        when_windows_ends_the_process.append(hardware.is_safe)

    def press_close():
        assert handlers[-1](0) is False  # Ctrl-C is left to Python
        windows.start()
        wait_until(hardware.bench.interlock.should_stop)

    monkeypatch.setattr("calibd.signals._console_api", lambda: (set_console_ctrl_handler, lambda call: call))
    windows = threading.Thread(target=close_console)
    hardware.at_reading(20, press_close)
    with pytest.raises(RunError, match="aborted: stopped by the closing of the console"):
        lab.calibrate(hardware.setup)
    windows.join()
    assert (when_windows_ends_the_process, handlers) == ([True], [])


def test_a_trace_to_a_closed_terminal_does_not_keep_the_bench_from_going_safe(emulated_bench, lab):
    def closed_terminal(line):
        raise OSError("input/output error")

    setup = parse_setup(emulated_bench(elements=2, terminals=False).config)
    assert replace(lab, trace=closed_terminal).make_safe(setup) == {}
