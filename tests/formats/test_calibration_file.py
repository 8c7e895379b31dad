import json
import os
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from calibd.array.units import weight_error
from calibd.errors import CalibdError
from calibd.formats import calibration_file
from tests.config.benches import calibrated, refusal


def test_a_calibration_comes_back_exactly(tmp_path):
    calibrations = calibrated()[1]
    calibration_file.save(calibrations, tmp_path / "new" / "a.json")
    loaded = calibration_file.load(tmp_path / "new" / "a.json").calibrations
    assert calibration_file.dumps(loaded) == calibration_file.dumps(calibrations)
    assert_array_equal(loaded[1].waves(), calibrations[1].waves())


def test_a_file_of_version_1_opens_whole():
    """The sample is frozen: users have such files. If this fails, raise the version and keep reading them."""
    sample = Path(__file__).with_name("calibration-v1.json")
    (calibration,) = calibration_file.load(sample).calibrations
    (stored,) = json.loads(sample.read_text(encoding="utf-8"))["calibrations"]
    assert calibration.model_dump(mode="json", exclude_unset=True) == stored
    assert calibration.dead_elements == [3]
    live = calibration.array.live
    currents = calibration.array.radiated(calibration.waves())
    assert weight_error(currents[live], calibration.beam.weights[live]) < 1.5 * calibration.budget.expected


def test_a_failed_save_keeps_the_old_file_and_leaves_nothing_behind(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(CalibdError, match=r"a\.json cannot be written: No space"):
        calibration_file.save(calibrated()[1], tmp_path / "a.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": "calibd-calibration", "vers', "cut short"),
        ("[" * 100_000, "not a calibration file"),
        ('{"run": 1}', "not a calibration file"),
        ('{"format": "calibd-calibration", "version": 3}', "version 3, and this calibd reads up to 2"),
        ('{"format": "calibd-calibration", "version": 1, "calibrations": []}', "holds no calibration"),
    ],
    ids=range(5),
)
def test_other_files_are_refused(text, cause):
    assert cause in refusal(calibration_file.loads, text)


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        ("live", [True] * 7, "live: has the shape (7,)"),
        ("live", [False] * 8, "no live element"),
        ("state.phase_codes", [64] * 8, "codes that the parts do not allow"),
        ("state.attenuator_codes", [-1] * 8, "codes that the parts do not allow"),
        ("band.weights.re", [float("nan")] * 8, "finite"),
        ("band.coupling", [[1]], "band.coupling: has the shape"),
        ("band.controls.shifters.part_of", [1] * 8, "do not fit each other"),
        ("model.shifters.variance", [[0]] * 8, "tables do not fit"),
        ("convention", "exp(-jwt)", "convention"),
        ("budget", None, "budget"),
    ],
)
def test_a_damaged_calibration_is_refused_by_field(place, value, cause):
    document = json.loads(calibration_file.dumps(calibrated()[1]))
    *steps, last = place.split(".")
    reduce(getitem, steps, document["calibrations"][1])[last] = value
    message = refusal(calibration_file.loads, json.dumps(document), "a.json")
    assert message.startswith("a.json: damaged: calibrations[1]")
    assert cause in message
