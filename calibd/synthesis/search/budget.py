"""What every random search shares: a seed, a limit on the patterns tried, and progress."""

from typing import Annotated

import numpy as np
from pydantic import Field

from calibd.synthesis.design import Beam, Progress, Task

Evaluations = Annotated[int, Field(ge=5_000, le=100_000_000)]
_REPORTS = 100


class Budget:
    """Counts the candidates that a search tries, and reports the lowest cost so far."""

    def __init__(self, evaluations: int, seed: int = 0, progress: Progress | None = None) -> None:
        self.total = evaluations
        self.spent = 0
        self.random = np.random.default_rng(seed)
        self._progress = progress
        self._next_report = 0
        self._best_db = np.inf

    @property
    def left(self) -> int:
        return self.total - self.spent

    def spend(self, evaluations: int, cost_db: float) -> None:
        self.spent += evaluations
        self._best_db = min(self._best_db, float(cost_db))
        if self._progress and (self.spent >= self._next_report or self.left <= 0):
            self._next_report = self.spent + self.total // _REPORTS
            self._progress(self.spent, self.total, self._best_db)

    def forget_best(self) -> None:
        """The costs that follow belong to another problem."""
        self._best_db = np.inf


class SearchBeam(Beam):
    """The keys of every method that searches at random."""

    seed: int = Field(default=0, ge=0, lt=2**63)
    """The same seed gives the same design."""
    max_evaluations: Evaluations = 100_000
    """The search stops after trying this many patterns, if not before."""

    def budget(self, task: Task) -> Budget:
        return Budget(self.max_evaluations, self.seed, task.progress)
