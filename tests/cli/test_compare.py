"""`calibd compare`."""

import json

from numpy.testing import assert_allclose

from calibd.cli.main import main
from calibd.formats import calibration_file
from tests.config.benches import calibrate, setup_of


def test_compare_finds_what_was_planted(saved, capsys):
    later, _ = calibrate(setup_of(simulator={"dead_elements": [8], "weak_elements": [5], "weak_db": -4}))
    calibration_file.save(later, "later.json")
    assert main(["compare", "cal.json", "later.json", "--json"]) == 0
    (found,) = json.loads(capsys.readouterr().out)["comparisons"]
    assert (found["moved"], found["died"], found["revived"]) == ([5], [8], [3])
    assert_allclose(found["gain_db"][4], -4, atol=0.5)
    assert main(["compare", "cal.json", "later.json"]) == 0
    assert "element 5" in capsys.readouterr().out


def test_compare_refuses_another_array(saved, capsys):
    array = {"layout": "linear", "elements": 8, "spacing_wavelengths": 0.6}
    calibration_file.save(calibrate(setup_of(array=array))[0], "other.json")
    assert main(["compare", "cal.json", "other.json"]) == 2
    assert "another array" in capsys.readouterr().err
