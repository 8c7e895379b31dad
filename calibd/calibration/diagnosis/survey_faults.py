"""What a survey shows to be wrong with the set-up, in the user's words."""

from collections.abc import Iterator

import numpy as np

from calibd.array.geometry import Geometry
from calibd.array.numbering import name_elements, numbers_of
from calibd.array.units import to_db
from calibd.calibration.survey.explanations import Fault
from calibd.calibration.survey.findings import FoundPosition, SurveyFindings
from calibd.calibration.survey.solution import Solution
from calibd.records import Floats
from calibd.status.findings import Diagnosis

# A spacing this far off moves a beam at 45 degrees by more than a degree, so the design itself is wrong.
_SPACING_THAT_FAILS = 0.02
# An echo this strong would by itself be a sidelobe of a low-sidelobe design.
_STRONG_ECHO_DB = -30.0
# Beyond the noise. Full-wave antennas in a fair room miss by 1 to 2 %, and a miswired array by 30 % or more.
_MISFIT_WORTH_A_WARNING = 0.05
_MISFIT_THAT_FAILS = 0.15
# About what 6-bit parts leave, and about what one position with no survey does.
_SHAPE_ERROR_WORTH_A_WARNING = 0.07
_SHAPE_ERROR_THAT_FAILS = 0.3
_SURE_SIGMAS = 3.0
_MOUNT_SIGMAS = 4.5
_PLACING_TIMES_STATED = 3.0
_NUMBERING_FAULTS = ("swapped", "mirrored", "direction")

TOO_FEW_SEEN = Diagnosis(
    code="weak_survey",
    severity="error",
    message="Fewer than two elements stand clear of the noise at home, so the survey has nothing to compare. "
    "Raise the source's power, or bring the probe closer.",
)


def survey_diagnoses(solution: Solution, stated: Geometry) -> list[Diagnosis]:
    """Return the survey's findings. A fault that rules the result out is not buried under lesser ones."""
    found = [_with_rivals(fault, solution, stated) for fault in solution.faults]
    if any(each.severity == "error" for each in found):
        return found
    findings = solution.findings
    named = {fault.position + 1 for fault in solution.faults if fault.kind == "unusable"}
    found += [_silent(each) for each in findings.positions if not each.used and each.number not in named]
    found += [*_uncertainties_exceeded(solution), *_echo(findings), *_misfit(findings), *_undecided(findings)]
    message = (
        f"The beam may point {findings.pointing_error_deg:.2g} degrees (rms) from where it is aimed, and the "
        "survey cannot see it: a sideways offset of all the positions, or a turntable's zero, looks almost "
        "like a steered array. Only a better measurement of the set-up, or a wider survey, lessens it."
    )
    return [*found, Diagnosis(code="unseen_pointing", severity="note", message=message)]


def _with_rivals(fault: Fault, solution: Solution, stated: Geometry) -> Diagnosis:
    diagnosis = _of_fault(fault, solution, stated)
    if fault.kind not in _NUMBERING_FAULTS:
        return diagnosis
    rivals = [each for each in fault.rivals if each.kind in ("mirrored", "direction")]
    others = "".join(f" Or else: {_of_fault(each, solution, stated).message}" for each in rivals)
    return diagnosis.model_copy(update={"message": diagnosis.message + others})


def _of_fault(fault: Fault, solution: Solution, stated: Geometry) -> Diagnosis:
    position = solution.findings.positions[fault.position]
    match fault.kind:
        case "swapped":
            return _swapped(fault)
        case "spacing":
            return _spacing(solution, stated)
        case "mirrored":
            message = (
                f"The elements are numbered {fault.mirror}, or the positioner's axes or angles run that way. "
                "Check where element 1 is and which way each axis counts; every steered beam would go astray."
            )
            return Diagnosis(code="mirrored_numbering", severity="error", message=message)
        case "direction":
            message = (
                "The phase shifters turn the other way than stated: the phases change from position to "
                'position with the wrong sign. Swap `direction` between "delay" and "advance" (or the sign '
                "of the phases in `states`)."
            )
            return Diagnosis(code="wrong_direction", severity="error", message=message)
        case "distance":
            message = (
                f"All the positions are off together, home by {_offset(position)}, mostly in distance. The "
                "survey used the places that it found. Check the distance, which counts to the probe's "
                "phase centre, and the elements' spacing: on a small array a wrong spacing looks the same."
            )
        case "misplaced":
            message = (
                f"The probe at position {position.number} was about "
                f"{_own_offset(position, solution.findings)} from where it was stated. The survey used the "
                "place that it found. Check that position's entry and how it is reached."
            )
        case "unusable":
            message = (
                f"The readings at position {position.number} fit no place that the others allow, and were "
                "left out. Check its entry, and that nothing moved or stood in the way while it was read."
            )
    return Diagnosis(code="misplaced_position", severity="warning", message=message)


