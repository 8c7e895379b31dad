"""A whole survey, from the first reading to the codes, against antennas that it does not know."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from calibd.array.units import phasor
from calibd.calibration.codes.beams import set_beam
from calibd.calibration.measurements import Measurements, Stage
from calibd.calibration.plan import plan_readings
from calibd.calibration.problem import DesiredBeam, FrequencyPoint, ProbePath, Problem
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import Batch, advance
from calibd.calibration.procedures.reanalysis import reanalyse
from calibd.calibration.results import Outcome
from calibd.calibration.settings import CalibrationSettings
from calibd.errors import InputError
from tests.calibration.survey.room import FREQUENCY_HZ, controls, dipole_room, line, proposed, tapered

SIZE = 12
LINE = line(SIZE)
SURVEY = proposed(LINE)
DEFAULTS = CalibrationSettings()


class Bench:
    """Imperfect parts, leakage and noise, in a room for each frequency."""

    def __init__(self, ratios=(1.0,), power_only=False, direction="delay", wild_db=None):
        self.rng, self.parts = np.random.default_rng(5), controls(SIZE)
        self.shifter_errors = phasor(self.rng.normal(0, 0.2, 32), self.rng.normal(0, 2, 32))
        self.rooms, points = [], []
        for ratio in ratios:
            positions = [
                p.model_copy(update={"place_m": np.multiply(p.place_m, ratio)}) for p in SURVEY.positions
            ]
            self.rooms.append(dipole_room(LINE.scaled(ratio), replace(SURVEY, positions=tuple(positions))))
            path = ProbePath(model="survey", values=np.ones(SIZE), source="not yet known")
            stated = {"geometry": LINE.scaled(ratio), "controls": controls(SIZE, direction), "path": path}
            points.append(FrequencyPoint(frequency_hz=FREQUENCY_HZ * ratio, **stated))
        beams = (DesiredBeam(weights=tapered(LINE)),) * len(ratios)
        self.problem = Problem(tuple(points), beams, power_only, survey=SURVEY)
        self.batches, self.wild_db = [], wild_db

    def response(self, states):
        return self.parts.response(states) * self.shifter_errors[states.phase_codes]

    def run(self, problem=None):
        procedure = calibrate(problem or self.problem, DEFAULTS)
        step = advance(procedure, None)
        while isinstance(step, Batch):
            gains = np.column_stack([room.paths[step.position] * room.channels for room in self.rooms])
            readings = self.response(step.states) @ gains + 0.2
            readings += self.rng.normal(0, 0.02, (*readings.shape, 2)) @ [1, 1j]
            if self.wild_db is not None:
                wild = readings[3::9]
                wild[:] = np.linalg.norm(gains) * phasor(self.wild_db, self.rng.uniform(0, 360, wild.shape))
            readings = np.abs(readings) + 0j if self.problem.power_only else readings
            self.batches.append(Measurements.of(step.states, readings, step.stage, 0.0, step.position))
            step = advance(procedure, self.batches[-1])
        return step

    def assert_good(self, calibration, index=0):
        true = self.rooms[index].error(self.response(calibration.state), calibration.beam.weights)
        assert true < 0.075  # one position leaves over 0.2, and these parts about 0.05
        assert 1 / 1.5 < calibration.budget.total / true < 1.5


def alarms(outcome):
    return {each.code: each for each in outcome.diagnoses if each.severity != "note"}


@pytest.fixture(scope="module")
def surveyed():
    bench = Bench()
    return bench, bench.run()


def test_home_is_read_last_and_once_within_the_default_budget(surveyed):
    bench, outcome = surveyed
    record = Measurements.join(*bench.batches)
    assert record.positions[np.diff(record.positions, prepend=-1) != 0].tolist() == [1, 2, 3, 4, 0]
    assert (len(record), record.stages[-1]) == (48 * SIZE, Stage.VERIFY)
    assert outcome.convergence[-1].readings == len(record) - len(bench.batches[-1])


def test_what_radiates_matches_the_design_and_the_budget_counts_the_path(surveyed):
    bench, outcome = surveyed
    assert outcome.succeeded
    assert not alarms(outcome)
    bench.assert_good(outcome.applied)
    budget = outcome.applied.budget
    assert 0.005 < budget.path_model < 0.03
    assert budget.total > budget.expected
    assert "check one another" in budget.path_note
    assert [each.number for each in outcome.surveys[0].positions] == [1, 2, 3, 4, 5]


def test_a_stored_survey_serves_another_beam(surveyed):
    bench, outcome = surveyed
    stored = Outcome.model_validate_json(outcome.model_dump_json())
    assert stored.applied.budget.total == outcome.applied.budget.total
    bench.assert_good(set_beam(stored.applied.array, DesiredBeam(weights=tapered(LINE, 35)), DEFAULTS))


def test_a_doubtful_path_raises_the_expected_sidelobes(surveyed):
    calibration = surveyed[1].applied
    path = calibration.array.path
    modes = {"channel_modes": 30 * path.uncertainty.channel_modes}
    path = path.model_copy(update={"uncertainty": path.uncertainty.model_copy(update=modes)})
    budget = set_beam(calibration.array.model_copy(update={"path": path}), calibration.beam, DEFAULTS).budget
    assert budget.expected_sidelobe_db == calibration.budget.expected_sidelobe_db
    assert budget.sidelobe_with_path_db > calibration.budget.sidelobe_with_path_db + 1


def test_a_stored_uncertainty_that_does_not_fit_is_refused(surveyed):
    stored = surveyed[1].applied.array.path.model_dump(mode="json")
    with pytest.raises(ValidationError, match="another number of elements"):
        ProbePath.model_validate(stored | {"values": [1, 1]})
    with pytest.raises(ValidationError, match="do not fit each other"):
        ProbePath.model_validate(stored | {"uncertainty": stored["uncertainty"] | {"steps_wavelengths": []}})


def test_a_survey_is_a_reference_for_a_run_at_home(surveyed):
    learned, bench = surveyed[1].applied.array, Bench()
    bench.rooms[0].channels *= phasor(bench.rng.normal(0, 1, SIZE), bench.rng.normal(0, 30, SIZE))
    path = learned.path.model_copy(update={"model": "reference"})
    point = bench.problem.points[0].model_copy(update={"path": path, "coupling": learned.coupling})
    calibration = bench.run(replace(bench.problem, points=(point,), survey=None)).applied
    bench.assert_good(calibration)
    assert calibration.budget.path_model == pytest.approx(surveyed[1].applied.budget.path_model, rel=0.1)


def test_reanalysis_ignores_an_interrupted_placing(surveyed):
    bench, outcome = surveyed
    first, second, *rest = bench.batches
    interrupted = replace(second, readings=-second.readings).take(slice(20))
    again = reanalyse(bench.problem, DEFAULTS, Measurements.join(first, interrupted, second, *rest))
    bench.assert_good(again.applied)
    assert again.surveys[0].noise == pytest.approx(outcome.surveys[0].noise, rel=0.2)
    with pytest.raises(InputError, match="5 positions, but the run was read from 1"):
        reanalyse(bench.problem, DEFAULTS, Measurements.join(*bench.batches[4:]))


def test_two_frequencies_and_a_dead_element():
    bench = Bench(ratios=(1.0, 1.15))
    for room in bench.rooms:
        room.channels[4] = 0
    outcome = bench.run()
    assert set(alarms(outcome)) == {"dead_element"}
    for index, calibration in enumerate(outcome.calibrations):
        assert calibration.dead_elements == [5]
        bench.assert_good(calibration, index)
    assert [each.frequency_hz for each in outcome.surveys] == [FREQUENCY_HZ, FREQUENCY_HZ * 1.15]


def test_a_power_meter_serves_and_its_direction_is_checked():
    bench = Bench(power_only=True)
    outcome = bench.run()
    bench.assert_good(outcome.applied)
    assert sum(map(len, bench.batches)) == 128 * SIZE
    assert "power_only" not in [each.code for each in outcome.diagnoses]
    assert "wrong_direction" in alarms(Bench(power_only=True, direction="advance").run())


def test_no_signal_ends_the_run_at_the_first_position():
    bench = Bench()
    bench.rooms[0].paths[:] = 0
    assert "position 2" in alarms(bench.run())["no_signal"].message
    assert len(bench.batches) == 1


@pytest.mark.parametrize("power_only", [False, True])
def test_a_later_position_without_signal_is_left_out(power_only):
    bench = Bench(power_only=power_only)
    bench.rooms[0].paths[3] = 0
    outcome = bench.run()
    assert "position 4" in alarms(outcome)["silent_position"].message
    bench.assert_good(outcome.applied)


@pytest.mark.parametrize(("power_only", "wild_db"), [(False, 6), (False, 18), (True, 15)])
def test_wild_readings_are_not_blamed_on_the_positions(power_only, wild_db):
    bench = Bench(power_only=power_only, wild_db=wild_db)
    outcome = bench.run()
    assert set(alarms(outcome)) == {"wild_readings"}
    bench.assert_good(outcome.applied)


@pytest.mark.parametrize("power_only", [False, True])
def test_the_smallest_budget_is_the_one_that_the_refusal_names(power_only):
    def plan(readings):
        return plan_readings(controls(SIZE), power_only, CalibrationSettings(max_readings=readings), SURVEY)

    with pytest.raises(InputError, match="from 5 positions at least") as refusal:
        plan(50)
    fewest = int(str(refusal.value).split("at least ")[1].split()[0])
    assert all(plan(readings).total == readings for readings in (fewest, fewest + 7, 5000))
    with pytest.raises(InputError):
        plan(fewest - 1)


def test_another_method_or_one_position_is_refused():
    problem = Bench().problem
    with pytest.raises(InputError, match='only with "nlms"'):
        calibrate(problem, CalibrationSettings(method="thesis"))
    with pytest.raises(InputError, match="at least two positions"):
        calibrate(replace(problem, survey=replace(SURVEY, positions=SURVEY.positions[:1])), DEFAULTS)
