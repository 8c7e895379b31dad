"""Finding, among the states of one kind of element, the one that is nearest to a response."""

import mmap
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from calibd.array.units import phasor, to_db
from calibd.records import Complexes, Floats, Ints

# A polar grid of responses, much finer than the steps of ordinary parts.
_PHASES, _LEVELS = 512, 640
_LEVEL_STEP_DB, _HIGHEST_DB = 0.1, 6.0


def cells_of(aims: Complexes) -> Ints:
    """The nearest point of the grid to each response."""
    levels = np.clip(np.rint((_HIGHEST_DB - to_db(aims)) / _LEVEL_STEP_DB), 0, _LEVELS - 1).astype(int)
    return np.asarray(
        levels * _PHASES + np.rint(np.angle(aims) * (_PHASES / (2 * np.pi))).astype(int) % _PHASES
    )


class Lookup:
    """States by their responses and variances. Answers are indices into those."""

    def __init__(self, responses: Complexes, variance: Floats) -> None:
        # A state's uncertainty lifts it out of the plane, so that the distance is the expected error.
        self._tree = KDTree(
            np.column_stack([responses.real, responses.imag, np.sqrt(variance)]), balanced_tree=False
        )

    def nearest(self, aims: Complexes) -> Ints:
        return np.asarray(
            self._tree.query(np.stack([aims.real, aims.imag, np.zeros(aims.shape)], axis=-1))[1]
        )

    def nearest_to_cells(self, cells: Ints) -> Ints:
        """For points of the grid. The answers are remembered, since a codebook's beams ask for the same."""
        if (fresh := cells[self._answers[cells] == 0]).size:
            levels, phases = np.divmod(np.unique(fresh), _PHASES)
            aims = phasor(_HIGHEST_DB - _LEVEL_STEP_DB * levels, phases * (360 / _PHASES))
            self._answers[levels * _PHASES + phases] = 1 + self.nearest(aims)
        return np.asarray(self._answers[cells] - 1)

    @cached_property
    def _answers(self) -> Ints:
        """Counted from 1. Only the few levels that are asked for ever take up memory."""
        # np.zeros may clear all of it at once, which a fresh mapping of memory does not.
        return np.frombuffer(mmap.mmap(-1, 4 * _LEVELS * _PHASES), np.int32)
