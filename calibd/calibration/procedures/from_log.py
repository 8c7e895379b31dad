"""A calibration from readings that someone else's loop took, of whatever states it chose."""

from dataclasses import replace

import numpy as np

from calibd.array.controls import Controls, States
from calibd.calibration.codes.budget import with_added_error
from calibd.calibration.diagnosis.undecided_gains import (
    decide,
    fewest_to_fit,
    relative_misfit,
    unread_attenuation,
    weakly_decided,
)
from calibd.calibration.measurements import HOME, Measurements, Stage
from calibd.calibration.plan import MOST_ENTRIES_WITH_TABLES, fewest_readings
from calibd.calibration.problem import Problem
from calibd.calibration.procedures.reanalysis import reanalyse
from calibd.calibration.procedures.verification import FEWEST_READINGS
from calibd.calibration.results import Outcome
from calibd.calibration.settings import CalibrationSettings
from calibd.records import Ints
from calibd.status.findings import Diagnosis, gravest_first

# As in a run: one reading in 16 is held out, and more than 48 would tell no more.
_READINGS_FOR_EACH_HELD_OUT, _MOST_HELD_OUT = 16, 48
# They come from the log's end, since the result is for the array as it was then. Taking only every third
# state leaves a sweep of one element enough of its own.
_HELD_OUT_STRIDE = 3
_FEWEST_REPEATS, _MOST_REPEATS = 3, 16
# No real part's steps are fine enough for a smaller error to show in a beam.
_HARMLESS_ERROR = 0.005
_NONE_TO_SPARE = "The log has no readings to spare for a verification, so nothing has checked this result."


def with_stages(log: Measurements, controls: Controls, power_only: bool) -> Measurements:
    """Decide what each reading is for: the fit, a measure of the noise, or the verification."""
    home = np.flatnonzero(log.positions == HOME)
    state_ids = _state_ids(log.states.take(home))
    repeats = _repeats(state_ids)
    spare = len(home) - len(repeats) - fewest_to_fit(controls.size, power_only)
    held_out = _held_out(state_ids, spare)
    learns_states = (
        controls.has_steps
        and len(home) >= fewest_readings(controls.size, power_only, learn_states=True)
        and len(home) * controls.size <= MOST_ENTRIES_WITH_TABLES
    )
    stages = np.full(len(log), Stage.IDENTIFY.value, object)
    stages[home] = (Stage.TABLES if learns_states else Stage.IDENTIFY).value
    if spare >= 0:
        stages[home[repeats]] = Stage.NOISE.value
    stages[home[held_out]] = Stage.VERIFY.value
    return replace(log, stages=stages.astype(str))


def fit_log(problem: Problem, settings: CalibrationSettings, log: Measurements) -> Outcome:
    """Fit and verify a log that has its stages, unless its states do not decide the gains."""
    controls, power_only = problem.controls, problem.power_only
    fitted = log.select(Stage.IDENTIFY, Stage.TABLES)
    decision = decide(controls, fitted.states, power_only)
    if refusals := [*filter(None, [decision.refusal]), *_undecided_positions(problem, log)]:
        return Outcome(diagnoses=refusals)
    outcome = reanalyse(problem, settings, _without_held_out_repeats(log))
    diagnoses = [
        each.model_copy(update={"message": _NONE_TO_SPARE}) if each.code == "unverified" else each
        for each in outcome.diagnoses
    ]
    calibrations = outcome.calibrations
    if calibrations and (unread := unread_attenuation(calibrations[0], fitted.states)):
        # What is unknown of the attenuators counts as noise there, but more source power would not help.
        is_most = 2 * len(unread.elements) > controls.size
        diagnoses = [e for e in diagnoses if not (is_most and (e.code, e.severity) == ("low_snr", "warning"))]
        diagnoses.append(unread)
    if decision.excess_error and calibrations:
        errors = [
            min(decision.excess_error * relative_misfit(point.controls, fitted.states, column, power_only), 1)
            for point, column in zip(problem.points, fitted.readings.T, strict=True)
        ]
        calibrations = tuple(map(with_added_error, calibrations, errors))
        diagnoses += [weakly_decided(max(errors))] if max(errors) > _HARMLESS_ERROR else []
    return outcome.model_copy(update={"calibrations": calibrations, "diagnoses": gravest_first(diagnoses)})


def _undecided_positions(problem: Problem, log: Measurements) -> list[Diagnosis]:
    further = [log.select(Stage.IDENTIFY, position=each) for each in range(1, log.positions.max() + 1)]
    used = slice(-min(map(len, further), default=0), None)  # a survey takes equally many from each
    found = []
    for number, measured in enumerate(further, 2):
        if refusal := decide(problem.controls, measured.take(used).states, problem.power_only).refusal:
            found.append(refusal.model_copy(update={"message": f"At position {number}: {refusal.message}"}))
    return found


def _state_ids(states: States) -> Ints:
    """Give each reading the number of the first one that was taken in the same state."""
    first: dict[bytes, int] = {}
    rows = np.hstack([states.attenuator_codes, states.phase_codes])
    return np.array([first.setdefault(row.tobytes(), index) for index, row in enumerate(rows)], int)


def _repeats(state_ids: Ints) -> Ints:
    """Return the longest run of readings of one state, less the last, which stays in the fit."""
    edges = np.flatnonzero(np.diff(state_ids, prepend=-1, append=-1))
    longest = np.argmax(np.diff(edges))
    rows = np.arange(edges[longest], edges[longest + 1] - 1)[:_MOST_REPEATS]
    return rows if len(rows) >= _FEWEST_REPEATS else rows[:0]


def _held_out(state_ids: Ints, spare: int) -> Ints:
    """Return every reading of a few states, so that the fit sees none of them; or none, to spare the fit."""
    distinct = np.unique(state_ids)
    count = np.clip(len(distinct) // _READINGS_FOR_EACH_HELD_OUT, FEWEST_READINGS, _MOST_HELD_OUT)
    chosen = distinct[::-_HELD_OUT_STRIDE][:count]
    rows = np.flatnonzero(np.isin(state_ids, chosen))
    return rows if len(chosen) == count and len(rows) <= spare else rows[:0]


def _without_held_out_repeats(log: Measurements) -> Measurements:
    """Keep the last reading of each held-out state: the verification counts its readings as independent."""
    latest_first = np.flatnonzero(log.stages == Stage.VERIFY.value)[::-1]
    is_repeat = _state_ids(log.states.take(latest_first)) != np.arange(len(latest_first))
    return log.take(np.delete(np.arange(len(log)), latest_first[is_repeat]))
