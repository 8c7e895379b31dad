"""Setting a calibration against what has been read since, and counting what that shows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from calibd.array.numbering import name_elements, numbers_of
from calibd.array.units import phasor, weight_error
from calibd.calibration.codes.budget import assess
from calibd.calibration.fitting.residuals import FREEDOM_OF_AN_EXPECTED_VARIANCE, information
from calibd.calibration.lineage import (
    INCONCLUSIVE,
    LATER_DRIFT,
    LATER_FAULT,
    LATER_READINGS,
    Doubt,
    could_tell,
)
from calibd.calibration.measurements import Measurements
from calibd.calibration.procedures.procedure import Procedure
from calibd.calibration.procedures.verification import verified
from calibd.calibration.results import Calibration, Outcome
from calibd.status.findings import Diagnosis, Verification

# Two estimates of a steady array differ by their uncertainties; a change must stand clear of that.
_SIGMAS_OF_A_CHANGE = 2.0
# No real part's steps are fine enough for a smaller change to show in a beam.
_HARMLESS_CHANGE = 0.01
# A verification settles the matter if it rules out this error, or this multiple of the beam's own.
_SETTLED_ERROR, _SETTLED_MULTIPLE = 0.04, 1.5
_ODDS_OF_A_LUCKY_PASS = 0.05


@dataclass(frozen=True)
class Evidence:
    """What one later run shows of a calibration."""

    doubt: Doubt | None = None
    unseen: float = 0.0
    """The error that could have escaped it; 0 if it could tell."""


def with_suspected_error(calibration: Calibration, error: float) -> Calibration:
    """Assess the same codes again, with this error from later readings in place of any earlier figure."""
    if error == calibration.array.model.suspected_error:
        return calibration
    model = calibration.array.model.model_copy(update={"suspected_error": error})
    return assess(calibration.array.model_copy(update={"model": model}), calibration.beam, calibration.state)


def standing_doubt(code: str, earlier: Doubt | None, newest_first: Iterable[Evidence]) -> Doubt | None:
    """Return the doubt with this code as it stands after the evidence.

    The newest run that could tell has the last word. One that could not only limits the error, or hints at
    one where none was known.
    """
    at_most, hint = 1.0, None
    for evidence in newest_first:
        found = evidence.doubt if evidence.doubt and evidence.doubt.code == code else None
        if not evidence.unseen:
            earlier = found
            break
        at_most, hint = min(at_most, evidence.unseen), hint or found
    return earlier.model_copy(update={"error": min(earlier.error, at_most)}) if earlier else hint


def with_unseen_error(verification: Procedure, inherited: Sequence[Diagnosis]) -> Procedure:
    """Run a verification, and count and warn of the error that its noise could have hidden.

    `inherited` are the warnings about the calibrations that it does not look into, and so passes on.
    """
    outcome = (yield from verification).with_diagnoses(*inherited)
    unseen = max(map(_unseen_error, outcome.calibrations, outcome.verifications))
    if not (unseen and outcome.succeeded):
        return outcome
    message = (
        "The verification cannot tell whether the calibration holds: its readings are so noisy that an "
        f"error of {unseen:.0%} could have escaped it, which the stated error includes. Lower the probe's "
        "noise, or track or calibrate, which average it."
    )
    calibrations = tuple(
        with_suspected_error(each, np.sqrt(max(unseen**2 - check["unexplained_error"] ** 2, 0)))
        for each, check in zip(outcome.calibrations, outcome.verifications, strict=True)
    )
    warning = Diagnosis(code=INCONCLUSIVE, severity="warning", message=message)
    return outcome.model_copy(update={"calibrations": calibrations}).with_diagnoses(warning)


def evidence_of_readings(calibrations: Sequence[Calibration], fresh: Measurements, failure: str) -> Evidence:
    """Check calibrations against verification readings of a later run. `failure` says which run that was."""
    as_made = [with_suspected_error(each, 0.0) for each in calibrations]
    checks = verified(Outcome(calibrations=as_made), fresh).verifications
    error = max(check["unexplained_error"] for check in checks)
    if not all(check["passed"] for check in checks):
        return Evidence(Doubt(code=LATER_READINGS, severity="warning", message=failure, error=error))
    unseen = max(map(_unseen_error, as_made, checks))
    is_clear = error > max(_settled_error(as_made[0]), unseen / _SETTLED_MULTIPLE)
    unseen = 0.0 if is_clear else unseen
    if error < max(_HARMLESS_CHANGE, as_made[0].budget.expected):
        return Evidence(unseen=unseen)
    message = f"Later readings fit this calibration only loosely, which adds {error:.1%} to its error."
    severity = "warning" if is_clear else "note"
    return Evidence(Doubt(code=LATER_READINGS, severity=severity, message=message, error=error), unseen)


def evidence_of_tracking(before: Calibration, tracked: Outcome, run: int) -> Evidence:
    """Say how far tracking has since seen the channels move."""
    before, after, live = with_suspected_error(before, 0.0), tracked.applied, before.array.live
    # Two calibrations may split an element's response differently between its gain and its tables.
    old, new = (each.model.gains * each.model.response(before.state) for each in (before, after))
    waves = before.waves()[live]
    change = min(weight_error(waves * new[live] / old[live], waves), 1.0)
    is_clear = change > _SIGMAS_OF_A_CHANGE * max(before.budget.estimation, after.budget.estimation)
    if not is_clear and not (tracked.succeeded and could_tell(tracked.diagnoses)):
        return Evidence(unseen=1.0)
    if change < _HARMLESS_CHANGE or not (is_clear or change > before.budget.expected):
        return Evidence()
    message = f"Tracking has since seen the channels drift by {change:.1%}, in run {run}."
    severity = "warning" if is_clear or change > max(map(_settled_error, (before, after))) else "note"
    return Evidence(Doubt(code=LATER_DRIFT, severity=severity, message=message, error=change))


def doubt_from_later_faults(before: Calibration, later: Calibration, run: int) -> Doubt | None:
    """Warn of faults that a later calibration found, whose verification was at codes that avoid them."""
    old, new = (
        np.array([[side.stuck_low, side.stuck_high] for side in (model.attenuators, model.shifters)])
        for model in (before.model, later.model)
    )
    died = before.live & ~later.live
    stuck = before.live & later.live & (new & ~old).any(axis=(0, 1))
    faults = {"no signal from": died, "a stuck bit in": stuck}
    found = [
        f"{fault} {name_elements(numbers_of(marked))}" for fault, marked in faults.items() if marked.any()
    ]
    if not found:
        return None
    message = f"Run {run} has since found {' and '.join(found)}, which is not counted here."
    return Doubt(code=LATER_FAULT, severity="warning", message=message, elements=numbers_of(died | stuck))


def _unseen_error(calibration: Calibration, check: Verification) -> float:
    """Return the largest error that could have left so small a residual; 0 if it is too small to matter."""
    freedom = 2 * information(calibration.array.power_only) * (check["readings"] - 2)
    most = check["residual"] ** 2 / fdtri(freedom, FREEDOM_OF_AN_EXPECTED_VARIANCE, _ODDS_OF_A_LUCKY_PASS)
    # A residual that is small by luck must not make noisy readings pass for sharp ones.
    excess = max(most - check["expected_residual"] ** 2, check["expected_residual"] ** 2 / 2)
    error = min(float(np.sqrt(excess) / abs(phasor(check["level_db"], 0))), 1.0)
    return error if error > _settled_error(calibration) else 0.0


def _settled_error(calibration: Calibration) -> float:
    return max(_SETTLED_ERROR, _SETTLED_MULTIPLE * calibration.budget.expected)
