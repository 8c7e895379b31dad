"""Setting a calibration against what has been read since, and counting what that shows."""

from collections.abc import Sequence

from calibd.array.units import weight_error
from calibd.calibration.codes.budget import assess
from calibd.calibration.lineage import LATER_DRIFT, LATER_READINGS, Doubt
from calibd.calibration.measurements import Measurements
from calibd.calibration.procedures.verification import verified
from calibd.calibration.results import Calibration, Outcome

# Two estimates of a steady array differ by their uncertainties; a change must stand clear of that.
_SIGMAS_OF_A_CHANGE = 2.0
# No real part's steps are fine enough for a smaller change to show in a beam.
_HARMLESS_CHANGE = 0.01


def with_suspected_error(calibration: Calibration, error: float) -> Calibration:
    """Assess the same codes again, with this error from later readings in place of any earlier figure."""
    if error == calibration.array.model.suspected_error:
        return calibration
    model = calibration.array.model.model_copy(update={"suspected_error": error})
    return assess(calibration.array.model_copy(update={"model": model}), calibration.beam, calibration.state)


def doubt_from_readings(
    calibrations: Sequence[Calibration], fresh: Measurements, failure: str
) -> Doubt | None:
    """Check calibrations against verification readings of a later run. `failure` says which run that was."""
    as_made = [with_suspected_error(each, 0.0) for each in calibrations]
    checks = verified(Outcome(calibrations=as_made), fresh).verifications
    error = max(check["unexplained_error"] for check in checks)
    if not all(check["passed"] for check in checks):
        return Doubt(code=LATER_READINGS, severity="warning", message=failure, error=error)
    if error > max(_HARMLESS_CHANGE, as_made[0].budget.expected):
        message = f"Later readings fit this calibration only loosely, which adds {error:.1%} to its error."
        return Doubt(code=LATER_READINGS, severity="note", message=message, error=error)
    return None


def doubt_from_tracking(before: Calibration, tracked: Calibration, run: int) -> Doubt | None:
    """Say how far tracking has since seen the channels move."""
    old, new = (each.array.model.gains[before.array.live] for each in (before, tracked))
    waves = before.waves()[before.array.live]
    change = min(weight_error(waves * new / old, waves), 1.0)
    if change < max(
        _HARMLESS_CHANGE, _SIGMAS_OF_A_CHANGE * with_suspected_error(before, 0.0).budget.estimation
    ):
        return None
    message = f"Tracking has since seen the channels drift by {change:.1%}, in run {run}."
    return Doubt(code=LATER_DRIFT, severity="warning", message=message, error=change)
