"""How wrong the weights may be, and what that does to the sidelobes."""

import numpy as np

from calibd.array.controls import State
from calibd.array.near_field import free_space_path
from calibd.array.units import common_gain, weight_error
from calibd.calibration.codes.level import level_db
from calibd.calibration.codes.reshaping import has_attenuators
from calibd.calibration.model import LearnedArray
from calibd.calibration.problem import DesiredBeam, ProbePath
from calibd.calibration.results import Calibration, ErrorBudget
from calibd.calibration.survey.uncertainty import beyond_common_gain
from calibd.patterns.figures import SidelobeView
from calibd.patterns.limits import null_views
from calibd.records import Bools, Complexes, Floats

_DRAWS = 100


def assess(array: LearnedArray, beam: DesiredBeam, state: State) -> Calibration:
    """Return the calibration that uses these codes, with its error budget."""
    waves, variance, live = array.waves(state), array.wave_variance(state), array.live
    known, unknown = _element_errors(array, beam, waves, variance)
    quantisation, estimation = _totals(known, unknown, live)
    path_position = _position_error(array, waves)
    path_variance, path_modes = _path_doubts(array, waves)
    path_model = float(
        np.hypot(array.path.model_error, _survey_error(array, waves, path_variance, path_modes))
    )
    view = beam.sidelobe_view(array.geometry)
    nulls = null_views(array.geometry, beam.aim) if beam.aim and beam.aim.nulls else []
    likely, with_path = _likely_weights(array, waves, variance, path_variance, path_modes)
    budget = ErrorBudget(
        quantisation=quantisation,
        estimation=estimation,
        expected=float(np.hypot(quantisation, estimation)),
        element_uncertainty=np.sqrt(variance) / np.where(waves != 0, np.abs(waves), 1),
        element_error=np.sqrt(known + unknown),
        path_position=path_position,
        path_model=path_model,
        path_note=_path_note(array.path, path_model, path_position),
        design_sidelobe_db=view and _median_db(view, beam.weights),
        expected_sidelobe_db=view and _median_db(view, likely),
        sidelobe_with_path_db=view and _median_db(view, with_path),
        expected_nulls_db=tuple(_median_db(null, likely) for null in nulls),
        nulls_with_path_db=tuple(_median_db(null, with_path) for null in nulls),
        level_db=level_db(array, beam, waves),
        phase_error_deg=None if has_attenuators(array) else _phase_error_deg(array, beam, waves, variance),
    )
    return Calibration(array=array, beam=beam, state=state, budget=budget)


def expected_error(array: LearnedArray, beam: DesiredBeam, state: State) -> float:
    """Return `assess(...).budget.expected`, without the cost of the rest."""
    waves, variance, live = array.waves(state), array.wave_variance(state), array.live
    return float(np.hypot(*_totals(*_element_errors(array, beam, waves, variance), live)))


def with_added_error(calibration: Calibration, error: float) -> Calibration:
    """Assess the same codes again, with every gain less certain by this relative rms error."""
    if not error:
        return calibration
    model = calibration.array.model
    model = model.model_copy(update={"gain_variance": model.gain_variance + np.abs(error * model.gains) ** 2})
    return assess(calibration.array.model_copy(update={"model": model}), calibration.beam, calibration.state)


def likely_waves(waves: Complexes, variance: Floats, draws: int) -> Complexes:
    """Draw rows of what the waves may really be; the same rows each time."""
    return np.asarray(waves + np.sqrt(variance) * unit_noise(np.random.default_rng(0), draws, len(waves)))


def unit_noise(rng: np.random.Generator, rows: int, columns: int) -> Complexes:
    """Draw complex numbers whose rms magnitude is 1."""
    return np.asarray(rng.normal(size=(rows, 2 * columns)).view(complex) / np.sqrt(2))


def _element_errors(
    array: LearnedArray, beam: DesiredBeam, waves: Complexes, variance: Floats
) -> tuple[Floats, Floats]:
    """Each element's known error and its variance, as squares relative to the mean square weight."""
    live = array.live
    radiated, weights = array.radiated(waves) * live, beam.weights * live
    gain = common_gain(radiated, weights)
    scale = abs(gain) ** 2 * np.mean(np.abs(weights[live]) ** 2)
    if array.coupling is not None:
        variance = live * (np.abs(array.coupling) ** 2 @ variance)
    return np.abs(radiated - gain * weights) ** 2 / scale, variance / scale


