"""The user's own functions as the bench, from a file and from a program."""

import json
import re
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from calibd import InputError, RunError, TaylorBeam, load_setup, make_setup, parse_setup
from calibd.array.units import weight_error
from calibd.cli.main import main
from calibd.errors import InstrumentError

GAINS = np.array([1, 0.8j, -0.9, 0.7 - 0.7j])
CODE = """\
import pathlib
import numpy as np

pathlib.Path(__file__).with_name("ran").touch()
held = {"losses": [0] * 4, "phases": [0] * 4, "rf": False, "readings": 0}
noise = np.random.default_rng(0)

def set_losses(codes):
    held["losses"] = codes

def set_phases(codes):
    held["phases"] = codes

def set_rf(on):
    held["rf"] = on

def read():
    held["readings"] += 1
    print("reading")
    if held["readings"] > 40 and pathlib.Path(__file__).with_name("broken").exists():
        return 1 / 0
    waves = 10 ** (-np.array(held["losses"]) / 40) * np.exp(-2j * np.pi * np.array(held["phases"]) / 64)
    return waves @ [1, 0.8j, -0.9, 0.7 - 0.7j] + 1e-3 * complex(*noise.normal(size=2))
"""
DESCRIPTION = """
frequency_ghz = 2.4
array = {layout = "linear", elements = 4}
beam = {method = "uniform"}
probe_path = {model = "geometry", position_wavelengths = [0, 0, 1000]}
calibration = {max_readings = 64, learn_states = false}
"""
INSTRUMENTS = """
attenuators = {driver = "python", set = "FILE:set_losses", step_db = 0.5, max_db = 31.5}
phase_shifters = {driver = "python", set = "FILE:set_phases", bits = 6, direction = "delay"}
probe = {driver = "python", read = "FILE:read", set_rf = "FILE:set_rf"}
"""


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """A folder with a configuration and its code. `held()` is what that code's bench holds."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)
    code, config = tmp_path / "my_bench.py", tmp_path / "bench.toml"
    code.write_text(CODE)
    config.write_text(DESCRIPTION + INSTRUMENTS.replace("FILE", code.name))

    def held():
        return next(m for m in list(sys.modules.values()) if vars(m).get("__file__") == str(code)).held

    return SimpleNamespace(
        code=code, config=config, held=held, ran=tmp_path / "ran", broken=tmp_path / "broken"
    )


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


def test_functions_in_a_file_calibrate_and_their_prints_spare_the_json(desk, capsys):
    assert main(["run", "bench.toml", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert desk.held()["phases"] == result["phase_codes"]
    waves = GAINS * 10 ** (-np.array(result["attenuation_db"]) / 20)
    assert weight_error(waves * np.exp(-2j * np.pi * np.array(result["phase_codes"]) / 64), np.ones(4)) < 0.04


def test_an_exception_names_its_line_and_only_a_named_configuration_resumes(desk, lab):
    desk.broken.touch()
    with pytest.raises(RunError, match=r"my_bench\.py, line 21, in read: ZeroDivisionError"):
        lab.calibrate(desk.config)
    assert (desk.held()["rf"], desk.held()["losses"]) == (False, [63] * 4)
    desk.broken.unlink()
    with pytest.raises(InputError, match="never from a stored run"):
        lab.resume(1)
    assert lab.resume(1, desk.config).summary.state == "done"


def test_the_safe_command_calls_the_functions(desk):
    assert main(["safe", "bench.toml"]) == 0
    assert desk.held()["losses"] == [63] * 4


def test_only_driving_a_bench_runs_the_code(desk, lab):
    lab.calibrate(desk.config)
    desk.ran.unlink()
    desk.code.write_text(CODE + "# An edited file would be run again.\n")
    out = ["--out", str(lab.out)]
    for words in (
        ["check", "bench.toml", "--offline"],
        ["plan", "bench.toml", "--to", "plan.csv"],
        ["export", "1", "--readings", "--to", "log.csv", *out],
    ):
        assert main(words) == 0
    lab.reanalyse(1, desk.config)
    lab.fit(desk.config, "log.csv")
    from_text = parse_setup(desk.config.read_text().replace("my_bench.py", desk.code.as_posix()))
    with pytest.raises(InputError, match="never from a stored run or from text"):
        lab.calibrate(from_text)
    assert lab.make_safe(from_text)
    assert not desk.ran.exists()
    lab.verify(desk.config, 1)
    assert desk.ran.exists()


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (None, r"my_bench\.py: No such file"),
        ("x = 1\ndef read(:\n", r"my_bench\.py, line 2: SyntaxError"),
        (CODE.replace("def set_phases", "def set_phase"), "defines no set_phases; did you mean set_phase"),
    ],
    ids=["absent", "not Python", "misspelt"],
)
def test_code_that_is_not_there_is_bad_input(desk, lab, code, message):
    desk.code.write_text(code) if code else desk.code.unlink()
    with pytest.raises(InputError, match=message):
        lab.calibrate(desk.config)
    assert not desk.ran.exists()


def test_a_file_that_fails_as_it_loads_names_its_line(desk):
    desk.code.write_text(f"import sys\nsys.exit('no board')\n{CODE}")
    with pytest.raises(InstrumentError, match=r"my_bench\.py, line 2, in <module>: SystemExit: no board"):
        load_setup(desk.config).bench().open()


def test_a_file_hides_no_module_and_may_import_its_neighbour(desk, lab):
    desk.code.with_name("colorsys.py").write_text("from neighbouring_board import *\n")
    desk.code.rename(desk.code.with_name("neighbouring_board.py"))
    desk.config.write_text(DESCRIPTION + INSTRUMENTS.replace("FILE", "colorsys.py"))
    lab.calibrate(desk.config)
    assert hasattr(__import__("colorsys"), "rgb_to_hsv")


def test_they_mix_with_other_drivers_and_a_switch_in_another_file_is_its_own_source(desk):
    desk.code.with_name("generator.py").write_text("switched = []\nset_rf = switched.append\n")
    tables = INSTRUMENTS.replace("FILE:set_rf", "generator.py:set_rf").replace("FILE", "./my_bench.py")
    tables = re.sub("attenuators = .*", 'attenuators = {driver = "sim"}', tables)
    desk.config.write_text(DESCRIPTION + tables)
    bench = load_setup(desk.config).bench()
    assert list(bench.open()) == ["attenuators", "phase_shifters", "probe", "source"]
    assert bench.make_safe() == {}
    assert sys.modules["generator"].switched == [False]
    bench.close()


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
