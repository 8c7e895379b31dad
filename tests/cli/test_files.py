"""`calibd init`, `export` and `compare`, and the frame around every command."""

import csv
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from calibd.array.controls import State
from calibd.array.units import CONVENTION, common_gain, phasor, weight_error
from calibd.bench.connection import Connection
from calibd.cli.app import COMMANDS
from calibd.cli.main import main
from calibd.config.examples import examples
from calibd.config.loading import load_setup
from calibd.errors import InputError, InstrumentError
from calibd.formats import calibration_file
from tests.config.benches import calibrate, calibrated, setup_of


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CALIBD_DEBUG", raising=False)


@pytest.fixture
def stored():
    calibration_file.save(calibrated()[1], "cal.json")
    return calibrated()


def test_help_imports_nothing_heavy_and_blas_gets_one_thread():
    script = """
import os, sys
from calibd.cli.main import main
assert main(["--help"]) == 0
heavy = {"numpy", "pydantic", "scipy", "matplotlib", "zmq", "rich"} & set(sys.modules)
sys.exit(f"{heavy}" if heavy else os.environ["OPENBLAS_NUM_THREADS"] != "1")
"""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(f"\n  {name} " in done.stdout for name in COMMANDS)


def test_the_version_is_printed(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out.startswith("calibd 0.")


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (InputError("one", "[two]\x1b"), 2, "error: one\nerror: [two]\\x1b\n"),
        (InstrumentError("absent"), 1, "error: absent\n"),
        (PermissionError(13, "Denied", "a.csv"), 1, "error: a.csv: Denied\n"),
        (ZeroDivisionError(), 1, "This is a bug"),
        (KeyboardInterrupt(), 1, "stopped by Ctrl-C"),
    ],
)
def test_a_failure_is_a_message_a_status_and_one_json_object(monkeypatch, capsys, error, status, said):
    def fail(path):
        raise error

    monkeypatch.setattr("calibd.config.loading.load_setup", fail)
    assert main(["check", "bench.toml", "--json"]) == status
    out, err = capsys.readouterr()
    assert json.loads(out)["state"] == "failed"
    assert said in err


def test_a_wrong_option_is_bad_input_and_still_gives_json(capsys):
    assert main(["compare", "--json", "--nonsense"]) == 2
    assert json.loads(capsys.readouterr().out)["state"] == "failed"


@pytest.mark.parametrize("example", examples())
def test_every_example_is_ready_to_calibrate(example, capsys, monkeypatch):
    # Most examples name real instruments, which a fault in --offline must not reach.
    for method in ("use", "defend"):
        monkeypatch.setattr(Connection, method, lambda self, *_: pytest.fail(f"it reached for {self.name}"))
    assert main(["init", example, "--to", "lab/bench.toml"]) == 0
    assert main(["check", "--offline", "lab/bench.toml"]) == 0
    assert "warning" not in capsys.readouterr().err


def test_init_lists_the_examples_and_never_overwrites(tmp_path, capsys):
    assert main(["init"]) == 0
    assert "power-meter" in capsys.readouterr().out
    assert main(["init", "dmeo"]) == 2
    (tmp_path / "dipoles32.s33p").write_text("mine")
    assert main(["init", "touchstone"]) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert [main(["init", "demo"]), main(["init", "planar"])] == [0, 2]
    assert load_setup("bench.toml").geometry.size == 32


