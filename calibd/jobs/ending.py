"""How a run ended."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from calibd.calibration.results import Outcome
from calibd.errors import InputError, describe
from calibd.jobs.control import CancelledError
from calibd.report.view import Truth
from calibd.status.states import RunState


@dataclass(frozen=True)
class Ending:
    state: RunState
    reason: str = ""
    outcome: Outcome | None = None
    truth: Truth | None = None
    design: dict[str, Any] | None = None
    unconfirmed: Mapping[str, str] = field(default_factory=dict)
    """Instruments that could not be confirmed safe, and why."""
    error: BaseException | None = None
    """What cut the run short."""
    touched_bench: bool = False

    @classmethod
    def of_outcome(cls, outcome: Outcome) -> Self:
        if outcome.succeeded:
            return cls(RunState.DONE, outcome=outcome)
        errors = [each.message for each in outcome.diagnoses if each.severity == "error"]
        return cls(RunState.FAILED, "\n".join(errors) or "the readings gave no calibration", outcome)

    @classmethod
    def of_error(cls, error: BaseException) -> Self:
        if isinstance(error, CancelledError):
            return cls(error.state, str(error), error=error)
        if isinstance(error, KeyboardInterrupt | SystemExit):
            return cls(RunState.ABORTED, "the program was told to end", error=error)
        return cls(RunState.FAILED, describe(error), error=error)

    @property
    def resumable(self) -> bool:
        """Replaying a run that reached its verdict, or was given bad input, would only repeat that."""
        if isinstance(self.error, CancelledError):
            return not self.error.for_good
        return self.error is not None and not isinstance(self.error, InputError)
