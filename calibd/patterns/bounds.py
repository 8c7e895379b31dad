"""An aim's beamwidth, mask and nulls as zones of a sky, with the levels that hold in them."""

from dataclasses import dataclass

import numpy as np

from calibd.errors import InputError
from calibd.patterns.aim import Aim, Null, Region
from calibd.patterns.directions import BROADSIDE, Cone, Zone, direction
from calibd.patterns.sky import Cut, Sky
from calibd.records import Floats


@dataclass(frozen=True)
class Bound:
    """Levels in dB relative to the beam's peak; infinite where there is none."""

    name: str
    zone: Zone
    upper_db: float = np.inf
    lower_db: float = -np.inf


def beam_zone(sky: Sky, aim: Aim) -> Zone:
    """Within the aim's beamwidth; everywhere if it has none."""
    if aim.beamwidth_deg is None:
        return Zone()
    across_deg = (
        None if isinstance(sky, Cut) or aim.cross_beamwidth_deg is None else aim.cross_beamwidth_deg / 2
    )
    return Zone((Cone(sky.target, aim.beamwidth_deg / 2, across_deg),))


def sidelobe_zone(sky: Sky, aim: Aim) -> Zone:
    """Beyond the aim's beamwidth, which it must have."""
    (beam,) = beam_zone(sky, aim).cones
    return Zone((beam.outside(),))


def null_zone(sky: Sky, null: Null) -> Zone:
    centre = sky.direction(null.at_deg) if isinstance(sky, Cut) else direction(null.at_deg, null.azimuth_deg)
    return Zone((Cone(centre, null.width_deg / 2),))


def region_zone(sky: Sky, region: Region) -> Zone:
    if isinstance(sky, Cut):
        middle_deg = (region.from_deg + region.to_deg) / 2
        return Zone((Cone(sky.direction(middle_deg), min(region.to_deg - middle_deg, 180)),))
    cones = [Cone(BROADSIDE, region.to_deg), Cone(BROADSIDE, region.from_deg).outside()]
    if region.azimuths_deg is not None:
        first_deg, last_deg = region.azimuths_deg
        cones += [Cone(direction(90, first_deg + 90), 90), Cone(direction(90, last_deg - 90), 90)]
    return Zone(tuple(cones))


def bounds_of(sky: Sky, aim: Aim, sidelobe_db: float | None = None) -> list[Bound]:
    """Nulls count from the aim's required level, else from `sidelobe_db`; with neither they are left out."""
    bounds = [
        Bound(
            f"the mask from {region.from_deg:g} to {region.to_deg:g} degrees",
            region_zone(sky, region),
            np.inf if region.upper_db is None else region.upper_db,
            -np.inf if region.lower_db is None else region.lower_db,
        )
        for region in aim.mask
    ]
    if aim.required_sidelobe_db is not None and aim.beamwidth_deg is not None:
        sidelobe_db = aim.required_sidelobe_db
        bounds.append(Bound("the sidelobe level", sidelobe_zone(sky, aim), sidelobe_db))
    if sidelobe_db is not None:
        bounds += [
            Bound(f"the null at {null.at_deg:g} degrees", null_zone(sky, null), sidelobe_db - null.depth_db)
            for null in aim.nulls
        ]
    return bounds


def limits_db(bounds: list[Bound], directions: Floats) -> tuple[Floats, Floats]:
    """The lower and the upper limit in each direction. Where bounds overlap, the stricter holds."""
    lower, upper = np.full(directions.shape[:-1], -np.inf), np.full(directions.shape[:-1], np.inf)
    for bound in bounds:
        inside = bound.zone.holds(directions)
        lower[inside] = np.maximum(lower[inside], bound.lower_db)
        upper[inside] = np.minimum(upper[inside], bound.upper_db)
    return lower, upper


def check_angles(sky: Sky, aim: Aim) -> None:
    """Refuse regions and nulls that do not mean in this sky what their author must have meant."""
    problems = []
    for number, region in enumerate(aim.mask, 1):
        if isinstance(sky, Cut) and region.azimuths_deg is not None:
            problems.append(f"beam.mask[{number}]: azimuths_deg has no meaning in a single cut")
        elif not isinstance(sky, Cut) and (region.from_deg < 0 or region.to_deg > 180):
            problems.append(
                f"beam.mask[{number}]: over the whole sky, angles from broadside run from 0 to 180; "
                'choose a side with azimuths_deg, or set cut = "elevation"'
            )
        elif not len(sky.edges(region_zone(sky, region))):
            problems.append(f"beam.mask[{number}]: lies behind the array; angles count from broadside")
    for number, null in enumerate(aim.nulls, 1):
        zone = null_zone(sky, null)
        if isinstance(sky, Cut) and null.azimuth_deg:
            problems.append(f"beam.nulls[{number}]: azimuth_deg has no meaning in a single cut; use at_deg")
        elif zone.holds(sky.target):
            problems.append(f"beam.nulls[{number}]: covers the direction of the beam")
        elif not len(sky.edges(zone)):
            problems.append(f"beam.nulls[{number}]: lies behind the array; angles count from broadside")
    if problems:
        raise InputError(*problems)
