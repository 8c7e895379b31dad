"""The report's verdict, and how it writes numbers."""

from dataclasses import dataclass
from typing import Literal

from calibd.calibration.results import Outcome
from calibd.report.view import RunView
from calibd.status.findings import any_error

_SUCCESS = {
    "calibrate": "Calibrated",
    "track": "Beam held",
    "reference": "Reference captured",
    "verify": "The calibration still holds",
    "apply": "Beam applied",
    "reanalyse": "Analysed again",
}
_UNKNOWN = "not known"


@dataclass(frozen=True)
class Verdict:
    tone: Literal["good", "warning", "error"]
    headline: str
    detail: str


def verdict(run: RunView) -> Verdict:
    """Good only if the run is done and nothing says otherwise."""
    outcome = run.outcome or Outcome()
    said_below = {each.message for each in outcome.diagnoses}
    reasons = [line for line in run.reason.splitlines() if line and line not in said_below]
    if run.state != "done" or any_error(outcome.diagnoses):
        caution = (
            "The figures below are where it stood at the end; do not rely on its codes."
            if outcome.calibrations
            else "It gave no calibration."
        )
        state = "failed" if run.state == "done" else run.state
        return Verdict("error", f"Not done: {state}", "\n".join([*reasons, caution]))
    headline = _SUCCESS.get(run.kind, "Done")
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
