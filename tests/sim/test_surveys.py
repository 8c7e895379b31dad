"""Surveys on the simulator, through `Lab`."""

import tomllib
from unittest.mock import patch

import pytest
import tomli_w

from calibd.array.controls import State
from calibd.array.units import weight_error
from calibd.config.examples import example_text
from calibd.config.loading import load_setup, parse_setup
from calibd.errors import InputError

SURVEY = {"model": "survey", "position_uncertainty_mm": 20, "placing_uncertainty_mm": 0.5}
ANGLES = {"angles_deg": [0, -12, 12, -25, 25, -38, 38, -50, 50]}
PROBES = {"positions_mm": [[0, 0, 400], [-250, 0, 400], [250, 0, 400], [120, 0, 300]]}
TURNTABLE = {"turntable_deg": 0, "turntable_zero_deg": 0.1, "turning_error_deg": 0.03}


def configuration(path, hidden=(), **tables):
    document = tomllib.loads(example_text("survey"))
    document["array"]["elements"] = 8
    document["beam"] = {"method": "chebyshev", "sidelobe_db": -25, "steer_deg": 35}
    document["calibration"] = {"max_readings": 512}
    document["probe_path"] = path
    document["simulator"] |= dict(hidden)
    if path["model"] != "survey":
        del document["positioner"]
    return tomli_w.dumps(document | tables)


def error_of_currents(lab, text):
    setup = parse_setup(text)
    calibration = lab.calibrate(setup).outcome.applied
    truth = setup.bench().truth
    currents = truth.true_coupling()[0] @ truth.true_waves(calibration.state)[0]
    return weight_error(currents, calibration.beam.weights)


@pytest.mark.parametrize(
    ("survey", "single", "hidden"),
    [
        (ANGLES | {"distance_mm": 500}, {"position_mm": [0, 0, 500]}, TURNTABLE | {"probe_mm": [0, 0, 500]}),
        (ANGLES, {"model": "far_field"}, TURNTABLE | {"probe_mm": [0, 0, 1], "far_source": True}),
        (
            PROBES,
            {"position_mm": [0, 0, 400]},
            {"probe_mm": [0, 0, 400], "cable_flex_db": 1, "cable_flex_deg": 90},
        ),
    ],
    ids=["turntable", "far turntable", "switch"],
)
def test_a_survey_leaves_a_third_of_one_positions_error(lab, survey, single, hidden):
    one = error_of_currents(lab, configuration({"model": "geometry"} | single, hidden))
    several = error_of_currents(lab, configuration(SURVEY | survey, hidden))
    assert several <= one / 3


def test_an_array_that_drifts_during_a_survey_is_not_mistaken_for_the_path(lab):
    setup = parse_setup(configuration(SURVEY | PROBES, {"drift_deg": 20, "drift_db": 1}))
    bench = setup.bench()
    with patch.object(type(setup), "bench", return_value=bench):
        calibration = lab.calibrate(setup).outcome.applied
    error = bench.truth.array.true_error(calibration.state, calibration.beam.weights, currents=True)
    assert error < min(0.05, 1.5 * calibration.budget.total)


@pytest.mark.parametrize(
    ("hidden", "power_only", "code"),
    [
        ({"frozen_shifters": [3]}, True, "frozen_control"),
        ({"frozen_shifters": [3], "frozen_attenuators": [3]}, False, "frozen_element"),
    ],
)
def test_a_survey_states_what_a_frozen_part_costs(lab, hidden, power_only, code):
    probe = {"driver": "sim", "power_only": power_only}
    setup = parse_setup(configuration(SURVEY | PROBES, hidden, probe=probe, calibration={}))
    run = lab.calibrate(setup)
    calibration, array = run.outcome.applied, setup.bench().truth.array
    error = array.true_error(calibration.state, calibration.beam.weights, currents=True)
    assert {each.code for each in run.summary.diagnoses if each.severity != "note"} <= {
        code,
        "high_sidelobes",
    }
    assert 1 / 1.7 < error / calibration.budget.total < 1.5


def test_a_later_process_finds_the_probe_at_home_with_or_without_the_positioner(lab, tmp_path):
    text = configuration(SURVEY | PROBES)
    lab.calibrate(parse_setup(text))
    assert lab.verify(parse_setup(text)).outcome.succeeded
    kept = lab.out / "run-1/calibration.json"
    fixed = tmp_path / "fixed.toml"
    fixed.write_text(configuration({"model": "reference", "file": str(kept)}, {"probe_mm": [0, 0, 400]}))
    again = lab.calibrate(fixed).outcome.applied
    assert (
        load_setup(fixed).bench().truth.array.true_error(again.state, again.beam.weights, currents=True)
        < 0.05
    )


def test_a_reading_on_the_way_is_wrong_and_a_stop_halts_the_probe():
    positioner = {"driver": "sim", "move_time_s": 600}
    setup = parse_setup(configuration(SURVEY | PROBES, {"noise": "none"}, positioner=positioner))
    bench, state = setup.bench(), State(attenuator_codes=[0] * 8, phase_codes=[0] * 8)
    away, driver = setup.survey.positions[1], bench.motion.driver
    driver.move(away)
    on_the_way = bench.read(state)
    assert not driver.has_arrived()
    driver.stop()
    assert bench.read(state) == bench.read(state)
    array = bench.truth.array
    array.move(away)
    arrived = array.true_waves(state)[0] @ array.true_path()[0] + array.true_leakage()
    assert abs(on_the_way / arrived - 1) > 0.1


def test_a_simulated_positioner_needs_the_simulated_probe():
    with pytest.raises(InputError, match="moves only a probe"):
        parse_setup(configuration(SURVEY | PROBES, probe={"driver": "pna", "address": "COM1"}))
