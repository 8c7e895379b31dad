"""The user's own functions as the bench, handed over by a program."""

import threading
import time

import numpy as np
import pytest

from calibd import InputError, RunError, TaylorBeam, make_setup
from calibd.array.units import weight_error

GAINS = np.array([1, 0.8j, -0.9, 0.7 - 0.7j])


class Board:
    """An array that a program drives through its methods."""

    def __init__(self):
        self.losses, self.phases, self.rf, self.least = np.zeros(4), np.zeros(4), False, 63
        self.noise = np.random.default_rng(0)

    def set_losses(self, codes):
        self.losses, self.least = np.array(codes), min(self.least, *codes)

    def set_phases(self, codes):
        self.phases = np.array(codes)

    def waves(self):
        return GAINS * 10 ** (-self.losses / 40) * np.exp(-2j * np.pi * self.phases / 64)

    def read(self):
        return self.waves().sum() + 1e-3 * complex(*self.noise.normal(size=2))

    def setup(self, probe=None, shifters=None, **tables):
        return make_setup(
            **{
                "frequency_ghz": 2.4,
                "array": {"layout": "linear", "elements": np.int64(4)},
                "beam": {"method": "uniform"},
                "probe_path": {"model": "geometry", "position_wavelengths": np.array([0, 0, 1000])},
                "calibration": {"max_readings": 96, "learn_states": False},
                "attenuators": [{"set": self.set_losses, "step_db": 0.5, "max_db": 31.5, "min_db": 2}],
                "phase_shifters": {
                    "set": self.set_phases,
                    "bits": 6,
                    "direction": "delay",
                    **(shifters or {}),
                },
                "probe": {"read": self.read, "set_rf": lambda on: setattr(self, "rf", on), **(probe or {})},
            }
            | tables
        )


@pytest.fixture
def board(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Board()


def test_callables_calibrate_within_the_limits_and_one_at_a_time(board, lab):
    inside, overlaps = threading.Lock(), []

    def slow(function):
        def call(*arguments):
            overlaps.append(inside.locked())
            with inside:
                time.sleep(0.001)
                return function(*arguments)

        return call

    board.set_losses, board.set_phases, board.read = map(
        slow, (board.set_losses, board.set_phases, board.read)
    )
    setup = board.setup(beam=TaylorBeam(sidelobe_db=-20, nbar=2))
    run = lab.calibrate(setup)
    assert weight_error(board.waves(), run.calibrations[0].beam.weights) < 0.05
    assert board.least == 4
    assert not any(overlaps)
    assert lab.verify(board.setup()).summary.readings_run == run.id


def test_a_fault_reconnects_and_a_reboot_is_noticed(board, lab):
    calls, read = [], board.read

    def flaky():
        calls.append("read")
        if calls.count("read") == 10:
            raise TimeoutError
        if calls.count("read") == 30:
            board.phases = np.zeros(4)
        return read()

    probe = {"read": flaky, "open": lambda: calls.append("open"), "close": lambda: calls.append("close")}
    lab.calibrate(board.setup(probe, {"read_back": lambda: board.phases}))
    assert calls[10:13] == ["read", "close", "open"]
    assert calls[-1] == "close"
    assert weight_error(board.waves(), np.ones(4)) < 0.04


def test_a_power_meter_at_two_frequencies(board, lab):
    probe = {"read": lambda: [20 * np.log10(abs(board.read())) for _ in range(2)], "format": "dBm"}
    run = lab.calibrate(board.setup(probe, frequency_ghz=[2.4, 2.41]))
    assert len(run.calibrations) == 2
    assert weight_error(board.waves(), np.ones(4)) < 0.04


@pytest.mark.parametrize(
    ("probe", "message"),
    [
        ({"read": lambda: -31.5}, "returned -31.5, but must return a complex number"),
        ({"read": lambda: 1j, "format": "dBm"}, "must return one real number"),
        ({"read": lambda: None}, "returned None"),
        ({"read": lambda: complex("nan")}, "not a number"),
        ({"read_rf": lambda: "0"}, "returned '0', but must return True or False"),
    ],
)
def test_a_wrong_result_is_explained_and_leaves_the_bench_safe(board, lab, probe, message):
    with pytest.raises(RunError, match=message):
        lab.calibrate(board.setup(probe))
    assert (board.rf, board.losses.tolist()) == (False, [63] * 4)


def test_a_positioner_is_moved_until_it_has_arrived(board):
    places, answers = [], iter([False, False, True])
    path = {"model": "survey", "positions_mm": [[0, 0, 500], [300, 0, 500], [-300, 0, 500]]}
    setup = board.setup(probe_path=path, positioner={"move": places.append, "has_arrived": answers.__next__})
    setup.bench().move(setup.survey.positions[1])
    assert [each.place_m for each in places] == [pytest.approx((0.3, 0, 0.5))]
    assert list(answers) == []


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"beam": {"method": "uniform", "steer_deg": {1}}}, "beam.steer_deg: must be a number, text"),
        ({"probe": {"read": "read"}}, "probe.read: 'read' names no function"),
        ({"phase_shifters": {"set": print}}, "needs `bits` and `direction`"),
    ],
)
def test_make_setup_names_the_key_that_is_wrong(board, tables, message):
    with pytest.raises(InputError, match=message):
        board.setup(**tables)


def test_the_readme_script_steers_its_array(project, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    readme, names = (project / "README.md").read_text(encoding="utf-8"), {}
    exec(readme.split("```python\n")[1].split("```")[0], names)
    at_the_probe = names["errors"] * np.exp(-2j * np.pi * names["codes"] / 64)
    waves = at_the_probe / names["setup"].probe_paths()[0].path.values
    assert weight_error(waves, np.exp(-1j * np.pi * np.arange(8) * np.sin(np.radians(20)))) < 0.04
