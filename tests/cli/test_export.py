"""`calibd export`."""

import csv
import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import loadmat

from calibd.array.controls import State
from calibd.array.units import CONVENTION, common_gain, phasor, weight_error
from calibd.cli.main import main


@pytest.mark.parametrize(
    ("options", "band"), [([], 0), (["--config", "b.toml", "--frequency-ghz", "2.5"], 1)]
)
def test_each_beam_of_a_codebook_is_right_on_the_true_array(saved, tmp_path, options, band):
    setup, calibrations, array = saved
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


def test_the_four_formats_hold_the_same_codebook(saved, tmp_path):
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


def test_exported_codes_can_be_read_as_a_known_good_state(saved):
    setup, calibrations, _ = saved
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
def test_a_wrong_export_writes_nothing(saved, tmp_path, capsys, options, cause):
    assert main(["export", "cal.json", *options.split()]) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["cal.json"]
