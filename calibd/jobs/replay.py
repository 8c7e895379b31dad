"""Handing a resumed procedure the readings that its run has already taken."""

from collections.abc import Iterator
from itertools import chain

from calibd.calibration.measurements import Measurements, Stage
from calibd.calibration.procedures.procedure import Batch
from calibd.store.readings import ReadingLog


class Replay:
    """Serves each batch from the recorded readings of its stage, whichever states those are of.

    So a run can be finished by a version of calibd that would have chosen other states.
    """

    def __init__(self, log: ReadingLog) -> None:
        self._log = log
        self._unused: dict[Stage, Iterator[Measurements]] = {}

    def take(self, batch: Batch) -> list[Measurements]:
        """Return recorded readings that have not been used yet, up to as many as the batch asks for."""
        unused = self._unused.setdefault(batch.stage, self._log.blocks(batch.stage))
        taken, wanted = [], len(batch.states)
        while wanted and (block := next(unused, None)):
            if len(block) > wanted:
                self._unused[batch.stage] = chain([block.take(slice(wanted, None))], unused)
            taken.append(block.take(slice(wanted)))
            wanted -= len(taken[-1])
        return taken
