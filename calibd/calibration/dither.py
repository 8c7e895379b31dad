"""The states to read: orthogonal phases to find the gains, then varied codes to learn the parts."""

from collections.abc import Sequence

import numpy as np

from calibd.array.controls import Control, Controls, Part, State, States
from calibd.records import Floats, Ints

_PHASE_GRID = 4096
_CHUNK_ENTRIES = 2**20
_LISTED_CODES = 4096
# A state's share of a reading shrinks with its loss, so deep states get few of the readings.
_FALL_OF_ODDS_DB = 7.0
_FOCUS_WIDTH_DB = 0.75
# Shares of the readings: near the beam's attenuation, and at full level, where the shifters show best.
_FOCUS_SHARE = 0.35
_FULL_LEVEL_SHARE = 0.3
_DWELLING_SHARE = 0.5


def listed_codes(part: Part, most: int = _LISTED_CODES) -> Ints:
    """The codes that may be commanded; of a finer part, about `most` evenly spaced ones."""
    codes = np.unique(np.linspace(0, part.count - 1, min(part.count, most)).round().astype(int))
    return np.asarray(codes[part.allows(codes)])


def full_level_codes(attenuators: Control) -> Ints:
    """For each element, the allowed code with the least loss."""
    strongest = [(codes := listed_codes(part))[np.argmin(part.loss_db(codes))] for part in attenuators.parts]
    return np.asarray(np.array(strongest)[attenuators.part_of])


def codes_for_turns(shifters: Control, turns: Floats) -> Ints:
    """The codes whose nominal phases are nearest to `turns` (1 is 360 degrees), of shape (..., elements)."""
    codes = np.empty(turns.shape, _code_type(shifters))
    for part, elements in shifters.groups():
        where = slice(None) if len(shifters.parts) == 1 else elements
        if part.table is None:
            codes[..., where] = np.rint(turns[..., where] * (360 / part.step_deg)).astype(int) % part.count
        else:
            allowed = listed_codes(part)
            grid = np.exp(2j * np.pi * np.arange(_PHASE_GRID) / _PHASE_GRID)
            nearest = allowed[np.argmin(np.abs(np.angle(np.outer(grid.conj(), part.table[allowed]))), axis=1)]
            codes[..., where] = nearest[np.rint(turns[..., where] * _PHASE_GRID).astype(int) % _PHASE_GRID]
    return codes


def orthogonal_states(controls: Controls, count: int, rng: np.random.Generator) -> States:
    """Full level, with each element's phase stepping through its own row of a DFT matrix.

    The rows are orthogonal to one another, and to the leakage, if `count` exceeds the elements. The
    order is shuffled, so that drift or a stale reading cannot pass for an element.
    """
    times = rng.permutation(count)
    rates = rng.permutation(controls.size) + 1
    offsets = rng.random(controls.size)
    chunks = np.array_split(times, 1 + count * controls.size // _CHUNK_ENTRIES)
    phases = [
        codes_for_turns(controls.shifters, np.outer(chunk, rates / count) + offsets) for chunk in chunks
    ]
    return _at_full_level(controls, np.concatenate(phases))


def random_phase_states(controls: Controls, count: int, rng: np.random.Generator) -> States:
    """Full level and independent phases. Power readings of DFT rows would confuse pairs of elements."""
    return _at_full_level(controls, _spread_phase_codes(controls.shifters, count, rng))


def table_states(
    controls: Controls, count: int, rng: np.random.Generator, beams: Sequence[State], dwell: bool = False
) -> States:
    """Every phase code, and attenuations of the whole range, but mostly full level or near those of `beams`.

    With `dwell`, a share of the codes are exactly those of `beams`.
    """
    attenuators = controls.attenuators
    codes = np.empty((count, controls.size), _code_type(attenuators))
    for channel in np.unique(attenuators.channel_of):
        elements = np.flatnonzero(attenuators.channel_of == channel)
        part = attenuators.parts[attenuators.part_of[elements[0]]]
        allowed = listed_codes(part)
        loss_db = part.loss_db(allowed)
        odds = (1 - _FOCUS_SHARE - _FULL_LEVEL_SHARE) * _shares(np.exp(-loss_db / _FALL_OF_ODDS_DB))
        odds[np.argmin(loss_db)] += _FULL_LEVEL_SHARE
        for beam in beams:
            offset_db = np.abs(loss_db - part.loss_db(beam.attenuator_codes[elements[0]]))
            focus = _shares(np.exp(-0.5 * ((offset_db - offset_db.min()) / _FOCUS_WIDTH_DB) ** 2))
            odds += _FOCUS_SHARE / len(beams) * focus
        codes[:, elements] = _draw_evenly(allowed, _shares(odds), count, rng)[:, None]
    states = States(codes, _spread_phase_codes(controls.shifters, count, rng))
    return _dwelling_on(beams, states, controls, rng) if dwell and beams else states


def _dwelling_on(
    beams: Sequence[State], states: States, controls: Controls, rng: np.random.Generator
) -> States:
    """Put the very codes of `beams` in place of a share of those in `states`.

    A null is only as deep as the states that make it are well known. Each channel of each control is
    drawn on its own, since the fit's uncertainties rest on independent dither.
    """

    def mixed(control: Control, spread: Ints, chosen: Ints) -> Ints:
        turns = np.tile(np.arange(len(spread))[:, None], control.channel_of.max() + 1)
        turns = rng.permuted(turns, axis=0)[:, control.channel_of]
        held = chosen[turns % len(chosen), np.arange(controls.size)]
        return np.where(turns < _DWELLING_SHARE * len(spread), held, spread).astype(spread.dtype)

    chosen = States.join(*map(States.repeat, beams))
    return States(
        mixed(controls.attenuators, states.attenuator_codes, chosen.attenuator_codes),
        mixed(controls.shifters, states.phase_codes, chosen.phase_codes),
    )


def _spread_phase_codes(shifters: Control, count: int, rng: np.random.Generator) -> Ints:
    codes = np.empty((count, len(shifters.part_of)), _code_type(shifters))
    for part, elements in shifters.groups():
        allowed = listed_codes(part)
        # Half by code and half by phase: a varactor's codes crowd into a small part of the circle.
        grid = np.linspace(0, 1, _PHASE_GRID, endpoint=False)[:, None]
        by_phase = np.searchsorted(allowed, codes_for_turns(Control.uniform(part, 1), grid)[:, 0])
        odds = _shares(np.bincount(by_phase, minlength=len(allowed))[: len(allowed)]) + 1 / len(allowed)
        for element in elements:
            codes[:, element] = _draw_evenly(allowed, _shares(odds), count, rng)
    return codes


def _draw_evenly(codes: Ints, odds: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Stratified draws in random order: each code comes up as near to its share as `count` allows."""
    quantiles = (rng.permutation(count) + rng.random(count)) / count
    return np.asarray(codes[np.minimum(np.searchsorted(np.cumsum(odds), quantiles), len(codes) - 1)])


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum())


def _at_full_level(controls: Controls, phase_codes: Ints) -> States:
    level = full_level_codes(controls.attenuators).astype(_code_type(controls.attenuators))
    return States(np.broadcast_to(level, phase_codes.shape), phase_codes)


def _code_type(control: Control) -> type[np.signedinteger]:
    return np.int16 if max(part.count for part in control.parts) < 2**15 else np.int32
