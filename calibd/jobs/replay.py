"""Feeding a procedure its own record, which brings it back to where it was cut off."""

from collections import deque

import numpy as np

from calibd.array.controls import States
from calibd.errors import CalibdError
from calibd.records import Complexes
from calibd.store.readings import Block, ReadingLog


class Replay:
    def __init__(self, log: ReadingLog, remember: int) -> None:
        self._blocks = log.blocks()
        self._next = next(self._blocks, None)
        self._replayed = 0
        self._remember = remember
        self._recent: deque[Block] = deque(maxlen=remember)

    def fill(self, states: States, readings: Complexes) -> int:
        """Put the recorded readings of these states at the start of `readings`, and count them."""
        filled = 0
        while self._next is not None and filled < len(states):
            block = self._next
            rows = slice(filled, filled + len(block))
            asked = states.take(rows)
            if not (
                np.array_equal(asked.attenuator_codes, block.states.attenuator_codes)
                and np.array_equal(asked.phase_codes, block.states.phase_codes)
            ):
                raise self._diverged()
            readings[rows] = block.readings
            filled += len(block)
            self._replayed += len(block)
            self._recent.append(block)
            self._next = next(self._blocks, None)
        return filled

    def check_exhausted(self) -> None:
        """For when the procedure has ended."""
        if self._next is not None:
            raise self._diverged()

    def recent(self) -> Block | None:
        """The last readings that were replayed."""
        if not self._recent:
            return None
        return Block.join(list(self._recent)).take(slice(-self._remember, None))

    def _diverged(self) -> CalibdError:
        return CalibdError(
            f"after reading {self._replayed} this calibd asks for other states than the record holds, so it "
            "cannot go on from it. Resume with the version and computer that began it, or start a new run."
        )
