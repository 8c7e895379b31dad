"""Good positions for a survey, within what the positioner can reach."""

from typing import Literal

import numpy as np
from scipy.constants import speed_of_light

from calibd.array.geometry import Geometry
from calibd.array.positions import Position
from calibd.errors import InputError
from calibd.records import Floats

Range = tuple[float, float]
"""The lowest and the highest value that a positioner may be sent."""

# The probe goes this far to each side: as seen from the array's centre, or as a share of a long array.
_SIDEWAYS_DEG = 40.0
_SIDEWAYS_SHARE_OF_SPAN = 0.45
# Further round than this, real elements are weak and differ from one another.
_WIDEST_TURN_DEG = 60.0
_WIDEST_TILT_DEG = 40.0
# An array narrower than this across its length is a line.
_THINNEST_WAVELENGTHS = 0.1
# Where the probe cannot go sideways, it goes nearer and further by this share of its distance.
_DEPTH_SHARE = 0.4


def propose_positions(
    geometry: Geometry,
    frequency_hz: float,
    distance_m: float,
    travel_m: tuple[Range | None, Range | None, Range | None] = (None, None, None),
    count: int = 5,
) -> tuple[Position, ...]:
    """Return positions for a probe that moves, home first, all within the travel along x, y and z.

    Home faces the array's centre from `distance_m`, or comes as near to that as the travel allows.
    """
    if not distance_m > 0 or count < 2:
        raise InputError("a survey needs a distance above zero, and at least two positions")
    elements = geometry.positions_wavelengths * speed_of_light / frequency_hz
    low, high = np.array([each or (-np.inf, np.inf) for each in travel_m]).T
    centre = (elements.min(axis=0) + elements.max(axis=0)) / 2
    home = np.clip([*centre[:2], elements[:, 2].max() + distance_m], low, high)
    height = home[2] - elements[:, 2].max()
    if height <= 0:
        raise InputError("the positioner's travel along z does not reach in front of the array")
    spans = np.ptp(elements, axis=0)[:2]
    reach = np.maximum(height * np.tan(np.radians(_SIDEWAYS_DEG)), _SIDEWAYS_SHARE_OF_SPAN * spans)
    reach = np.append(reach, _DEPTH_SHARE * height)
    wanted = np.append(np.ptp(geometry.positions_wavelengths, axis=0)[:2] > _THINNEST_WAVELENGTHS, False)
    free = high > low
    axes = np.flatnonzero(wanted & free)
    if not len(axes):
        axes = np.flatnonzero(free)[-1:]
    if not len(axes):
        raise InputError("the positioner's travel leaves the probe no room to move")
    places = np.tile(home, (count, 1))
    for axis, shares in zip(axes, _spread(count - 1, len(axes)), strict=True):
        places[1:, axis] = _within(home[axis], shares, reach[axis], (low[axis], high[axis]))
    return tuple(Position(number=index + 1, place_m=tuple(each)) for index, each in enumerate(places))


def propose_angles(
    geometry: Geometry,
    source_m: tuple[float, float, float],
    is_far: bool = False,
    axis: Literal["y", "z"] = "y",
    travel_deg: Range | None = None,
    elevation_travel_deg: Range = (0.0, 0.0),
    count: int = 9,
) -> tuple[Position, ...]:
    """Return positions for a turntable, home first, all within the travel of its one or two angles.

    About y the array stays facing the source. About z, as for a ring, it goes all the way round.
    """
    travel_deg = travel_deg or (-np.inf, np.inf)
    if count < 2 or not travel_deg[1] > travel_deg[0]:
        raise InputError("a survey needs at least two angles, and room for the turntable to turn")
    home, level = float(np.clip(0, *travel_deg)), float(np.clip(0, *elevation_travel_deg))
    is_tall = np.ptp(geometry.positions_wavelengths[:, "xyz".index(axis)]) > _THINNEST_WAVELENGTHS
    tilts = is_tall and elevation_travel_deg[1] > elevation_travel_deg[0]
    shares = _spread(count - 1, 2 if tilts else 1)
    reach = _WIDEST_TURN_DEG if axis == "y" else 180 * (count - 1) / count
    angles = _within(home, shares[0], reach, travel_deg, slides=axis == "z")
    elevations = _within(level, shares[-1], _WIDEST_TILT_DEG if tilts else 0.0, elevation_travel_deg)
    pairs = zip(angles, elevations, strict=True)
    return tuple(
        Position(
            number=number, place_m=source_m, is_far=is_far, angle_deg=angle, elevation_deg=tilt, axis=axis
        )
        for number, (angle, tilt) in enumerate([(home, level), *sorted(pairs)], 1)
    )


def _spread(count: int, axes: int) -> Floats:
    """Return offsets from -1 to 1, none of them zero, by axis and position.

    On two axes they form a pinwheel. A square's corners would show each pattern at only one angle.
    """
    if axes == 1:
        below, above = count // 2, count - count // 2
        return np.concatenate([np.linspace(-1, 0, below + 1)[:-1], np.linspace(0, 1, above + 1)[1:]])[None]
    turns = 2 * np.pi * (np.arange(count) + 0.3) / count
    offsets = np.array([np.cos(turns), np.sin(turns)])
    return np.asarray(offsets / np.abs(offsets).max(axis=1, keepdims=True))


def _within(home: float, shares: Floats, reach: float, travel: Range, slides: bool = False) -> Floats:
    """Return home plus these shares of the reach, squeezed into the travel.

    If it `slides`, reach that is cut off on one side is added to the other.
    """
    below, above = (min(room, reach) for room in (home - travel[0], travel[1] - home))
    if slides:
        below, above = min(home - travel[0], 2 * reach - above), min(travel[1] - home, 2 * reach - below)
    if min(below, above) < max(below, above) / 2:
        # Home is near one end, so spread over the longer side, in as many distinct steps.
        steps = (np.argsort(np.argsort(shares)) + 1) / len(shares)
        offsets = steps * (above if above > below else -below)
    else:
        offsets = shares * np.where(shares < 0, below, above)
    return np.asarray(np.clip(home + offsets, *travel))
