"""From a fit's posterior to the errors of the currents that it will set."""

import numpy as np

from calibd.calibration.survey.fit import SurveyFit
from calibd.calibration.survey.path_model import COUPLING_BLOCKS
from calibd.calibration.survey.residuals import misfit_rms, noise_rms
from calibd.calibration.survey.uncertainty import PathUncertainty, beyond_common_gain
from calibd.records import Complexes, Floats

_STORED_MODES = 24
_ORDINARY_MISFIT = 0.04
# The end of a steady drift lies this far from its mean, in its own rms.
_DRIFT_OVER_MISFIT = 3**0.5
# The modes are ranked by what they do to uniform beams towards these direction cosines.
_TRIAL_BEAMS = ((0.0, 0.0), (0.6, 0.0), (-0.6, 0.0), (0.0, 0.6), (0.0, -0.6))
# A channel that is less certain than this is not known at all, and its figures must stay finite.
_MOST_VARIANCE = 1.0


def path_uncertainty(fit: SurveyFit, inflation: float) -> PathUncertainty:
    """Return the posterior's strongest modes, with the rest counted as independent errors.

    Every standard deviation is multiplied by `inflation`.
    """
    model, live, misfit = fit.model, fit.gains.seen.any(axis=0), misfit_rms(fit)
    nepers, phases = np.einsum("snp,snpk->skn", fit.weights.averaging, fit.jacobian)
    # An element that fits badly may have jumped between positions, and that does not average out.
    own = fit.weights.channel_variance.sum(axis=0) * np.minimum(fit.sizes.inflation, len(fit.paths))
    # Nor does a misfit beyond that of real antennas: it may be drift, which is furthest along at home.
    own += _DRIFT_OVER_MISFIT**2 * max(misfit**2 - noise_rms(fit) ** 2 - _ORDINARY_MISFIT**2, 0)
    # An element that was seen from nowhere, such as a frozen one, has the model's path, which misses as much.
    own[~live] = max(misfit, _ORDINARY_MISFIT) ** 2
    # A stronger path means a weaker channel. What all channels share harms no beam.
    modes = -inflation * fit.root.T @ (nepers + 1j * phases)
    whole = PathUncertainty(
        channel_variance=np.minimum(inflation**2 * own, _MOST_VARIANCE),
        channel_modes=(modes - modes[:, live].mean(axis=1, keepdims=True)) * live,
        coupling_modes=inflation * model.complex_values(fit.root.T, *COUPLING_BLOCKS),
        steps_wavelengths=model.steps_wavelengths,
    )
    effects = np.hstack([_uniform_beam_modes(fit, whole, cosines) for cosines in _TRIAL_BEAMS])
    squares, mixtures = np.linalg.eigh((effects @ effects.conj().T).real)
    kept, dropped = mixtures[:, -_STORED_MODES:].T, max(squares[:-_STORED_MODES].sum(), 0)
    return PathUncertainty(
        channel_variance=whole.channel_variance + dropped / effects.shape[1],
        channel_modes=kept @ whole.channel_modes,
        coupling_modes=kept @ whole.coupling_modes,
        steps_wavelengths=model.steps_wavelengths,
    )


def pointing_and_shape(fit: SurveyFit, uncertainty: PathUncertainty) -> tuple[float, float]:
    """Return what the modes do to a uniform broadside beam.

    That is its rms pointing error in degrees, and the relative rms error that is left beside the pointing.
    """
    errors = _uniform_beam_modes(fit, uncertainty, (0.0, 0.0))
    across = fit.model.geometry.positions_wavelengths[fit.gains.seen.any(axis=0), :2]
    ramps = 2 * np.pi * (across - across.mean(axis=0))
    slopes = np.linalg.lstsq(ramps, errors.imag.T, rcond=1e-6)[0]
    shape = np.linalg.norm(errors - 1j * (ramps @ slopes).T) / np.sqrt(len(ramps))
    return float(np.degrees(np.linalg.norm(slopes))), float(shape)


def place_uncertainty_wavelengths(fit: SurveyFit) -> Floats:
    """Return the standard deviation of each found place, by position and axis."""
    spread = fit.model.placement.spread_wavelengths @ fit.root[fit.model.block("mount", "placing")]
    return np.asarray(np.linalg.norm(spread, axis=2))


def _uniform_beam_modes(
    fit: SurveyFit, uncertainty: PathUncertainty, cosines: tuple[float, float]
) -> Complexes:
    """Return the relative errors of the live elements' currents, by mode."""
    geometry, coupling = fit.model.geometry, fit.model.coupling(fit.unknowns)
    live = fit.gains.seen.any(axis=0)
    currents = np.exp(-2j * np.pi * geometry.positions_wavelengths[live, :2] @ cosines)
    waves = np.zeros(geometry.size, complex)
    waves[live] = np.linalg.solve(coupling[np.ix_(live, live)], currents)
    errors = uncertainty.current_modes(geometry, coupling, waves)[:, live]
    return np.asarray(beyond_common_gain(errors, currents) / currents)