def _totals(known: Floats, variance: Floats, live: Bools) -> tuple[float, float]:
    not_common = 1 - 1 / live.sum()  # the common gain takes up one element's worth
    return float(np.sqrt(known[live].mean())), float(np.sqrt(variance[live].mean() * not_common))


def _misplaced(array: LearnedArray, offsets: Floats) -> Complexes:
    """The factors by which the waves are wrong if the probe is off by each row, in standard deviations."""
    path = array.path
    if path.position_wavelengths is None or not path.position_uncertainty_wavelengths:
        return np.ones((len(offsets), array.geometry.size), complex)
    positions = path.position_wavelengths + offsets * path.position_uncertainty_wavelengths
    stated = free_space_path(array.geometry, path.position_wavelengths)
    return np.asarray(stated / free_space_path(array.geometry, positions[:, None]))


def _position_error(array: LearnedArray, waves: Complexes) -> float | None:
    live = array.live
    if array.path.position_wavelengths is None:
        return None
    errors = [weight_error((waves * factors)[live], waves[live]) for factors in _misplaced(array, np.eye(3))]
    return float(np.linalg.norm(errors))


def _path_doubts(array: LearnedArray, waves: Complexes) -> tuple[Floats, Complexes]:
    """Return what a survey left unknown: each wave's relative variance, and the currents' error modes."""
    uncertainty = array.path.uncertainty
    if uncertainty is None:
        return np.zeros(len(waves)), np.zeros((0, len(waves)), complex)
    return uncertainty.channel_variance, uncertainty.current_modes(array.geometry, array.coupling, waves)


def _survey_error(
    array: LearnedArray, waves: Complexes, path_variance: Floats, path_modes: Complexes
) -> float:
    """Return the relative rms error that those doubts give the live elements' currents."""
    if array.path.uncertainty is None:
        return 0.0
    live, variance = array.live, path_variance * np.abs(waves) ** 2
    if array.coupling is not None:
        variance = np.abs(array.coupling) ** 2 @ variance
    currents = array.radiated(waves)[live]
    correlated = np.linalg.norm(beyond_common_gain(path_modes[:, live], currents))
    return float(np.sqrt(variance[live].sum() + correlated**2) / np.linalg.norm(currents))


def _likely_weights(
    array: LearnedArray, waves: Complexes, variance: Floats, path_variance: Floats, path_modes: Complexes
) -> tuple[Complexes, Complexes]:
    """Draw rows of what may really radiate, without and with the path's errors."""
    rng = np.random.default_rng(1)
    likely = likely_waves(waves, variance, _DRAWS)
    path_errors = _misplaced(array, rng.normal(size=(_DRAWS, 3)))
    path_errors *= 1 + np.sqrt(array.path.model_error**2 + path_variance) * unit_noise(
        rng, _DRAWS, len(waves)
    )
    with_path = array.radiated(likely * path_errors) + rng.normal(size=(_DRAWS, len(path_modes))) @ path_modes
    return array.radiated(likely), with_path


def _median_db(view: SidelobeView, weights: Complexes) -> float:
    return float(np.median(view.level_db(weights)))


def _phase_error_deg(array: LearnedArray, beam: DesiredBeam, waves: Complexes, variance: Floats) -> float:
    """The rms over the elements that the beam uses. Half of each wave's variance is in its phase."""
    used = array.live & (beam.weights != 0)
    turns = np.exp(1j * np.angle(array.radiated(waves)[used] / beam.weights[used]))
    known = np.angle(turns * turns.sum().conj()) ** 2
    return float(np.degrees(np.sqrt(np.mean(known + variance[used] / np.abs(waves[used]) ** 2 / 2))))


def _path_note(path: ProbePath, model_error: float, position_error: float | None) -> str:
    basis = f"This result rests on the {path.model} probe path ({path.source})."
    if path.model == "survey":
        return (
            f"{basis} The positions check one another. What they leave unknown of the path, the coupling and "
            f"the probe's place may add {model_error:.1%}, which the total error includes."
        )
    if path.model == "far_field":
        position = "An error in the source's direction turns the beam by the same angle, and is not counted."
    elif position_error is None:
        position = "A probe that has moved since would add more; state its position to see how much."
    else:
        position = (
            f"A probe {path.position_uncertainty_wavelengths:g} wavelength from its stated position "
            f"may add {position_error:.1%}."
        )
    model = f"Its own error may add {model_error:.1%}." if model_error else "It is taken as exact."
    return (
        f"{basis} {model} {position} "
        "The readings cannot check this part: an error in the path goes straight into the beam."
    )
