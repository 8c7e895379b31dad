"""The synthesis that a job starts with: it shows progress, can be aborted, and passes on its warnings."""

from dataclasses import replace

from calibd.calibration.problem import Problem
from calibd.calibration.results import Outcome
from calibd.config.setup import Setup
from calibd.jobs.control import RunControl
from calibd.status.findings import Diagnosis
from calibd.status.summary import Announce, Update
from calibd.synthesis.design import Design


class Designer:
    def __init__(self, setup: Setup, control: RunControl, announce: Announce, start: Update) -> None:
        self._setup = setup
        self._control = control
        self._announce = announce
        self._update = replace(start, stage="synthesis")
        self._warnings: list[Diagnosis] = []

    def design(self) -> Design:
        return self._setup.design(self._progress)

    def problem(self, *, with_path: bool = True) -> Problem:
        return self._setup.problem(self._progress, with_path=with_path, warn=self.warn)

    def warn(self, message: str, code: str = "beam") -> None:
        self._warnings.append(Diagnosis(code=code, severity="warning", message=message))
        self._announce(replace(self._update, warning=message))

    def with_warnings(self, outcome: Outcome) -> Outcome:
        return outcome.model_copy(update={"diagnoses": (*self._warnings, *outcome.diagnoses)})

    def _progress(self, done: int, total: int, best_db: float) -> None:
        self._control.raise_if_cancelled()
        self._announce(replace(self._update, note=f"step {done} of {total}, best {best_db:.2f} dB"))
