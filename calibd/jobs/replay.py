"""Handing a resumed procedure the readings that its run has already taken."""

from collections.abc import Iterator, Sequence
from itertools import chain

from calibd.array.positions import Position
from calibd.calibration.measurements import HOME, Measurements, Stage
from calibd.calibration.procedures.procedure import Batch
from calibd.store.readings import ReadingLog


class Replay:
    """Serves each batch from the recorded readings of its stage, whichever states those are of.

    So a run can be finished by a version of calibd that would have chosen other states.
    """

    def __init__(self, log: ReadingLog, positions: Sequence[Position]) -> None:
        self._log, self._positions = log, positions
        self._unused: dict[Stage, Iterator[Measurements]] = {}

    def take(self, batch: Batch) -> list[Measurements]:
        """Return recorded readings that have not been used yet, up to as many as the batch asks for."""
        if batch.position != HOME:
            return self._whole_position(batch)
        unused = self._unused.setdefault(batch.stage, self._log.blocks(batch.stage, HOME))
        taken, wanted = [], len(batch.states)
        while wanted and (block := next(unused, None)):
            if len(block) > wanted:
                self._unused[batch.stage] = chain([block.take(slice(wanted, None))], unused)
            taken.append(block.take(slice(wanted)))
            wanted -= len(taken[-1])
        return taken

    def _whole_position(self, batch: Batch) -> list[Measurements]:
        """Return all the readings of a further position, or none: a probe is never put down twice alike."""
        blocks = list(self._log.blocks(batch.stage, batch.position))
        is_whole = sum(map(len, blocks)) >= len(batch.states)
        return (
            blocks
            if is_whole and self._log.was_placed_at(batch.position, self._positions[batch.position])
            else []
        )
