"""Trade a little weight error for lower sidelobes, by moving single codes on the learned states."""

from itertools import product

import numpy as np

from calibd.array.controls import State, States
from calibd.array.units import weight_error
from calibd.calibration.model import LearnedArray
from calibd.calibration.problem import DesiredBeam

_MOVES = np.array(list(product((0, -1, 1), repeat=2)))
# Sums of high powers lead down to the peak sidelobe, where the peak itself would stall on the first tie.
_NORMS = (4, 12)
_SWEEPS = 6
_MOST_ERROR_GROWTH = 1.5


def refine_sidelobes(array: LearnedArray, beam: DesiredBeam, state: State) -> State:
    """Move codes by a step where that lowers the sidelobes.

    The weight error may grow by half, which keeps the main beam and any nulls near the design.
    """
    view = beam.sidelobe_view(array.geometry)
    if view is None:
        return state
    live = array.live
    rows = np.vstack([view.peak, view.sidelobes])
    rows = rows if array.coupling is None else rows @ array.coupling
    attenuators, shifters = array.controls.attenuators, array.controls.shifters
    alone = np.bincount(attenuators.channel_of)[attenuators.channel_of] == 1
    moves = States(
        attenuators.shifted(state.attenuator_codes, _MOVES[:, :1] * alone),
        shifters.shifted(state.phase_codes, _MOVES[:, 1:]),
    )
    options = array.waves(moves)
    target = array.target_waves(beam.weights, live)
    most_error = _MOST_ERROR_GROWTH * weight_error(options[0], target)
    # What is not known of the waves fills every null, so there is nothing to gain below it.
    unknown = np.abs(rows[1:]) ** 2 @ array.wave_variance(state)
    chosen, waves = np.zeros(len(live), int), options[0].copy()
    field = rows @ waves
    for norm, _ in product(_NORMS, range(_SWEEPS)):
        for element in np.flatnonzero(live):
            fields = field + np.outer(options[:, element] - waves[element], rows[:, element])
            lobes = (np.abs(fields[:, 1:]) ** 2 + unknown) / np.abs(fields[:, :1]) ** 2
            for move in np.argsort(np.sum(lobes**norm, axis=1)):
                waves[element] = options[move, element]
                if move == chosen[element] or weight_error(waves, target) <= most_error:
                    chosen[element], field = move, fields[move]
                    break
    each = np.arange(len(live))
    return State(
        attenuator_codes=moves.attenuator_codes[chosen, each], phase_codes=moves.phase_codes[chosen, each]
    )
