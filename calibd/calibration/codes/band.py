"""One set of codes for several frequencies, with the best worst case."""

from collections.abc import Sequence

import numpy as np

from calibd.array.controls import State, States
from calibd.array.units import common_gain
from calibd.calibration.codes.for_pattern import pattern_judge, pattern_limits
from calibd.calibration.codes.judges import ErrorJudge
from calibd.calibration.codes.neighbours import Judge, Neighbours, costs_of, descend
from calibd.calibration.model import LearnedArray
from calibd.calibration.problem import DesiredBeam
from calibd.records import Floats

_MOST_STARTS = 5
_ROUNDS = 12
# As shares of a part's codes. Fine parts begin with long strides; for coarse ones these are one code.
_FIRST_STRIDE, _SHRINKING = 1 / 64, 0.7
_MOST_LEVEL_LOST = 0.97


def shared_codes(arrays: Sequence[LearnedArray], beams: Sequence[DesiredBeam], own: Sequence[State]) -> State:
    """Return codes whose worst frequency is no worse than with any of each frequency's `own`.

    Beams with bounds are judged by their patterns, and others by their weights' error.
    """
    order = np.argsort([array.frequency_hz for array in arrays], kind="stable").tolist()
    arrays, beams, own = [arrays[i] for i in order], [beams[i] for i in order], [own[i] for i in order]
    judges: Sequence[Judge] = [
        ErrorJudge(array, beam.weights) for array, beam in zip(arrays, beams, strict=True)
    ]
    singles = States.join(*map(States.repeat, own))
    starts = np.argsort(_worst(arrays, judges, singles), kind="stable")[:_MOST_STARTS]
    found = States.join(singles, *(_compromises(arrays, beams, judges, own[start]) for start in starts))
    best = found.at(int(_worst(arrays, judges, found).argmin()))
    if beams[0].has_bounds:
        limits = [pattern_limits(array, beam) for array, beam in zip(arrays, beams, strict=True)]
        if all(limits):
            each = zip(arrays, beams, limits, strict=True)
            judges = [
                pattern_judge(array, beam, bounds, best, None) for array, beam, bounds in each if bounds
            ]
            best = found.at(int(_worst(arrays, judges, found).argmin()))
    return descend(arrays, judges, Neighbours.around(arrays[0], best, steps=1))


def _worst(arrays: Sequence[LearnedArray], judges: Sequence[Judge], states: States) -> Floats:
    return np.asarray(np.max([costs_of(*each, states) for each in zip(arrays, judges, strict=True)], axis=0))


def _compromises(
    arrays: Sequence[LearnedArray], beams: Sequence[DesiredBeam], judges: Sequence[Judge], state: State
) -> States:
    """Lawson's method: least squares over the band, with more weight each round where the error is high.

    Each frequency keeps its own common gain. Given those, every element can be chosen on its own.
    """
    targets = [
        array.target_waves(beam.weights, array.live) for array, beam in zip(arrays, beams, strict=True)
    ]
    levels = [
        abs(common_gain(array.waves(state), target)) for array, target in zip(arrays, targets, strict=True)
    ]
    shares, visited = np.ones(len(arrays)), []
    for round_ in range(_ROUNDS):
        neighbours = Neighbours.around(arrays[0], state, steps=3, stride=_FIRST_STRIDE * _SHRINKING**round_)
        misses = np.zeros(neighbours.states.phase_codes.shape)
        for array, target, level, share in zip(arrays, targets, levels, shares, strict=True):
            waves = array.waves(neighbours.states)
            gain = common_gain(waves[0], target)
            # Less level always looks like less error here, so the aim is not let sink.
            aim = target * np.exp(1j * np.angle(gain)) * np.clip(abs(gain), _MOST_LEVEL_LOST * level, level)
            expected = np.abs(waves - aim) ** 2 + array.wave_variance(neighbours.states)
            misses += share * expected / np.vdot(aim, aim).real
        visited.append(neighbours.picked(misses.argmin(axis=0)[None]))
        state = visited[-1].at(0)
        shares *= [costs_of(*each, visited[-1])[0] + 1e-9 for each in zip(arrays, judges, strict=True)]
        shares /= shares.max()
    return States.join(*visited)
