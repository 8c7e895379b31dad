"""Whenever a stop comes, nothing afterwards switches RF on, lowers an attenuation or starts a move."""

import random
import re
import signal
from itertools import count

import pytest

from calibd.array.controls import State
from calibd.bench.interlock import Stopped
from calibd.bench.owner import BenchOwner
from calibd.calibration.procedures.procedure import advance
from calibd.config.loading import parse_setup
from calibd.errors import CalibdError
from calibd.jobs.basis import find_basis
from calibd.jobs.control import RunControl
from calibd.jobs.execution import execute
from calibd.jobs.foreground import run_in_foreground
from calibd.jobs.job import Job
from calibd.status.kinds import Kind
from calibd.status.states import RunState
from calibd.store.records import Options
from calibd.store.store import Store
from tests.config.benches import bench_text
from tests.support.hardware import Hardware
from tests.support.scanner import Scanner, survey_text

FULL = 63
SETTLING = {"driver": "sim", "settle_s": 1e-5}
SMALL = {
    "array": {"layout": "linear", "elements": 4},
    "beam": {"method": "uniform"},
    "attenuators": [SETTLING],
    "phase_shifters": [SETTLING],
    "probe": {"driver": "sim", "settle_s": 1e-3},
    "simulator": {"parts": "ideal", "snr_db": 60},
}
EXCHANGES = ("open", "set_codes", "read_codes", "set_rf", "read_rf", "read", "move", "has_arrived", "stop")


class Wire:
    """Sees every call that reaches a driver, and asks for a stop during the one that is due."""

    def __init__(self, hardware, monkeypatch):
        self.hardware, self.hazards = hardware, []
        self.arm(None, None)
        self._attenuators = hardware.bench._banks[0].driver
        for connection in hardware.bench._connections:
            for driver in connection.instruments.values():
                for name in filter(lambda name: hasattr(driver, name), EXCHANGES):
                    monkeypatch.setattr(driver, name, self._watched(driver, name, getattr(driver, name)))

    def arm(self, due, stop):
        self._due, self._stop, self._numbers, self.is_stopped = due, stop, count(), False

    def _watched(self, driver, name, call):
        def watched(*arguments):
            lowers = driver is self._attenuators and name == "set_codes" and (arguments[0] < FULL).any()
            emits = name in ("read", "move") or (name == "set_rf" and arguments[0])
            if self.is_stopped and (lowers or emits):
                self.hazards.append((self._due, name))
            if next(self._numbers) == self._due:
                self._stop()
                self.is_stopped = True
            return call(*arguments)

        return watched


def short_job(kind, monkeypatch, lab):
    if kind == "survey":
        path = {"model": "survey", "positions_mm": [[0, 0, 400], [-300, 0, 400], [300, 0, 400]]}
        text = survey_text(**SMALL, probe_path=path, calibration={"max_readings": 51, "learn_states": False})
        monkeypatch.setattr("calibd.bench.motion._POLL_S", 1e-4)
        hardware = Scanner(monkeypatch, text=text)
    else:
        text = bench_text(**SMALL, calibration={"max_readings": 24, "learn_states": False})
        hardware = Hardware(monkeypatch, text)
    if kind != "track":
        return hardware, Job.of(Kind.CALIBRATE, hardware.setup, Options())
    lab.calibrate(hardware.setup)
    job = Job.of(Kind.TRACK, hardware.setup, Options(tracking={"max_readings": 32}))
    return hardware, job.starting_from(find_basis(1, lab.out))


def without_fitting(job, monkeypatch, lab):
    """Run the job once. From then on it asks for the same batches and gives the same result, in no time."""
    steps = []

    def recording(procedure, measured):
        steps.append(advance(procedure, measured))
        return steps[-1]

    def replaying(*_):
        for batch in steps[:-1]:  # noqa: UP028 - a list cannot be sent the readings
            yield batch
        return steps[-1]

    with monkeypatch.context() as patch, Store(lab.out) as store:
        patch.setattr("calibd.jobs.runner.advance", recording)
        run_in_foreground(store, job, job.setup.bench(), None, None, report=False)
    monkeypatch.setattr("calibd.jobs.execution.procedure_for", replaying)


def by_request(store, job, wire, due):
    control, run = RunControl(), store.add(job.record)
    wire.arm(due, lambda: control.cancel("asked to"))
    with BenchOwner(wire.hardware.bench) as owner, store.owning(run):
        store.move(run, RunState.RUNNING)
        execute(store, run, job, owner, control, lambda update: None)


def by_signal(number):
    def run(store, job, wire, due):
        # The first Ctrl-C only asks tracking to finish; the second stops it.
        times = 2 if job.kind is Kind.TRACK and number == signal.SIGINT else 1
        wire.arm(due, lambda: [signal.raise_signal(number) for _ in range(times)])
        run_in_foreground(store, job, wire.hardware.bench, None, None, report=False)

    return run


@pytest.mark.parametrize("kind", ["run", "survey", "track"])
def test_a_stop_at_any_exchange_is_the_end_of_all_that_is_unsafe(kind, monkeypatch, lab):
    hardware, job = short_job(kind, monkeypatch, lab)
    without_fitting(job, monkeypatch, lab)
    wire, ways = (
        Wire(hardware, monkeypatch),
        [by_request, by_signal(signal.SIGINT), by_signal(signal.SIGTERM)],
    )
    rng = random.Random(0)
    with Store(lab.out) as store:
        for due in count():
            wire.arm(None, None)
            hardware.probe.set_rf(rng.random() < 0.5)
            try:
                rng.choice(ways)(store, job, wire, due)
            except CalibdError:
                assert wire.is_stopped
            if not wire.is_stopped:
                break
            assert (store.history(1)[0].state, hardware.is_safe, wire.hazards) == ("aborted", True, []), due
        assert store.history(1)[0].state == "done"
    assert due > 2 * 24


def test_a_stop_within_a_drivers_call_ends_it_at_the_next_line(emulated_bench):
    """One call takes many lines: an analyser is set up before its RF comes on."""
    emulated = emulated_bench(elements=2, attenuators="rc4dat", probe="pna", terminals=False)
    setup, sent, stopped_at = parse_setup(emulated.config), [], []

    def trace(line):
        if " > " in line:
            sent.append(line)
            if len(sent) == due:
                stopped_at.append(due)

    bench = setup.bench(trace)
    strongest = setup.controls[0].attenuators.part_of * 0
    with BenchOwner(bench) as owner:
        for lines in count(1):
            due, stopped_at[:] = 0, []
            try:
                with owner.using(lambda: bool(stopped_at)):
                    bench.open()
                    bench.make_safe()
                    due = len(sent) + lines
                    bench.apply(State(attenuator_codes=strongest, phase_codes=strongest))
                    bench.set_rf(True)
                    due = 0
            except Stopped:
                assert owner.state == "safe"
            if not stopped_at:
                break
            assert not [line for line in sent[stopped_at[0] :] if re.search(r"OUTP ON|SETATT[:=]0", line)]
    assert lines > 10
    assert re.search(r"SETATT[:=]0.*OUTP ON", "".join(sent[-lines:]))
