"""From `[probe_path] model = "survey"` to the positions to read from."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from calibd.array.geometry import Geometry
from calibd.array.positions import Position
from calibd.array.units import METRES
from calibd.calibration.survey.proposal import propose_angles, propose_positions
from calibd.calibration.survey.stated import Survey
from calibd.config.path_settings import SurveyPath
from calibd.errors import Problems

_DIGITS_OF_A_STEP = 2
_NEAREST_WAVELENGTHS = 0.25  # any nearer, and the probe would touch an element or disturb it
_DECIMALS_OF_A_METRE = 9  # so that 425 mm, by way of wavelengths, is 425 mm again


def survey_of(settings: SurveyPath, geometry: Geometry, frequency_hz: float, unit: str) -> Survey:
    """List or propose the positions, and refuse any that lies outside the travel or on the array."""
    wavelength_m = speed_of_light / frequency_hz

    def metres(wavelengths: Any) -> Any:
        return wavelengths and tuple(
            np.round(np.multiply(wavelengths, wavelength_m), _DECIMALS_OF_A_METRE).tolist()
        )

    travel_m = (
        metres(settings.travel_x_wavelengths),
        metres(settings.travel_y_wavelengths),
        metres(settings.travel_z_wavelengths),
    )
    distance_m = (settings.distance_wavelengths or 0.0) * wavelength_m
    count = {"count": settings.count} if settings.count else {}
    if settings.turns:
        positions = _on_a_turntable(settings, geometry, distance_m, count)
    elif settings.positions_wavelengths:
        listed = enumerate(settings.positions_wavelengths, 1)
        positions = tuple(Position(number=number, place_m=metres(place)) for number, place in listed)
    else:
        proposed = propose_positions(geometry, frequency_hz, distance_m, travel_m, **count)
        positions = _rounded(proposed, METRES[unit], travel_m)
    positions = tuple(each.model_copy(update={"unit": unit}) for each in positions)
    problems = Problems()
    for position in positions:
        problems += _outside_the_travel(position, settings, travel_m)
        distances = np.linalg.norm(
            geometry.positions_wavelengths - position.place_wavelengths(frequency_hz), axis=1
        )
        if not position.is_far and distances.min() < _NEAREST_WAVELENGTHS:
            problems.append(f"{position} puts the probe on element {distances.argmin() + 1}")
    problems.raise_if_any()
    return Survey(
        positions,
        settings.position_uncertainty_wavelengths * wavelength_m,
        settings.placing_uncertainty_wavelengths * wavelength_m,
        settings.angle_uncertainty_deg,
        settings.turning_uncertainty_deg,
    )


def _rounded(
    positions: tuple[Position, ...], unit_m: float, travel_m: Sequence[tuple[float, ...] | None]
) -> tuple[Position, ...]:
    """Round the steps away from home to numbers that a tape measure shows."""
    places = np.array([each.place_m for each in positions])
    steps = (places - places[0]) / unit_m
    digits = _DIGITS_OF_A_STEP - int(np.ceil(np.log10(np.abs(steps).max())))
    low, high = np.array([each or (-np.inf, np.inf) for each in travel_m]).T
    places = np.clip(places[0] + steps.round(digits) * unit_m, low, high)
    return tuple(
        each.model_copy(update={"place_m": tuple(place)})
        for each, place in zip(positions, places.tolist(), strict=True)
    )


def _on_a_turntable(
    settings: SurveyPath, geometry: Geometry, distance_m: float, count: dict[str, int]
) -> tuple[Position, ...]:
    """Place the source at zero angle: on broadside, or on +x for an array that turns about z."""
    axis, is_far, reach_m = settings.turntable or "y", not distance_m, distance_m or 1.0
    source_m = (0.0, 0.0, reach_m) if axis == "y" else (reach_m, 0.0, 0.0)
    if settings.angles_deg is None:
        tilts_deg = settings.travel_elevation_deg or (0.0, 0.0)
        return propose_angles(geometry, source_m, is_far, axis, settings.travel_deg, tilts_deg, **count)
    pairs = (each if isinstance(each, tuple) else (each, 0.0) for each in settings.angles_deg)
    return tuple(
        Position(
            number=number, place_m=source_m, is_far=is_far, angle_deg=angle, elevation_deg=tilt, axis=axis
        )
        for number, (angle, tilt) in enumerate(pairs, 1)
    )


def _outside_the_travel(
    position: Position, settings: SurveyPath, travel_m: Sequence[tuple[float, float] | None]
) -> Iterator[str]:
    names = "along x", "along y", "along z", "in angle", "in elevation"
    values = *position.place_m, position.angle_deg or 0.0, position.elevation_deg
    travels = *travel_m, settings.travel_deg, settings.travel_elevation_deg
    for name, value, travel in zip(names, values, travels, strict=True):
        if travel and not travel[0] <= value <= travel[1]:
            yield f"{position} is outside the travel {name}"
