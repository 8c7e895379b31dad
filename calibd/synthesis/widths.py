"""A beamwidth for an aim that states none."""

from calibd.array.geometry import Geometry
from calibd.patterns.aim import Aim
from calibd.patterns.lobes import Lobes, reach
from calibd.patterns.sky import sky_of
from calibd.records import Complexes


def with_null_widths(geometry: Geometry, weights: Complexes, aim: Aim, widening: float = 1.0) -> Aim:
    """The aim; if it has no beamwidth, with `widening` times that between these weights' first nulls."""
    if aim.beamwidth_deg is not None or aim.is_shaped:
        return aim
    lobes = Lobes(sky := sky_of(geometry, aim), weights)
    widths_deg = [
        2 * max(reach(lobes, sky.target, side).first_null_deg or 180 for side in (heading, -heading))
        for heading in sky.headings(sky.target)
    ]
    names = "beamwidth_deg", "cross_beamwidth_deg"
    return aim.model_copy(update={name: widening * deg for name, deg in zip(names, widths_deg, strict=False)})
