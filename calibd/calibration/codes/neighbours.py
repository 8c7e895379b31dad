"""The codes around a state, and a descent over them one element at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Protocol

import numpy as np

from calibd.array.controls import Control, State, States
from calibd.calibration.model import LearnedArray
from calibd.records import Complexes, Floats, Ints

_MOST_SWEEPS = 6
_MOST_PRODUCTS = 1.5e8


class Judge(Protocol):
    """A cost of one frequency's waves, through sums that a change of one element updates cheaply."""

    @property
    def rows(self) -> Complexes:
        """Shape (sums, elements)."""

    def cost(self, fields: Complexes, spreads: Floats) -> Floats:
        """For `rows @ waves` and its variance, each of shape (..., sums)."""


@dataclass(frozen=True)
class Neighbours:
    """Rows of codes, from which each element may take its own. The first row is the state itself."""

    states: States

    @classmethod
    def around(cls, array: LearnedArray, state: State, steps: int, stride: float = 0.0) -> "Neighbours":
        """Up to `steps` to each side. A step is the share `stride` of a part's codes, but at least one.

        Dead elements stay, and so do shared attenuators.
        """
        moves = np.array(list(product(sorted(range(-steps, steps + 1), key=abs), repeat=2)))
        attenuators, shifters = array.controls.attenuators, array.controls.shifters
        alone = np.bincount(attenuators.channel_of)[attenuators.channel_of] == 1
        moves = moves[alone.any() | (moves[:, 0] == 0)]

        def moved(control: Control, codes: Ints, by: Ints) -> Ints:
            strides = np.array([max(1, int(stride * part.count)) for part in control.parts])
            return control.shifted(codes, by * array.live * strides[control.part_of])

        attenuator_codes = moved(attenuators, state.attenuator_codes, moves[:, :1] * alone)
        return cls(States(attenuator_codes, moved(shifters, state.phase_codes, moves[:, 1:])))

    def picked(self, rows: Ints) -> States:
        """The states in which each element has the codes of its row, for rows of shape (states, elements)."""
        each = np.arange(rows.shape[1])
        return States(self.states.attenuator_codes[rows, each], self.states.phase_codes[rows, each])


def costs_of(array: LearnedArray, judge: Judge, states: States) -> Floats:
    rows = judge.rows.T
    return judge.cost(array.waves(states) @ rows, array.wave_variance(states) @ np.abs(rows) ** 2)


def descend(arrays: Sequence[LearnedArray], judges: Sequence[Judge], neighbours: Neighbours) -> State:
    """Move one element at a time for as long as that lowers the worst of the judges' costs."""
    size = arrays[0].geometry.size
    sums = [_Sums(array, judge, neighbours.states) for array, judge in zip(arrays, judges, strict=True)]
    products = len(neighbours.states) * sum(judge.rows.size for judge in judges)
    chosen = np.zeros(size, int)
    for _ in range(int(np.clip(_MOST_PRODUCTS / products, 1, _MOST_SWEEPS))):
        before = chosen.copy()
        for element in np.flatnonzero(arrays[0].live).tolist():
            costs = np.max([each.costs(element, chosen[element]) for each in sums], axis=0)
            if costs[best := int(costs.argmin())] < costs[chosen[element]]:
                chosen[element] = best
                for each in sums:
                    each.take(best)
        if np.array_equal(before, chosen):
            break
    return neighbours.picked(chosen[None]).at(0)


class _Sums:
    """One judge's sums for the codes chosen so far."""

    def __init__(self, array: LearnedArray, judge: Judge, options: States) -> None:
        self._judge, self._waves, self._variance = (
            judge,
            array.waves(options).T,
            array.wave_variance(options).T,
        )
        self._columns = np.ascontiguousarray(judge.rows.T)
        self._powers = np.abs(self._columns) ** 2
        self._field, self._spread = self._waves[:, 0] @ self._columns, self._variance[:, 0] @ self._powers

    def costs(self, element: int, held: int) -> Floats:
        """Try each of an element's options in place of the one that it holds."""
        waves, variance = self._waves[element], self._variance[element]
        self._fields = self._field + np.outer(waves - waves[held], self._columns[element])
        self._spreads = self._spread + np.outer(variance - variance[held], self._powers[element])
        return self._judge.cost(self._fields, self._spreads)

    def take(self, option: int) -> None:
        """Keep one of the options that were tried last."""
        self._field, self._spread = self._fields[option], self._spreads[option]
