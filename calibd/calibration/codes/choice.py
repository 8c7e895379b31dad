"""The codes that come closest to a beam, on the learned states.

Only the ratios of the weights matter, so the common phase and a little level are free. Each choice of them
rounds the elements differently; the best of many leaves less error than the parts' steps would suggest.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from calibd.array.controls import Control, Part, State, States
from calibd.array.units import phasor, to_db
from calibd.calibration.dither import full_level_codes, listed_codes
from calibd.calibration.model import ArrayModel, LearnedStates
from calibd.records import Bools, Complexes, Floats, Ints

_LISTED_CODES = 256
_LISTED_OF_A_CONTINUOUS_PART = 64
_MOST_TRIALS = 2000
_MOST_LOOK_UPS = 100_000
_ABOVE_TOP_DB = 0.5
# The levels are themselves estimated, so some of the allowed loss is kept in hand.
_SHARE_OF_LEVEL_USED = 0.9
_SIGMAS_IN_HAND = 2.5
_POLISHED = 8
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Search:
    """Which common gains to try."""

    level_db: float = 1.0
    """How far below the top level."""
    phase_deg: float = 0.0
    phase_span_deg: float = 360.0


@dataclass(frozen=True)
class _Options:
    """The states of one part."""

    codes: Ints
    responses: Complexes
    variance: Floats


def choose_codes(model: ArrayModel, channels: Complexes, target: Complexes, search: Search) -> State:
    """Codes for which `channels * model.response(codes)` is nearest to a multiple of `target`.

    A channel of zero is dead, and is given the most loss that it has.
    """
    live = channels != 0
    wanted = np.divide(target, channels, out=np.zeros(len(live), complex), where=live)
    finder = _NearestStates(model)
    top, top_doubt_db = finder.top_level(wanted)
    lowest_db = min(top_doubt_db - _SHARE_OF_LEVEL_USED * search.level_db, 0.0)

    def attempt(gains: Complexes) -> tuple[States, Complexes, Floats]:
        states = finder.nearest(gains[:, None] * wanted)
        waves = channels * model.response(states)
        achieved = waves @ target.conj() / np.vdot(target, target).real
        errors = np.abs(waves - achieved[:, None] * target) ** 2
        errors += np.abs(waves) ** 2 * model.table_variance(states)
        error = errors.sum(axis=1) / np.maximum(np.abs(achieved) ** 2, np.finfo(float).eps * top**2)
        too_low_db = np.maximum(lowest_db - to_db(achieved / top), 0)
        return states, achieved, error / np.vdot(target, target).real + too_low_db

    trials = top * _trial_gains(model, search, lowest_db)
    states, achieved, cost = attempt(trials)
    if len(trials) > 1:
        # Aiming again at the gain that was achieved finds the best level for parts that cannot set it.
        best = np.argsort(cost)[:_POLISHED]
        trials = np.concatenate([trials[best], achieved[best]])
        states, achieved, cost = attempt(trials)
    winner = int(np.argmin(cost))
    aim = trials[winner] * wanted
    state = _agree_on_shared_attenuators(model, states.at(winner), aim, np.abs(channels) ** 2)
    return _silence(model.attenuators.control, _refine_fine_parts(model, state, aim), live)


def _trial_gains(model: ArrayModel, search: Search, lowest_db: float) -> Complexes:
    """A Fibonacci lattice over level and phase, which repeats with no part's steps."""
    parts = model.attenuators.control.parts + model.shifters.control.parts
    count = min(_MOST_TRIALS, max(_POLISHED, _MOST_LOOK_UPS // len(model.gains)))
    if all(part.is_continuous for part in parts) or not (search.level_db or search.phase_span_deg):
        return phasor([0.0], search.phase_deg)
    level_db = np.linspace(lowest_db, _ABOVE_TOP_DB, count)
    return phasor(level_db, search.phase_deg + search.phase_span_deg * (np.arange(count) * _GOLDEN % 1 - 0.5))


def _most_listed(part: Part) -> int:
    return _LISTED_OF_A_CONTINUOUS_PART if part.is_continuous else _LISTED_CODES


def _options(learned: LearnedStates, element: int) -> _Options:
    own = learned.of_element(element)
    codes = listed_codes(own.control.parts[0], _most_listed(own.control.parts[0]))
    return _Options(codes, own.response(codes[:, None])[:, 0], own.variance_at(codes[:, None])[:, 0])


class _NearestStates:
    """Looks up the pair of codes with the least expected error; elements that are alike share one tree."""

    def __init__(self, model: ArrayModel) -> None:
        self._model = model
        sides = (model.attenuators, model.shifters)
        traits = [trait for s in sides for trait in (s.control.part_of, s.stuck_low, s.stuck_high)]
        if model.has_tables:
            traits = [np.arange(len(model.gains))]
        _, kind_of = np.unique(np.column_stack(traits), axis=0, return_inverse=True)
        self._kinds = []
        for kind in range(kind_of.max() + 1):
            elements = np.flatnonzero(kind_of.ravel() == kind)
            attenuator, shifter = (_options(side, elements[0]) for side in sides)
            self._kinds.append((elements, attenuator, shifter))
        self._trees: dict[int, KDTree] = {}

    def top_level(self, wanted: Complexes) -> tuple[float, float]:
        """The highest common gain at which no element runs out of range, in a typical phase state.

        Also how many dB higher it may really be.
        """
        model, attenuators, used = self._model, self._model.attenuators, wanted != 0
        full = full_level_codes(attenuators.control)
        reach = np.abs(attenuators.response(full))
        for elements, _, shifter in self._kinds:
            reach[elements] *= np.median(np.abs(shifter.responses))
        levels = reach[used] / np.abs(wanted[used])
        if all(part.count == 1 for part in attenuators.control.parts):
            return float(np.average(levels, weights=levels**-2)), 0.0
        variance = (
            model.gain_variance[used] / np.abs(model.gains[used]) ** 2 + attenuators.variance_at(full)[used]
        )
        at_most = np.min(levels * (1 + _SIGMAS_IN_HAND * np.sqrt(variance / 2)))
        return float(levels.min()), float(to_db(at_most / levels.min()))

    def nearest(self, aims: Complexes) -> States:
        found = States(np.empty(aims.shape, int), np.empty(aims.shape, int))
        for kind, (elements, attenuator, shifter) in enumerate(self._kinds):
            aim = aims[:, elements]
            _, index = self._tree(kind).query(np.stack([aim.real, aim.imag, np.zeros(aim.shape)], axis=-1))
            rows, columns = np.divmod(index, len(shifter.codes))
            found.attenuator_codes[:, elements] = attenuator.codes[rows]
            found.phase_codes[:, elements] = shifter.codes[columns]
        return found

    def _tree(self, kind: int) -> KDTree:
        if kind not in self._trees:
            _, attenuator, shifter = self._kinds[kind]
            points = np.outer(attenuator.responses, shifter.responses).ravel()
            # A state's uncertainty lifts it out of the plane, so that the distance is the expected error.
            height = np.abs(points) * np.sqrt(np.add.outer(attenuator.variance, shifter.variance).ravel())
            columns = np.column_stack([points.real, points.imag, height])
            self._trees[kind] = KDTree(columns, balanced_tree=False)
        return self._trees[kind]


def _agree_on_shared_attenuators(model: ArrayModel, state: State, aim: Complexes, weight: Floats) -> State:
    """Give the elements behind one attenuator the code that serves them best together."""
    channel_of = model.attenuators.control.channel_of
    attenuator_codes, phase_codes = state.attenuator_codes.copy(), state.phase_codes.copy()
    for channel in np.flatnonzero(np.bincount(channel_of) > 1):
        elements = np.flatnonzero(channel_of == channel)
        costs, phases = [], []
        for element in elements.tolist():
            attenuator, shifter = _options(model.attenuators, element), _options(model.shifters, element)
            errors = np.abs(np.outer(attenuator.responses, shifter.responses) - aim[element]) ** 2
            costs.append(weight[element] * errors.min(axis=1))
            phases.append(shifter.codes[errors.argmin(axis=1)])
        best = np.argmin(np.sum(costs, axis=0))
        attenuator_codes[elements], phase_codes[elements] = attenuator.codes[best], np.array(phases)[:, best]
    return State(attenuator_codes=attenuator_codes, phase_codes=phase_codes)


def _refine_fine_parts(model: ArrayModel, state: State, aim: Complexes) -> State:
    """Parts with more codes than were listed: halve the step until it is one code."""
    controls = (model.attenuators.control, model.shifters.control)
    codes = [state.attenuator_codes, state.phase_codes]
    step = max((part.count - 1) // _most_listed(part) for control in controls for part in control.parts)
    each = np.arange(len(aim))
    while step:
        for side, control in enumerate(controls):
            trials = [np.tile(current, (5, 1)) for current in codes]
            trials[side] = control.shifted(codes[side], step * np.array([[0], [-1], [1], [-2], [2]]))
            errors = np.abs(model.response(States(*trials)) - aim) ** 2
            by_channel = np.array([np.bincount(control.channel_of, row) for row in errors])
            codes[side] = trials[side][by_channel.argmin(axis=0)[control.channel_of], each]
        step //= 2
    return State(attenuator_codes=codes[0], phase_codes=codes[1])


def _silence(attenuators: Control, state: State, live: Bools) -> State:
    in_use = np.bincount(attenuators.channel_of, live)[attenuators.channel_of] > 0
    safe = np.array([part.safe_code for part in attenuators.parts])[attenuators.part_of]
    return State(
        attenuator_codes=np.where(in_use, state.attenuator_codes, safe), phase_codes=state.phase_codes
    )
