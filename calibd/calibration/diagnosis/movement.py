"""What moved during a run, in words."""

from collections.abc import Iterator

import numpy as np

from calibd.array.numbering import name_elements, numbers_of
from calibd.array.units import to_db
from calibd.calibration.fitting.run_drift import RunDrift
from calibd.records import Complexes, Floats
from calibd.status.findings import Diagnosis

# A relative change of a reading. Below this, it does not matter beside the steps of any real part.
_WORTH_A_WARNING = 0.01
# An element is named if it jumped by this share of the largest jump, unless a quarter of them did.
_SHARE_TO_BE_NAMED = 0.3
# A jump's time is uncertain, so the fit may use steps this many readings apart for one of them.
_READINGS_OF_ONE_JUMP = 12


def movement_diagnoses(drift: RunDrift, gains: Complexes) -> Iterator[Diagnosis]:
    """Describe the jumps and the drift. `gains` are those that the drift's factors multiply."""
    if drift.factors is None:
        yield from _common_drift(drift.common)
        return
    steps = np.diff(drift.factors * gains, axis=0) / np.sqrt(np.mean(np.abs(gains) ** 2))
    common_steps = np.diff(np.log(np.abs(drift.common)) + 1j * np.unwrap(np.angle(drift.common)))
    for reading in sorted(drift.timeline.jumps):
        near = [each - 1 for each in drift.timeline.jumps if 0 <= each - reading <= _READINGS_OF_ONE_JUMP]
        yield from _jump(reading, steps[near].sum(axis=0), common_steps[near].sum(), gains)
        steps[near], common_steps[near] = 0, 0
    yield from _element_drift(_against_each_other(np.cumsum(steps, axis=0), gains))
    yield from _common_drift(np.exp(np.cumsum(common_steps)))


def _against_each_other(changes: Complexes, gains: Complexes) -> Floats:
    """Return the size of each element's change, less what a common factor accounts for."""
    common = changes @ gains.conj() / np.vdot(gains, gains).real
    return np.asarray(np.abs(changes - np.multiply.outer(common, gains)))


def _jump(reading: int, step: Complexes, common_step: complex, gains: Complexes) -> Iterator[Diagnosis]:
    sizes = _against_each_other(step, gains)
    rms, moved = np.sqrt(np.mean(sizes**2)), sizes > _SHARE_TO_BE_NAMED * sizes.max()
    elements = numbers_of(moved) if rms > _WORTH_A_WARNING and moved.mean() <= 0.25 else ()
    if elements:
        what = f"The gain of {name_elements(elements)} jumped by about {sizes.max():.0%}"
    elif rms > _WORTH_A_WARNING:
        what = f"The elements jumped against each other by about {rms:.1%}"
    elif abs(common_step) > _WORTH_A_WARNING:
        what = f"The whole signal jumped by about {abs(common_step):.0%}"
    else:
        return
    message = (
        f"{what}, some {reading:,} readings into the dither. The codes are for the array as it was "
        "afterwards. Look for a loose connector, or a cable that was moved."
    )
    yield Diagnosis(code="jump", severity="warning", message=message, elements=elements)


def _element_drift(changes: Floats) -> Iterator[Diagnosis]:
    if (most := np.sqrt(np.mean(changes**2, axis=1)).max()) > _WORTH_A_WARNING:
        yield Diagnosis(
            code="drift",
            severity="warning",
            message=f"The elements drifted against each other by about {most:.1%} during the run. The codes "
            "are for its end, and age as the drift goes on. Let the array warm up, or hold the beam with "
            "`calibd track`.",
        )


def _common_drift(factors: Complexes) -> Iterator[Diagnosis]:
    if np.abs(factors / factors[-1] - 1).max() > _WORTH_A_WARNING:
        yield Diagnosis(
            code="drift",
            severity="warning",
            message=f"The whole signal drifted by {np.ptp(to_db(factors)):.2f} dB and "
            f"{np.ptp(np.degrees(np.unwrap(np.angle(factors)))):.1f} degrees during the run. That was taken "
            "out, and leaves the beam alone; let the source and the probe warm up, and keep their cables "
            "still.",
        )
