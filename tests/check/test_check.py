import json
import signal

import numpy as np
import pytest

from calibd.bench.exclusion import owning_instruments
from calibd.check.findings import check_bench
from calibd.check.steps import Clock
from calibd.cli.main import main
from tests.config.benches import bench_text, setup_of
from tests.drivers.wire import refusing_port

BOTH_PROBES = pytest.mark.parametrize("power_only", [False, True])


class Rehearsal:
    """A simulated bench on a clock of its own, on which each reading takes 5 ms."""

    def __init__(self, power_only=False, settling_s=0.0, tables=None, **simulator):
        probe = {"driver": "sim", "power_only": power_only}
        self.setup = setup_of(probe=probe, simulator=simulator, **tables or {})
        self.bench, self.now_s = self.setup.bench(), 0.0
        self.probe, self.codes_read = self.bench.truth, []
        self._settling_s, self._state, self._changed_s, self._old, self._new = settling_s, None, 0.0, 0, 0
        self._read_at_once, self.probe.array.read = self.probe.array.read, self._read

    def _read(self, states, source):
        reading = self._read_at_once(states, source=source)
        self.codes_read.append(states.attenuator_codes.copy())
        if (state := states.phase_codes.tobytes() + states.attenuator_codes.tobytes()) != self._state:
            self._state, self._changed_s, self._old, self._new = state, self.now_s, self._new, reading
        self.sleep(0.005)
        left = np.exp((self._changed_s - self.now_s) / self._settling_s) if self._settling_s else 0
        return reading + (self._old - self._new) * left

    def sleep(self, seconds):
        self.now_s += seconds

    def check(self, tell=lambda readings, doing: None):
        return check_bench(self.setup, self.bench, tell, Clock(lambda: self.now_s, self.sleep))

    @property
    def is_safe(self):
        return not self.probe.read_rf() and (self.probe._attenuators.codes == 63).all()


@BOTH_PROBES
@pytest.mark.parametrize("seed", range(4))
def test_a_healthy_bench_passes_and_is_measured(power_only, seed):
    rehearsal = Rehearsal(power_only, seed=seed, snr_db=35, leakage_db=-25)
    findings, array = rehearsal.check(), rehearsal.probe.array
    assert (findings.problems, findings.warnings, findings.unconfirmed_elements) == ([], [], [])
    true_snr_db = 10 * np.log10(
        np.mean(np.abs(array.true_gains() * array.true_path()) ** 2) / array.noise_rms[0] ** 2
    )
    assert findings.snr_db == pytest.approx(true_snr_db, abs=4 if power_only else 2.5)
    assert findings.planned_minutes == pytest.approx((512 if power_only else 256) * 0.005 / 60)
    assert (findings.readings, len(findings.instruments)) == (array.readings_taken, 3)
    assert rehearsal.is_safe


@BOTH_PROBES
def test_every_faulty_channel_is_named_at_once(power_only):
    faults = {
        "dead_elements": [2],
        "frozen_attenuators": [4],
        "frozen_shifters": [7, 8],
        "weak_elements": [1],
    }
    findings = Rehearsal(power_only, weak_db=-8, **faults).check()
    assert (findings.silent_attenuators, findings.silent_shifters) == ([2, 4], [2, 7, 8])
    assert [problem.split(" move")[0] for problem in findings.problems] == [
        "Neither control of element 2",
        "The attenuator of element 4 does not",
        "The phase shifter of elements 7-8 does not",
    ]


@pytest.mark.parametrize(
    "attenuators", [None, [{"driver": "sim", "elements_per_channel": 4}], [{"driver": "sim", "min_db": 6}]]
)
def test_absent_shared_and_limited_attenuators_pass(attenuators):
    rehearsal = Rehearsal(tables={"attenuators": attenuators})
    findings = rehearsal.check()
    assert (findings.problems, findings.unconfirmed_elements) == ([], [])
    assert np.min(rehearsal.codes_read) == 2 * (attenuators or [{}])[0].get("min_db", 0)


@BOTH_PROBES
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"probe_disconnected": True}, "do not change with the settings"),
        ({"stale": "frozen"}, "do not change with the settings"),
        ({"stale": "lagging"}, "Readings are stale"),
    ],
)
def test_a_probe_that_does_not_follow_is_named(power_only, fault, words):
    rehearsal = Rehearsal(power_only, **fault)
    (problem,) = rehearsal.check().problems
    assert words in problem
    assert rehearsal.is_safe


def test_slow_settling_is_measured_and_hides_no_other_fault():
    findings = Rehearsal(settling_s=0.01, dead_elements=[6]).check()
    assert 0.03 <= findings.extra_settle_s <= 0.1  # 1 % is reached after 46 ms
    assert findings.silent_shifters == [6]
    assert "Raise settle_s" in findings.problems[0]


def test_noise_blames_no_channel_but_asks_for_readings():
    findings = Rehearsal(snr_db=8).check()
    assert findings.problems == []
    assert f"takes about {findings.needed_readings} readings" in findings.warnings[-1]
    assert (
        "takes about" in Rehearsal(snr_db=8, tables={"calibration": {"tolerance": 0.03}}).check().problems[0]
    )


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_check_in_the_safe_state(stop):
    rehearsal = Rehearsal()
    findings = rehearsal.check(lambda readings, doing: readings > 20 and signal.raise_signal(stop))
    assert findings.problems == [f"The check was stopped by {stop.name}."]
    assert findings.readings < 40
    assert rehearsal.is_safe


def test_absent_instruments_are_all_named_and_an_owned_bench_is_left_alone(tmp_path, capsys):
    with refusing_port() as first, refusing_port() as second:
        addresses = [f"socket://127.0.0.1:{port}" for port in (first, second)]
        link = {"driver": "template", "timeout_s": 0.2}
        shifters = link | {"address": addresses[0], "bits": 6, "direction": "delay", "expect": "OK"}
        probe = link | {"address": addresses[1], "format": "dBm", "fetch": "READ?"}
        text = bench_text(attenuators=None, phase_shifters=shifters | {"set_all": "{codes}"}, probe=probe)
        (tmp_path / "bench.toml").write_text(text)
        assert main(["check", str(tmp_path / "bench.toml"), "--json"]) == 1
        problems = json.loads(capsys.readouterr().out)["problems"]
        assert all(address in problem for address, problem in zip(addresses, problems[:2], strict=True))
        with owning_instruments(addresses[1:]):
            assert main(["check", str(tmp_path / "bench.toml")]) == 1
        assert "is in use" in capsys.readouterr().err


def test_the_command_prints_what_it_found(tmp_path, capsys):
    (tmp_path / "bench.toml").write_text(bench_text())
    assert main(["check", str(tmp_path / "bench.toml")]) == 0
    out = capsys.readouterr().out
    assert all(words in out for words in ["calibd simulator", "every one moves", "SNR of", "256 readings"])
