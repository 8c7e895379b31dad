"""The user's own functions as the bench, from a file that the configuration names."""

import json
import re
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from calibd import InputError, RunError, load_setup, parse_setup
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


def test_a_file_hides_no_module_and_may_import_its_neighbour(desk, lab, monkeypatch):
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)  # one that is already loaded is never hidden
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
