"""How wrong the weights may be, and what that does to the sidelobes."""

import numpy as np

from calibd.array.controls import State
from calibd.array.near_field import free_space_path
from calibd.array.units import common_gain, weight_error
from calibd.calibration.model import ArrayModel
from calibd.calibration.problem import Band
from calibd.calibration.results import Calibration, ErrorBudget
from calibd.records import Bools, Complexes, Floats

_DRAWS = 100


def assess(band: Band, model: ArrayModel, power_only: bool, live: Bools, state: State) -> Calibration:
    """The calibration that uses these codes, with its error budget."""
    channels = band.channels(model.gains, live)
    waves, variance = channels * model.response(state), model.wave_variance(state, channels)
    known, unknown = _element_errors(band, waves, variance, live)
    quantisation, estimation = _totals(known, unknown, live)
    path_position = _position_error(band, waves, live)
    design_db, expected_db, with_path_db = _sidelobes(band, waves, variance)
    budget = ErrorBudget(
        quantisation=quantisation,
        estimation=estimation,
        expected=float(np.hypot(quantisation, estimation)),
        element_uncertainty=np.sqrt(variance) / np.where(waves != 0, np.abs(waves), 1),
        element_error=np.sqrt(known + unknown),
        path_position=path_position,
        path_model=band.path.model_error,
        path_note=_path_note(band, path_position),
        design_sidelobe_db=design_db,
        expected_sidelobe_db=expected_db,
        sidelobe_with_path_db=with_path_db,
    )
    return Calibration(band=band, model=model, power_only=power_only, live=live, state=state, budget=budget)


def expected_error(band: Band, model: ArrayModel, live: Bools, state: State) -> float:
    """`assess(...).budget.expected`, without the cost of the rest."""
    channels = band.channels(model.gains, live)
    waves, variance = channels * model.response(state), model.wave_variance(state, channels)
    return float(np.hypot(*_totals(*_element_errors(band, waves, variance, live), live)))


def with_added_error(calibration: Calibration, error: float) -> Calibration:
    """The same codes, with every gain less certain by this relative rms error."""
    if not error:
        return calibration
    model = calibration.model
    model = model.model_copy(update={"gain_variance": model.gain_variance + np.abs(error * model.gains) ** 2})
    return assess(calibration.band, model, calibration.power_only, calibration.live, calibration.state)


def likely_waves(waves: Complexes, variance: Floats, draws: int) -> Complexes:
    """Rows of what the waves may really be; the same rows each time."""
    return np.asarray(waves + np.sqrt(variance) * _unit_noise(np.random.default_rng(0), draws, len(waves)))


def _unit_noise(rng: np.random.Generator, rows: int, columns: int) -> Complexes:
    return np.asarray(rng.normal(size=(rows, 2 * columns)).view(complex) / np.sqrt(2))


def _element_errors(band: Band, waves: Complexes, variance: Floats, live: Bools) -> tuple[Floats, Floats]:
    """Each element's known error and its variance, as squares relative to the mean square weight."""
    radiated, weights = band.radiated(waves) * live, band.weights * live
    gain = common_gain(radiated, weights)
    scale = abs(gain) ** 2 * np.mean(np.abs(weights[live]) ** 2)
    if band.coupling is not None:
        variance = live * (np.abs(band.coupling) ** 2 @ variance)
    return np.abs(radiated - gain * weights) ** 2 / scale, variance / scale


def _totals(known: Floats, variance: Floats, live: Bools) -> tuple[float, float]:
    not_common = 1 - 1 / live.sum()  # the common gain takes up one element's worth
    return float(np.sqrt(known[live].mean())), float(np.sqrt(variance[live].mean() * not_common))


def _misplaced(band: Band, offsets: Floats) -> Complexes:
    """The factors by which the waves are wrong if the probe is off by each row, in standard deviations."""
    path = band.path
    if path.position_wavelengths is None or not path.position_uncertainty_wavelengths:
        return np.ones((len(offsets), band.geometry.size), complex)
    positions = path.position_wavelengths + offsets * path.position_uncertainty_wavelengths
    stated = free_space_path(band.geometry, path.position_wavelengths)
    return np.array([stated / free_space_path(band.geometry, position) for position in positions])


def _position_error(band: Band, waves: Complexes, live: Bools) -> float | None:
    if band.path.position_wavelengths is None:
        return None
    errors = [weight_error((waves * factors)[live], waves[live]) for factors in _misplaced(band, np.eye(3))]
    return float(np.linalg.norm(errors))


def _sidelobes(band: Band, waves: Complexes, variance: Floats) -> tuple[float | None, ...]:
    """Of the design; the median with the estimation error; and with the path's errors as well."""
    view = band.sidelobe_view()
    if view is None:
        return None, None, None
    rng = np.random.default_rng(1)
    likely = likely_waves(waves, variance, _DRAWS)
    path_errors = _misplaced(band, rng.normal(size=(_DRAWS, 3)))
    path_errors *= 1 + band.path.model_error * _unit_noise(rng, _DRAWS, len(waves))
    cases = (band.weights, band.radiated(likely), band.radiated(likely * path_errors))
    return tuple(float(np.median(view.level_db(weights))) for weights in cases)


def _path_note(band: Band, position_error: float | None) -> str:
    path = band.path
    if position_error is None:
        position = "A probe that has moved since would add more; state its position to see how much."
    else:
        position = (
            f"A probe {path.position_uncertainty_wavelengths:g} wavelength from its stated position "
            f"may add {position_error:.1%}."
        )
    model = f"Its own error may add {path.model_error:.1%}." if path.model_error else "It is taken as exact."
    return (
        f"This result rests on the {path.model} probe path ({path.source}). {model} {position} "
        "The readings cannot check this part: an error in the path goes straight into the beam."
    )
