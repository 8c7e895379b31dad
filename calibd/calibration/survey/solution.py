"""The way in: from the gains at every position to the path at home, the coupling and the findings."""

from dataclasses import dataclass

import numpy as np
from scipy.constants import speed_of_light

from calibd.array.units import to_db
from calibd.calibration.survey.explanations import Description, Fault, explain
from calibd.calibration.survey.findings import FoundEcho, FoundPosition, SurveyFindings
from calibd.calibration.survey.fit import SurveyFit
from calibd.calibration.survey.posterior import (
    path_uncertainty,
    place_uncertainty_wavelengths,
    pointing_and_shape,
)
from calibd.calibration.survey.residuals import Prediction, misfit_rms, noise_rms
from calibd.calibration.survey.uncertainty import PathUncertainty
from calibd.records import Complexes

# A few shapes make up most of the miss of a position left out, so chance alone may raise it this much.
_LEFT_OUT_BY_CHANCE = 1.2
# A level that stands for none at all, since records hold finite numbers only.
_NOTHING = 1e-6


@dataclass(frozen=True)
class Solution:
    """A survey's result at one frequency."""

    path: Complexes
    """From each channel to the probe at home, so that the home gains over it are the channel errors."""
    coupling: Complexes
    uncertainty: PathUncertainty
    findings: SurveyFindings
    faults: tuple[Fault, ...]
    fit: SurveyFit


def solve_survey(stated: Description, thorough: bool = True) -> Solution:
    """Fit the survey. Unless `thorough`, it looks for neither echoes nor faults, and is much quicker."""
    fit, faults = explain(stated) if thorough else (stated.fit(), [])
    predictions = [Prediction.of(fit, index) for index in range(len(fit.paths))]
    made = [(each.error, each.expected_error) for each in predictions if each is not None]
    error, expected = np.sqrt(np.mean(np.square(made), axis=0)).tolist() if made else (None, None)
    excess = error / expected / _LEFT_OUT_BY_CHANCE if error and expected else 1.0
    uncertainty = path_uncertainty(fit, inflation=max(excess, 1.0))
    pointing_error_deg, shape_error = pointing_and_shape(fit, uncertainty)
    coupling = fit.model.coupling(fit.unknowns)
    induced = np.abs(coupling / coupling.diagonal() - np.eye(len(coupling)))
    findings = SurveyFindings(
        frequency_hz=stated.frequency_hz,
        positions=_found_positions(stated, fit, predictions),
        misfit=misfit_rms(fit),
        noise=noise_rms(fit),
        left_out_error=error,
        expected_left_out_error=expected,
        pointing_error_deg=pointing_error_deg,
        shape_error=shape_error,
        neighbour_coupling_db=float(to_db(max(induced.max(), _NOTHING))),
        echoes=_found_echoes(fit),
    )
    return Solution(_home_path(stated, fit), coupling, uncertainty, findings, tuple(faults), fit)


def _home_path(stated: Description, fit: SurveyFit) -> Complexes:
    """Return the gains at home over the channel errors, which keeps what the model misses at home.

    An element that was not seen at home gets the model's path. The median channel is given a gain of 1.
    """
    seen, channels = stated.gains.seen[0], fit.channels
    path = np.where(seen, stated.gains.values[0] / channels, fit.paths[0])
    return np.asarray(path * (np.median(np.abs(channels[seen])) if seen.any() else 1.0))


def _found_positions(
    stated: Description, fit: SurveyFit, predictions: list[Prediction | None]
) -> tuple[FoundPosition, ...]:
    places, spreads = fit.model.places_wavelengths(fit.unknowns), place_uncertainty_wavelengths(fit)
    found = []
    for index, (position, prediction) in enumerate(zip(stated.survey.positions, predictions, strict=True)):
        metres = speed_of_light / stated.frequency_hz
        if position.is_far:
            metres = float(np.linalg.norm(position.place_m) / np.linalg.norm(places[index]))
        found.append(
            FoundPosition(
                number=position.number,
                stated_m=tuple(position.rotation @ position.place_m),
                found_m=tuple(places[index] * metres),
                uncertainty_m=tuple(spreads[index] * metres),
                is_far=position.is_far,
                used=bool(fit.gains.seen[index].any()),
                left_out_error=prediction.error if prediction else None,
                angles_deg=None
                if position.angle_deg is None
                else (position.angle_deg, position.elevation_deg),
                axis=position.axis,
            )
        )
    return tuple(found)


def _found_echoes(fit: SurveyFit) -> tuple[FoundEcho, ...]:
    model = fit.model
    rays = model.rays(fit.unknowns)
    direct = model.direct(fit.unknowns, rays)
    shares = (
        np.sqrt(np.mean(np.sum(np.abs(field) ** 2, axis=1) / np.sum(np.abs(direct) ** 2, axis=1)))
        for field in model.echo_fields(fit.unknowns, rays, direct)
    )
    return tuple(
        FoundEcho(kind=echo.kind, level_db=float(to_db(max(share, _NOTHING))))
        for echo, share in zip(model.echoes, shares, strict=True)
    )
