"""Cuts through the pattern of a job's beam, worked out here so that the daemon need not."""

import numpy as np
from pydantic import BaseModel

from calibd.array.geometry import Geometry
from calibd.array.units import to_db
from calibd.patterns.aim import Aim, Template
from calibd.patterns.bounds import bounds_of, limits_db
from calibd.patterns.directions import BROADSIDE, direction, great_circle
from calibd.patterns.far_field import field
from calibd.patterns.figures import aim_of
from calibd.patterns.sky import Cut, Hemisphere, Sky, SkyTooLargeError, sky_of
from calibd.records import Floats
from calibd.service.views import ArrayView

_POINTS = 721
_SAMPLES_PER_LOBE = 6
_MOST_SAMPLES_PER_POINT = 15
_FLOOR_DB = -200.0


class PatternCut(BaseModel):
    label: str
    """What the angle is."""
    angles_deg: list[float]
    levels_db: dict[str, list[float]]
    """Each of the view's sets of weights, against its own peak."""
    upper_db: list[float] | None
    """The mask, which is above 0 dB where it sets no limit."""


def cuts_of(array: ArrayView) -> list[PatternCut]:
    """Return one cut for a line of elements or a design made in a cut, and otherwise two through the beam."""
    geometry = Geometry.model_validate(
        {"positions_wavelengths": array.positions_wavelengths, "element": array.element}
    )
    weights = {name: np.array(pairs) @ [1, 1j] for name, pairs in array.weights.items()}
    aim: Aim = Template.model_validate(array.aim or {})
    try:
        aim = aim if array.aim else aim_of(geometry, weights["design"])
        sky = sky_of(geometry, aim)
    except SkyTooLargeError:
        sky = sky_of(geometry, aim.model_copy(update={"cut": "elevation"}))
    # An odd number of samples for each point keeps the point in their middle.
    wanted = _SAMPLES_PER_LOBE * np.pi * geometry.span_wavelengths
    per_point = min(int(wanted // _POINTS) | 1, _MOST_SAMPLES_PER_POINT)
    paths = _paths(sky, aim, np.linspace(-1, 1, _POINTS * per_point))
    columns = np.column_stack(list(weights.values()))
    amplitudes = [np.abs(field(geometry, columns, directions)) for _, _, directions in paths]
    peaks = np.max([each.max(axis=0) for each in amplitudes], axis=0).clip(min=1e-300)
    bounds = bounds_of(sky, aim)
    cuts = []
    for (label, angles_deg, directions), amplitude in zip(paths, amplitudes, strict=True):
        # Where lobes are narrower than a point, their peaks are kept.
        levels_db = to_db(amplitude.reshape(_POINTS, per_point, -1).max(axis=1) / peaks).clip(min=_FLOOR_DB)
        middles = slice(per_point // 2, None, per_point)
        upper_db = limits_db(bounds, directions[middles])[1].clip(_FLOOR_DB, 99) if bounds else None
        cuts.append(
            PatternCut(
                label=label,
                angles_deg=angles_deg[middles].round(2).tolist(),
                levels_db=dict(zip(weights, levels_db.T.round(2).tolist(), strict=True)),
                upper_db=None if upper_db is None else upper_db.round(2).tolist(),
            )
        )
    return cuts


def _paths(sky: Sky, aim: Aim, span: Floats) -> list[tuple[str, Floats, Floats]]:
    """Return each cut's label, angles and directions. `span` runs from -1 to 1."""
    if isinstance(sky, Cut):
        angles_deg = np.interp(span, (-1, 1), sky.limits_deg)
        label = "Azimuth" if sky.whole and aim.cut == "azimuth" else "Angle from broadside"
        return [(label, angles_deg, sky.direction(angles_deg))]
    faces_broadside = isinstance(sky, Hemisphere) and abs(sky.frame[2] @ BROADSIDE) == 1
    angles_deg = span * (90 if faces_broadside else 180)
    azimuth_deg = aim.steer_azimuth_deg
    across = great_circle(sky.target, direction(90, azimuth_deg + 90), np.radians(angles_deg))
    return [
        (
            f"Angle from broadside, at azimuth {azimuth_deg:.0f}°",
            angles_deg,
            direction(angles_deg, azimuth_deg),
        ),
        ("Angle from the beam, across that cut", angles_deg, across),
    ]