def _swapped(fault: Fault) -> Diagnosis:
    assert fault.wiring is not None
    wiring = fault.wiring
    moved = numbers_of(wiring != np.arange(len(wiring)))
    feeds = {number: int(wiring[number - 1]) + 1 for number in moved}
    if all(feeds[other] == number for number, other in feeds.items()):
        pairs = "; and of ".join(f"elements {a} and {b}" for a, b in feeds.items() if a < b)
        finding = f"The channels of {pairs} are swapped: each radiates from the other's place."
    else:
        listed = ", ".join(f"{number} feeds {other}" for number, other in feeds.items())
        finding = f"The channels of {name_elements(moved)} are mixed up: channel {listed}."
    message = f"{finding} Check their cables, and the channel numbers in the configuration."
    return Diagnosis(code="swapped_elements", severity="error", message=message, elements=moved)


def _spacing(solution: Solution, stated: Geometry) -> Diagnosis:
    fit = solution.fit
    given, found = (
        np.ptp(each, axis=0)[:2]
        for each in (stated.positions_wavelengths, fit.model.rays(fit.unknowns).elements)
    )
    stretches = {axis: now / then - 1 for axis, now, then in zip("xy", found, given, strict=True) if then}
    listed = " and ".join(
        f"{abs(each):.1%} {'wider' if each > 0 else 'narrower'} along {axis}"
        for axis, each in stretches.items()
    )
    message = (
        f"The elements' spacing is {listed} than stated. Check the spacing and its unit, the frequency, and "
        "the scale of the positions: a mistake in any of them looks the same."
    )
    fails = max(map(abs, stretches.values())) > _SPACING_THAT_FAILS
    return Diagnosis(code="wrong_spacing", severity="error" if fails else "warning", message=message)


def _own_offset(position: FoundPosition, findings: SurveyFindings) -> str:
    """Put into words how far a position is off, beyond what all of them share."""
    offsets = [np.subtract(each.found_m, each.stated_m) for each in findings.positions]
    return _offset(position, shared_m=np.median(offsets, axis=0))


def _offset(position: FoundPosition, shared_m: Floats | float = 0.0) -> str:
    """Put into words how far a position is off, along the axes on which that is sure."""
    offset = np.subtract(position.found_m, position.stated_m) - shared_m
    sure = np.abs(offset) > _SURE_SIGMAS * np.array(position.uncertainty_m)
    metres = float(np.linalg.norm(offset[sure] if sure.any() else offset))
    if position.is_far:
        return f"{np.degrees(metres / np.linalg.norm(position.stated_m)):.1f} degrees"
    return f"{1000 * metres:.1f} mm"


def _silent(position: FoundPosition) -> Diagnosis:
    message = (
        f"The readings at position {position.number} do not follow the array, and were left out. Check that "
        "the probe was connected there, and in front of the array."
    )
    return Diagnosis(code="silent_position", severity="warning", message=message)


def _uncertainties_exceeded(solution: Solution) -> Iterator[Diagnosis]:
    fit = solution.fit
    if np.abs(fit.unknowns[fit.model.block("mount")]).max() > _MOUNT_SIGMAS:
        message = (
            f"All the positions are off together, home by {_offset(solution.findings.positions[0])}, which "
            "is far more than their stated uncertainty. Measure the set-up again, or state a larger "
            "uncertainty; until then the stated error may be too hopeful."
        )
        yield Diagnosis(code="misplaced_position", severity="warning", message=message)
    if (times := np.sqrt(fit.sizes.prior_variance["placing"])) > _PLACING_TIMES_STATED:
        message = (
            f"The positions scatter about {times:.0f} times as much as their stated placing uncertainty. The "
            "survey allowed for that. Check the positioner for play, or state a larger uncertainty."
        )
        yield Diagnosis(code="misplaced_position", severity="warning", message=message)


def _echo(findings: SurveyFindings) -> Iterator[Diagnosis]:
    power = sum(10 ** (each.level_db / 10) for each in findings.echoes if each.kind != "fixture")
    if power and (level_db := float(to_db(np.sqrt(power)))) > _STRONG_ECHO_DB:
        message = (
            f"The room echoes at {level_db:.0f} dB against the direct field. The survey allowed for it, but "
            "a reference at home holds only while nothing in the room moves. Put absorber on what stands "
            "near the array and the probe, or bring the probe closer."
        )
        yield Diagnosis(code="strong_echo", severity="warning", message=message)


def _misfit(findings: SurveyFindings) -> Iterator[Diagnosis]:
    excess = np.sqrt(max(findings.misfit**2 - findings.noise**2, 0))
    if excess > _MISFIT_WORTH_A_WARNING:
        message = (
            f"The gains miss the survey's model by {findings.misfit:.1%}, where noise explains "
            f"{findings.noise:.1%}; the stated error includes that. Likely causes are many strong echoes, "
            "elements that differ, drift between the positions, or a layout or positions other than stated."
        )
        severity = "error" if excess > _MISFIT_THAT_FAILS else "warning"
        yield Diagnosis(code="survey_misfit", severity=severity, message=message)


def _undecided(findings: SurveyFindings) -> Iterator[Diagnosis]:
    if findings.shape_error > _SHAPE_ERROR_WORTH_A_WARNING:
        message = (
            f"These positions decide too little: they leave {findings.shape_error:.0%} of error between the "
            "channels and the path. Spread them wider, so that the array is seen from 30 degrees or more to "
            "each side along each of its axes, or list none and let calibd propose them."
        )
        severity = "error" if findings.shape_error > _SHAPE_ERROR_THAT_FAILS else "warning"
        yield Diagnosis(code="weak_survey", severity=severity, message=message)
