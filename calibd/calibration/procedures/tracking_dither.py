"""The states that tracking reads around a live beam."""

import numpy as np

from calibd.array.controls import Control, Controls, State, States
from calibd.array.units import NEPERS_PER_DB, to_db
from calibd.calibration.fitting.residuals import information
from calibd.calibration.model import LearnedStates
from calibd.calibration.results import Calibration
from calibd.records import Floats, Ints
from calibd.status.findings import Dither

_STEPS_OF_A_CONTINUOUS_PART = 64
# A move must be large beside the tables' errors. Several sizes use several entries, whose errors average out.
_REACH_DB, _REACH_DEG = 3.0, 35.0
_SIZES = np.array([0.55, 0.7, 0.85, 1.0])
_CODES_TRIED = 128
_COST_OF_THE_OTHER_WAY = 0.6
# The dither is the lightest with which noise leaves this share of the beam's error, after so many blocks.
_NOISE_GOAL, _LEAST_GOAL, _BLOCKS_AVERAGED = 0.6, 0.015, 16
_MOST_DITHER_ERROR = 0.35


def block_size(elements: int) -> int:
    return max(32, 1 << (2 * elements).bit_length())


def stepped_dither(controls: Controls, state: State, steps: int, rng: np.random.Generator) -> States:
    """One block, in which every control steps up and down by its own row of a Hadamard matrix."""
    block = block_size(controls.size)
    rows = 1 + rng.permutation(block - 1)[: 2 * controls.size].reshape(2, 1, -1)
    flips = np.bitwise_count(rng.permutation(block)[:, None] & rows) + rng.integers(2, size=rows.shape)
    up_or_down = steps * (1 - 2 * (flips % 2))

    def moved(control: Control, codes: Ints, signs: Ints) -> Ints:
        strides = [
            part.count // _STEPS_OF_A_CONTINUOUS_PART if part.is_continuous else 1 for part in control.parts
        ]
        return control.shifted(codes, signs[:, control.channel_of] * np.array(strides)[control.part_of])

    return States(
        moved(controls.attenuators, state.attenuator_codes, up_or_down[0]),
        moved(controls.shifters, state.phase_codes, up_or_down[1]),
    )


def chosen_dither(
    calibration: Calibration, state: State, noise_variance: float, rng: np.random.Generator
) -> States:
    """One block, in which the controls take turns at large moves, as often as the noise calls for.

    What the noise leaves, and what the sidelobes suffer, both go by the dither's energy alone. What the
    tables' errors leave goes by the size of a move. So the energy is best spent on a few large moves.
    """
    model, block = calibration.array.model, block_size(calibration.array.controls.size)
    stops = States(
        _stops(model.attenuators, state.attenuator_codes, _REACH_DB * NEPERS_PER_DB),
        _stops(model.shifters, state.phase_codes, np.radians(_REACH_DEG)),
    )
    moves = _moves_needed(calibration, state, stops, noise_variance)
    # Rows are dealt from whole shuffles of the block, so that every reading carries about the same dither.
    shuffles = [rng.permutation(block) for _ in range(2 * len(model.gains) * moves // block + 1)]
    hands = np.concatenate(shuffles)[: 2 * len(model.gains) * moves].reshape(2, -1, moves)
    dithered, each = States.repeat(state, block), np.arange(len(model.gains))[:, None]
    for control, codes, targets, rows in (
        (model.attenuators.control, dithered.attenuator_codes, stops.attenuator_codes, hands[0]),
        (model.shifters.control, dithered.phase_codes, stops.phase_codes, hands[1]),
    ):
        picks = (rng.integers(len(targets), size=(len(rows), 1)) + np.arange(moves)) % len(targets)
        channel = rng.permutation(len(rows))[control.channel_of]
        codes[rows[channel], each] = targets[picks[channel], each]
    return dithered


def describe_dither(controls: Controls, state: State, dithered: States) -> Dither:
    """Say how far and how often a block moves the controls, by their data sheets."""
    losses, phases = (
        (control.response(moved) / control.response(codes))[moved != codes]
        for control, moved, codes in (
            (controls.attenuators, dithered.attenuator_codes, state.attenuator_codes),
            (controls.shifters, dithered.phase_codes, state.phase_codes),
        )
    )
    return Dither(
        attenuation_db=_rms(to_db(losses)),
        phase_deg=_rms(np.angle(phases, deg=True)),
        share=max(len(losses), len(phases)) / dithered.phase_codes.size,
    )


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0


def _stops(learned: LearnedStates, codes: Ints, reach_nepers: float) -> Ints:
    """Return rows of codes, up and down in turn, that come nearest to each size of move."""
    control = learned.control
    half_range = np.array([part.count / 2 for part in control.parts])[control.part_of]
    steps = np.ceil(np.outer(np.linspace(0, 1, _CODES_TRIED + 1)[1:], half_range)).astype(int)
    tried = control.shifted(codes, np.concatenate([steps, -steps]))
    distance = np.abs(learned.response(tried) / learned.response(codes) - 1)
    ways = np.repeat([1, -1], _CODES_TRIED)[:, None]
    costs = [
        np.abs(distance / (size * reach_nepers) - 1) + _COST_OF_THE_OTHER_WAY * (ways != way)
        for size in _SIZES
        for way in (1, -1)
    ]
    # A part at the end of its range, or with a stuck bit, must not settle for a code that changes nothing.
    best = np.argmin(np.where(learned.obeyed(tried) == learned.obeyed(codes), np.inf, costs), axis=1)
    first_on_channel = np.unique(control.channel_of, return_index=True)[1][control.channel_of]
    return np.asarray(np.take_along_axis(tried, best, axis=0)[:, first_on_channel])


def _moves_needed(calibration: Calibration, state: State, stops: States, noise_variance: float) -> int:
    """Return how often each control must move in a block: a power of two."""
    array, model, live = calibration.array, calibration.array.model, calibration.array.live
    swings = [
        learned.response(moved)[:, live] / learned.response(codes)[live] - 1
        for learned, moved, codes in (
            (model.attenuators, stops.attenuator_codes, state.attenuator_codes),
            (model.shifters, stops.phase_codes, state.phase_codes),
        )
    ]
    energy = np.mean(np.abs(swings) ** 2, axis=1).sum(axis=0)
    weights = np.abs(array.waves(state)[live]) ** 2
    at_probe = energy * np.abs(model.gains * model.response(state))[live] ** 2
    # An element that the probe hardly hears cannot be helped, and must not set the dither for the rest.
    heard = np.maximum(at_probe / weights, np.median(at_probe / weights) / 10 + np.finfo(float).tiny)
    variance = noise_variance / information(array.power_only) * np.sum(1 / heard) / weights.sum()
    goal = max(_NOISE_GOAL * calibration.budget.quantisation, _LEAST_GOAL)
    moves, block = 2, block_size(array.controls.size)
    most = block * min(_MOST_DITHER_ERROR**2 / np.average(energy, weights=weights), 0.5)
    while variance / (moves * _BLOCKS_AVERAGED) > goal**2 and 2 * moves <= most:
        moves *= 2
    return moves
