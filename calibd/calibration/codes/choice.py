"""The codes that come closest to a beam, on the learned states.

Only the ratios of the weights matter, so the common phase and a little level are free. Each choice of them
rounds the elements differently; the best of many leaves less error than the parts' steps would suggest.
"""

from dataclasses import dataclass

import numpy as np

from calibd.array.controls import Control, State, States
from calibd.array.units import NEPERS_PER_DB, phasor, to_db
from calibd.calibration.codes.states import NearestStates, most_listed, options_of
from calibd.calibration.model import ArrayModel
from calibd.records import Bools, Complexes, Floats

_MOST_TRIALS = 500
_MOST_LOOK_UPS = 100_000
_ABOVE_TOP_DB = 0.5
# The levels are themselves estimated, so some of the allowed loss is kept in hand.
_SHARE_OF_LEVEL_USED = 0.9
_POLISHED = 16
_TRIALS_AROUND_EACH = 16
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Search:
    """Which common gains to try."""

    level_db: float = 1.0
    """How far below the top level."""
    phase_deg: float = 0.0
    phase_span_deg: float = 360.0

    def within_span(self, gains: Complexes) -> Complexes:
        """Turn each gain to the nearest phase that is allowed."""
        off_deg, most_deg = np.angle(gains / phasor(0, self.phase_deg), deg=True), self.phase_span_deg / 2
        return np.asarray(np.abs(gains) * phasor(0, self.phase_deg + np.clip(off_deg, -most_deg, most_deg)))


def choose_codes(model: ArrayModel, channels: Complexes, target: Complexes, search: Search) -> State:
    """Codes for which `channels * model.response(codes)` is nearest to a multiple of `target`.

    A channel of zero is dead, and is given the most loss that it has.
    """
    return nearest_codes(NearestStates(model), channels, target, search)


def nearest_codes(finder: NearestStates, channels: Complexes, target: Complexes, search: Search) -> State:
    """Do as `choose_codes` does, with a look-up that the caller keeps."""
    model, live = finder.model, channels != 0
    wanted = np.divide(target, channels, out=np.zeros(len(live), complex), where=live)
    top, top_doubt_db = finder.top_level(wanted)
    lowest_db = min(top_doubt_db - _SHARE_OF_LEVEL_USED * search.level_db, 0.0)
    steered, energy = target * finder.steered(wanted), np.vdot(target, target).real

    def attempt(gains: Complexes, roughly: bool) -> tuple[States, Complexes, Floats]:
        found = finder.nearest(gains[:, None] * wanted, roughly)
        waves = channels * found.responses
        common = np.abs(waves @ target.conj() / energy) ** 2
        total = np.sum((waves.real**2 + waves.imag**2) * (1 + finder.caution * found.variance), axis=1)
        error = (total / energy - common) / np.maximum(common, np.finfo(float).eps * top**2)
        achieved = waves @ steered.conj() / np.vdot(steered, steered).real
        cost = error + np.maximum(lowest_db - to_db(achieved / top), 0)
        # Ideal shifters make many common phases equally good, and rounding must not choose among them.
        return found.states, achieved, cost.astype(np.float32).astype(float)

    trials, around = _trial_gains(finder, search, lowest_db)
    trials = top * trials
    for factors in (around, around[:0]) if len(trials) > 1 else ():
        _, achieved, cost = attempt(trials, roughly=True)
        # Aiming again at the gain that was achieved finds the best level for parts that cannot set it.
        best = np.argsort(cost, kind="stable")[:_POLISHED]
        trials = np.concatenate([trials[best], achieved[best], np.outer(trials[best], factors).ravel()])
        trials = search.within_span(trials)
    states, _, cost = attempt(trials, roughly=False)
    winner = int(np.argmin(cost))
    aim = trials[winner] * wanted
    state = _agree_on_shared_attenuators(model, states.at(winner), aim, np.abs(channels) ** 2)
    return _silence(model.attenuators.control, _refine_fine_parts(model, state, aim), live)


def _trial_gains(finder: NearestStates, search: Search, lowest_db: float) -> tuple[Complexes, Complexes]:
    """The gains to try first, and the factors that fill the room around one of them."""
    model = finder.model
    parts = model.attenuators.control.parts + model.shifters.control.parts
    is_exact = all(part.is_continuous for part in parts) and not finder.frozen.any()
    if is_exact or not (search.level_db or search.phase_span_deg):
        return phasor([0.0], search.phase_deg), np.ones(0, complex)
    count = min(_MOST_TRIALS, max(_POLISHED, _MOST_LOOK_UPS // len(model.gains)))
    span_db, span_deg = _ABOVE_TOP_DB - lowest_db, search.phase_span_deg
    first = phasor(lowest_db + span_db / 2, search.phase_deg) * _lattice(count, span_db, span_deg)
    room = 1.5 * np.sqrt(NEPERS_PER_DB * span_db * np.radians(span_deg) / count)
    return first, _lattice(_TRIALS_AROUND_EACH, room / NEPERS_PER_DB, np.degrees(room))


def _lattice(count: int, span_db: float, span_deg: float) -> Complexes:
    """A Fibonacci lattice over level and phase around 1, which repeats with no part's steps."""
    return phasor(span_db * np.linspace(-0.5, 0.5, count), span_deg * (np.arange(count) * _GOLDEN % 1 - 0.5))


def _agree_on_shared_attenuators(model: ArrayModel, state: State, aim: Complexes, weight: Floats) -> State:
    """Give the elements behind one attenuator the code that serves them best together."""
    channel_of = model.attenuators.control.channel_of
    attenuator_codes, phase_codes = state.attenuator_codes.copy(), state.phase_codes.copy()
    for channel in np.flatnonzero(np.bincount(channel_of) > 1):
        elements = np.flatnonzero(channel_of == channel)
        costs, phases = [], []
        for element in elements.tolist():
            attenuator, shifter = options_of(model.attenuators, element), options_of(model.shifters, element)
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
    step = max((part.count - 1) // most_listed(part) for control in controls for part in control.parts)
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
    codes = np.where(in_use, state.attenuator_codes, attenuators.safe_codes)
    return State(attenuator_codes=codes, phase_codes=state.phase_codes)
