"""The report's verdict, and how it writes numbers."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from calibd.calibration.lineage import could_tell
from calibd.calibration.results import Outcome
from calibd.status.findings import any_error
from calibd.status.states import RunState, unsafe_lines
from calibd.store.records import Run

_UNKNOWN = "not known"


@dataclass(frozen=True)
class Verdict:
    tone: Literal["good", "warning", "error"]
    headline: str
    detail: str


def verdict(run: Run) -> Verdict:
    """Sum a run up. The tone is good only if the run is done and nothing says otherwise."""
    outcome, summary = run.outcome or Outcome(), run.summary
    reasons = ([] if run.outcome else summary.reason.splitlines()) + unsafe_lines(summary.unconfirmed)
    if summary.state is not RunState.DONE or any_error(outcome.diagnoses):
        caution = (
            "The figures below are where it stood at the end; do not rely on its codes."
            if outcome.calibrations
            else "It gave no calibration."
        )
        state = RunState.FAILED if summary.state is RunState.DONE else summary.state
        return Verdict("error", f"Not done: {state}", "\n".join([*reasons, caution]))
    if not could_tell(outcome.diagnoses):
        detail = "Its readings show too little. The stated error includes what could have escaped them."
        return Verdict("warning", "Cannot tell whether the beam holds", "\n".join([*reasons, detail]))
    headline = summary.kind.traits.headline
    if outcome.verifications:
        detail = (
            f"{outcome.verifications[0]['readings']} held-out readings agree with the model of the array."
        )
    else:
        detail = "This run took no readings to verify its result."
    if reasons or any(each.severity == "warning" for each in outcome.diagnoses):
        return Verdict("warning", f"{headline}, with warnings", "\n".join([*reasons, detail]))
    return Verdict("good", headline, detail)


def percent(share: float | None) -> str:
    if share is None:
        return _UNKNOWN
    if share > 1:  # no beam is left, and the exact figure is an accident of the phases
        return "over 100\N{NO-BREAK SPACE}%"
    decimals = 1 if share >= 0.01 else 2
    return f"{100 * share:.{decimals}f}\N{NO-BREAK SPACE}%"


def decibels(level_db: float | None) -> str:
    return (
        _UNKNOWN
        if level_db is None
        else f"{level_db:z.1f}\N{NO-BREAK SPACE}dB".replace("-", "\N{MINUS SIGN}")
    )


def gigahertz(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e9:.9g}\N{NO-BREAK SPACE}GHz"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def numbers(values: Iterable[float], decimals: int) -> str:
    return ", ".join(f"{value:z.{decimals}f}" for value in values).replace("-", "\N{MINUS SIGN}")
