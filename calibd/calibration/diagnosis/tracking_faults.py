"""What tracking could not see, and what it saw but cannot mend."""

from collections.abc import Iterator

import numpy as np

from calibd.array.numbering import name_elements, numbers_of
from calibd.calibration.lineage import UNSEEN_DRIFT
from calibd.calibration.results import Calibration
from calibd.records import Bools
from calibd.status.findings import Diagnosis

# Tracking cannot tell that it holds a beam if it may have missed more than this, and the steps' error.
_UNSEEN_WORTH_A_WARNING = 0.05

SIGNAL_LOST = Diagnosis(
    code="no_signal",
    severity="error",
    message="The probe no longer follows the dither, so tracking has stopped. Check the probe and the "
    "source.",
)


def unseen_drift(held: Calibration) -> float:
    """Return the relative rms error that the beam has from what is not known of the gains."""
    model, live = held.array.model, held.array.live
    variance = model.gain_variance[live] / np.abs(model.gains[live]) ** 2
    return float(np.sqrt(np.average(variance, weights=np.abs(held.waves()[live]) ** 2)))


def blind_spots(held: Calibration, blocks: int, dither_steps: int | None) -> Iterator[Diagnosis]:
    if not blocks:
        message = "Tracking ended before its first block, so it cannot tell whether the beam holds."
    elif (unseen := unseen_drift(held)) > max(_UNSEEN_WORTH_A_WARNING, held.budget.quantisation):
        advice = "Raise tracking.dither_steps or leave it out" if dither_steps else "Lower the probe's noise"
        message = (
            f"Tracking cannot tell whether the beam holds: a drift of about {unseen:.0%} could have escaped "
            f"it, which the stated error includes. {advice}, track for longer, or calibrate again."
        )
    else:
        return
    yield Diagnosis(code=UNSEEN_DRIFT, severity="warning", message=message)


def changed_parts(changed: Bools) -> Iterator[Diagnosis]:
    if elements := numbers_of(changed):
        message = (
            f"The steps of {name_elements(elements)} are no longer those that were calibrated, as when a bit "
            "sticks. Tracking follows the gains alone, so the stated error is too low. Calibrate again."
        )
        yield Diagnosis(code="changed_part", severity="warning", message=message, elements=elements)