@pytest.mark.parametrize(
    ("options", "band"), [([], 0), (["--config", "b.toml", "--frequency-ghz", "2.5"], 1)]
)
def test_each_beam_of_a_codebook_is_right_on_the_true_array(stored, tmp_path, options, band):
    setup, calibrations, array = stored
    (tmp_path / "b.toml").write_text(setup.text)
    assert main(["export", "cal.json", "--to", "b.npz", "--steer-deg", "-40:40:40", *options]) == 0
    with np.load("b.npz") as file:
        book = dict(file)
    assert (book["steer_deg"].tolist(), book["dead_elements"].tolist()) == ([-40, 0, 40], [3])
    live, design = calibrations[band].array.live, calibrations[band].beam
    x = calibrations[band].array.geometry.positions_wavelengths[live, 0]
    calibrated_gain = common_gain(
        array.true_waves(calibrations[band].state)[band][live], design.weights[live]
    )
    for beam, steer_deg in enumerate(book["steer_deg"]):
        state = State(attenuator_codes=book["attenuator_codes"][beam], phase_codes=book["phase_codes"][beam])
        waves = array.true_waves(state)[band][live]
        wanted = np.abs(design.weights[live]) * np.exp(-2j * np.pi * x * np.sin(np.radians(steer_deg)))
        assert weight_error(waves, wanted) < min(0.06, 2.5 * book["expected_error"][beam])
        stated = phasor(book["common_gain_db"][beam], book["common_phase_deg"][beam])
        assert common_gain(waves, wanted) / calibrated_gain == pytest.approx(stated, abs=0.05)


def test_the_four_formats_hold_the_same_codebook(stored, tmp_path):
    for name in ("b.csv", "b.json", "b.npz", "b.MAT"):
        assert main(["export", "cal.json", "--to", name, "--steer-deg", "25"]) == 0
    book = json.loads((tmp_path / "b.json").read_text())
    assert (book["format"], book["version"], book["convention"]) == ("calibd-codebook", 1, CONVENTION)
    matlab = loadmat("b.MAT", appendmat=False)
    with np.load("b.npz", allow_pickle=False) as arrays:
        for name, value in book.items():
            assert_array_equal(arrays[name], value)
            assert_array_equal(matlab[name].ravel(), np.ravel(value))
    lines = (tmp_path / "b.csv").read_text().splitlines()
    assert lines[:2] == ["# calibd-codebook version 1", f"# convention: {CONVENTION}"]
    rows = list(csv.DictReader(line for line in lines if line[0] != "#"))
    assert [int(row["phase_code"]) for row in rows] == book["phase_codes"][0]
    assert [float(row["attenuation_db"]) for row in rows] == book["attenuation_db"][0]


def test_exported_codes_can_be_read_as_a_known_good_state(stored):
    setup, calibrations, _ = stored
    assert main(["export", "cal.json", "--to", "codes.csv"]) == 0
    assert setup.read_codes("codes.csv").model_dump_json() == calibrations[0].state.model_dump_json()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--to b.xlsx", "must end in one of"),
        ("--to cal.json", "the calibration itself"),
        ("--to b.csv --steer-deg 0:60", "is not like"),
        ("--to b.csv --steer-deg nan", "is not like"),
        ("--to b.csv --steer-deg 0:60:-5", "do not lead"),
        ("--to b.csv --steer-deg 0:60:1e-320", "limit"),
        ("--to b.csv --steer-deg 0,100", "behind the array"),
        ("--to b.csv --azimuth-deg 0", "need --steer-deg"),
        ("--to b.csv --frequency-ghz 3", "has 2.4 GHz, 2.5 GHz"),
    ],
)
def test_a_wrong_export_writes_nothing(stored, tmp_path, capsys, options, cause):
    assert main(["export", "cal.json", *options.split()]) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["cal.json"]


def test_compare_finds_what_was_planted(stored, capsys):
    later, _ = calibrate(setup_of(simulator={"dead_elements": [8], "weak_elements": [5], "weak_db": -4}))
    calibration_file.save(later, "later.json")
    assert main(["compare", "cal.json", "later.json", "--json"]) == 0
    (found,) = json.loads(capsys.readouterr().out)["comparisons"]
    assert (found["moved"], found["died"], found["revived"]) == ([5], [8], [3])
    assert_allclose(found["gain_db"][4], -4, atol=0.5)
    assert main(["compare", "cal.json", "later.json"]) == 0
    assert "element 5" in capsys.readouterr().out


def test_compare_refuses_another_array(stored, capsys):
    array = {"layout": "linear", "elements": 8, "spacing_wavelengths": 0.6}
    calibration_file.save(calibrate(setup_of(array=array))[0], "other.json")
    assert main(["compare", "cal.json", "other.json"]) == 2
    assert "another array" in capsys.readouterr().err
