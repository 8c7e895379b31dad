"""Faults of the set-up, found as other descriptions of it under which the gains are far more probable."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.optimize import linear_sum_assignment

from calibd.array.geometry import Geometry
from calibd.calibration.survey.echo_search import with_echoes
from calibd.calibration.survey.fit import SurveyFit, fit_survey
from calibd.calibration.survey.gains import Gains
from calibd.calibration.survey.path_model import PathModel
from calibd.calibration.survey.residuals import misfit_rms
from calibd.calibration.survey.start import first_guess
from calibd.calibration.survey.stated import Placement, Survey
from calibd.records import Complexes, Floats, Ints

# A fault that fails the run needs odds of 160,000 to 1, since real antennas are not Gaussian and a false
# accusation costs an afternoon. One that the fit can allow for needs 50 to 1.
_CONVINCING_NATS = 12.0
_LIKELY_NATS = 4.0
# Other descriptions are tried only if the stated one shows one of these signs. Full-wave antennas in a
# fair room miss by 1 to 2 %.
_SUSPECT_MISFIT = 0.04
_SUSPECT_SIGMAS = 4.0
_SUSPECT_VARIANCE = 4.0
_POSITIONS_TRIED = 3
_MOST_FAULTS = 3
# An element is moved to another's place only if that saves this many times the typical squared misfit.
_MOVE_PENALTY = 6.0
# A position is left out if the rest then fit this much better, and are at least this many.
_LEAVE_OUT_GAIN = 2.5
_FEWEST_KEPT = 3
# Beyond this stretch the coupling's terms are built again, for the distances that were found.
_REBUILD_STRETCH = 0.15


@dataclass(frozen=True)
class Description:
    """One account of the set-up at one frequency, and the gains read on it."""

    geometry: Geometry
    survey: Survey
    frequency_hz: float
    gains: Gains
    known_coupling: Complexes | None = None
    doubted: tuple[int, ...] = ()
    """The indices of positions that may be far from where they were stated."""
    doubt_distance: bool = False
    doubt_spacing: bool = False

    def model(self) -> PathModel:
        placement = Placement.of(self.survey, self.frequency_hz, self.doubted, self.doubt_distance)
        return PathModel(self.geometry, placement, self.known_coupling, self.doubt_spacing)

    def fit(self) -> SurveyFit:
        return fit_survey(self.model(), self.gains)

    def with_elements(self, positions_wavelengths: Floats) -> "Description":
        geometry = self.geometry.model_copy(update={"positions_wavelengths": positions_wavelengths})
        return replace(self, geometry=geometry)


@dataclass(frozen=True)
class Fault:
    """A way in which the set-up differs from what was stated, and the description that allows for it."""

    kind: Literal["swapped", "mirrored", "direction", "spacing", "distance", "misplaced", "unusable"]
    description: Description
    position: int = 0
    """The index of the position that is misplaced or unusable."""
    wiring: Ints | None = None
    """For swapped elements, the element that each channel really feeds."""
    mirror: str = ""
    """How the numbering really runs, in words."""
    rivals: tuple["Fault", ...] = ()
    """Other faults that explain the gains about as well."""

    def merit(self, fit: SurveyFit) -> float:
        """Return the log evidence of a fit that allows for this fault, less the odds it must overcome."""
        return fit.log_evidence - (
            _LIKELY_NATS if self.kind in ("distance", "misplaced") else _CONVINCING_NATS
        )


def explain(stated: Description) -> tuple[SurveyFit, list[Fault]]:
    """Return the best fit, echoes included, and the faults that it had to allow for."""
    description, plain, faults = stated, stated.fit(), list[Fault]()
    best = with_echoes(plain)
    for _ in range(_MOST_FAULTS):
        trials = [(fault, fault.description.fit()) for fault in _candidates(description, plain)]
        trials.sort(key=lambda trial: -trial[0].merit(trial[1]))
        if trials and trials[0][0].merit(trials[0][1]) > plain.log_evidence:
            (fault, fit), others = trials[0], trials[1:]
            # An echo can pass for a fault, so the fault must also win once both sides have their echoes.
            if fault.merit(full := with_echoes(fit)) > best.log_evidence:
                close = fit.log_evidence - _CONVINCING_NATS
                rivals = tuple(each for each, other in others if other.log_evidence > close)
                faults.append(replace(fault, rivals=rivals))
                description, plain, best = fault.description, fit, full
                continue
        if (found := _unusable_position(description, plain, best)) is None:
            break
        faults = [each for each in faults if (each.kind, each.position) != ("misplaced", found[0].position)]
        faults.append(found[0])
        description, plain, best = found[0].description, found[1], with_echoes(found[1])
    return best, faults


def _candidates(stated: Description, fit: SurveyFit) -> Iterator[Fault]:
    elements = stated.geometry.positions_wavelengths
    wiring = _likeliest_wiring(fit)
    if np.any(wiring != np.arange(len(wiring))):
        yield Fault("swapped", stated.with_elements(elements[wiring]), wiring=wiring)
    if not _is_suspect(fit):
        return
    for words, mirrored in _mirror_images(elements):
        yield Fault("mirrored", stated.with_elements(mirrored), mirror=words)
    if stated.gains.power_only:
        yield Fault(
            "direction", replace(stated, gains=replace(stated.gains, values=stated.gains.values.conj()))
        )
    if not (stated.doubt_distance or stated.survey.positions[0].is_far):
        yield Fault("distance", replace(stated, doubt_distance=True))
    if not stated.doubt_spacing and (free := _with_free_spacing(stated)):
        yield Fault("spacing", free)
    for position in _worst_positions(fit):
        if position not in stated.doubted:
            yield Fault("misplaced", replace(stated, doubted=(*stated.doubted, position)), position)


def _is_suspect(fit: SurveyFit) -> bool:
    return bool(
        misfit_rms(fit) > _SUSPECT_MISFIT
        or fit.surprise("mount", "stretch").max() > _SUSPECT_SIGMAS
        or fit.sizes.prior_variance["placing"] > _SUSPECT_VARIANCE
        or fit.sizes.prior_variance["even"] > _SUSPECT_VARIANCE
    )


def _worst_positions(fit: SurveyFit) -> list[int]:
    """Return the positions that fit worst, or that had to be moved furthest to fit."""
    squares = np.sum(fit.residuals * fit.weights.pull(fit.residuals), axis=(0, 1))
    moved = np.sum(fit.surprise("placing").reshape(-1, 3) ** 2, axis=1)
    scores = np.maximum(squares / max(squares.sum(), 1e-9), moved / max(moved.sum(), 1e-9))
    return [int(each) for each in np.argsort(-scores)[:_POSITIONS_TRIED]]


def _likeliest_wiring(fit: SurveyFit) -> Ints:
    """Match each channel with the element whose path changes from position to position as its gains do."""
    seen = fit.gains.seen
    scale = np.sqrt(np.mean(np.abs(fit.paths) ** 2, axis=1, keepdims=True))
    gains, paths = seen * fit.gains.values / scale, fit.paths / scale
    energy = np.sum(np.abs(gains) ** 2, axis=0)[:, None] * (seen.T @ np.abs(paths) ** 2)
    unexplained = 1 - np.abs(gains.conj().T @ paths) ** 2 / np.maximum(energy, np.finfo(float).tiny)
    penalty = _MOVE_PENALTY * np.median(unexplained.diagonal()) * (1 - np.eye(len(energy)))
    return np.asarray(linear_sum_assignment(unexplained + penalty)[1])


def _mirror_images(elements: Floats) -> Iterator[tuple[str, Floats]]:
    centre, has_extent = elements.mean(axis=0), np.ptp(elements, axis=0) > 0
    for words, signs in (("x", (-1, 1, 1)), ("y", (1, -1, 1)), ("both x and y", (-1, -1, 1))):
        if has_extent[np.less(signs, 0)].all():
            yield f"the other way along {words}", centre + (elements - centre) * signs
    x, y = np.round(elements[:, :2], 6).T
    if has_extent[:2].all() and len(set(x)) * len(set(y)) == len(elements):
        yield "along y first, where x first was stated, or the reverse", _other_order(elements, x, y)


def _other_order(elements: Floats, x: Floats, y: Floats) -> Floats:
    return np.asarray(elements[np.lexsort((y, x) if y[0] == y[1] else (x, y))])


def _with_free_spacing(stated: Description) -> Description | None:
    """Return the description with its spacing in doubt, or None if the array would have to be mirrored."""
    free = replace(stated, doubt_spacing=True)
    model = free.model()
    stretch = np.append(first_guess(model, free.gains)[model.block("stretch")], 0)
    if stretch.min() <= -1:
        return None
    if np.abs(stretch).max() < _REBUILD_STRETCH:
        return free
    return free.with_elements(stated.geometry.positions_wavelengths * (1 + stretch))


def _unusable_position(
    stated: Description, plain: SurveyFit, best: SurveyFit
) -> tuple[Fault, SurveyFit] | None:
    """Return a position, other than home, without which the rest fit well, and the fit of the rest."""
    if misfit_rms(best) < _SUSPECT_MISFIT or stated.gains.seen.any(axis=1).sum() <= _FEWEST_KEPT:
        return None
    for position in filter(None, _worst_positions(plain)):
        rest = replace(stated, gains=stated.gains.without(position))
        fit = rest.fit()
        if misfit_rms(fit) * _LEAVE_OUT_GAIN < misfit_rms(best):
            return Fault("unusable", rest, position), fit
    return None
