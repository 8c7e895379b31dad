"""Patterns of any array: cuts with the mask and the levels to expect, and a flat array's map of the sky."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from calibd.array.geometry import Geometry
from calibd.array.units import to_db
from calibd.patterns.aim import Aim
from calibd.patterns.bounds import Bound, bounds_of, limits_db, null_zone
from calibd.patterns.far_field import element_field, factor_on_grid, field
from calibd.patterns.figures import aim_of
from calibd.patterns.lobes import Lobes
from calibd.patterns.sky import Cut, Hemisphere, SkyTooLargeError, sky_of
from calibd.records import Complexes, Floats
from calibd.report.colours import ALARM, EXPECTED, ColourScale
from calibd.report.cuts import PatternCut, cuts_of, peak_sidelobe
from calibd.report.plot import Image, Plot, Trace

_TOP_DB = 3.0
_HAIRLINE_DEG = 0.5  # a narrower null may fall between a cut's samples
_STROKE_DEG = 3.0  # half the length of the shortest stroke that is easily seen
_MAP_PIXELS = (360, 720)
_MAP_PIXELS_PER_LOBE = 10
_MOST_TERMS = 1e9
_FEWEST_DRAWS = 3
_ASKED, _EXPECTED = "Mask", "Highest level to expect, if the path is exact"
_SIDELOBE = "Peak sidelobe"


class Curve(NamedTuple):
    label: str
    weights: Complexes
    colour: str


def pattern_plots(
    geometry: Geometry,
    curves: Sequence[Curve],
    aim: Aim | None = None,
    sidelobe_db: float | None = None,
    likely: Complexes | None = None,
) -> list[Plot]:
    """Plot each curve against its own peak, in cuts through the aim or else the first curve's peak.

    The first curve is the design. The map and the peak sidelobe are of the last one. Nulls are drawn below
    the aim's required level, or else `sidelobe_db`. Rows of `likely` weights give the levels to expect.
    """
    try:
        aim = aim or aim_of(geometry, curves[0].weights)
        sky = sky_of(geometry, aim)
    except SkyTooLargeError:
        aim = (aim or Aim()).model_copy(update={"cut": "elevation"})
        sky = sky_of(geometry, aim)
    design, last = Lobes(sky, curves[0].weights), curves[-1]
    sidelobe = peak_sidelobe(design, aim, last.weights)
    features = {} if sidelobe is None else {"the peak sidelobe": sidelobe}
    for number, null in enumerate(aim.nulls, 1):
        features[f"null {number}"] = null_zone(sky, null).cones[0].axis
    cuts = cuts_of(sky, aim, np.array([curve.weights for curve in curves]), features)
    peaks = np.max([cut.amplitudes.max(axis=1) for cut in cuts], axis=0).clip(min=1e-300)
    bounds = bounds_of(sky, aim, sidelobe_db)
    expected = [] if likely is None else list(_expected_bounds(design, bounds, likely))
    typical_db = float(to_db(np.quantile(cuts[0].amplitudes[0], 0.6) / peaks[0]))
    lowest_db = min([typical_db - 15, -35, *(bound.upper_db - 10 for bound in bounds + expected)])
    floor_db = max(10 * float(np.floor(lowest_db / 10)), -160 if bounds else -100)
    plots = []
    for cut in cuts:
        marks = list(_mask(cut, bounds, floor_db))
        for curve, levels_db in zip(curves, to_db(cut.amplitudes / peaks[:, None]), strict=True):
            marks.append(Trace(cut.angles_deg, levels_db, curve.colour, curve.label))
        marks += _expected_levels(cut, expected)
        if sidelobe is not None and (at_deg := cut.angle_of(sidelobe)) is not None:
            level_db = to_db(field(geometry, last.weights, sidelobe) / peaks[-1])
            marks.append(Trace(at_deg, level_db, last.colour, _SIDELOBE, "rings", 11))
        ends_deg = round(cut.angles_deg[0], 0), round(cut.angles_deg[-1], 0)
        if len(cuts) == 1:  # a line's samples thin out towards its ends
            ends_deg = round(ends_deg[0], -1), round(ends_deg[1], -1)
        frame = ends_deg, (floor_db, _TOP_DB)
        height_px = 300 if len(cuts) == 1 else 230
        plots.append(
            Plot(cut.title, cut.x_label, "Level (dB)", [*marks], *frame, "degrees", height_px=height_px)
        )
    if isinstance(sky, Hemisphere):
        plots.append(_map(sky, last, sidelobe, floor_db))
    return plots


def _expected_bounds(design: Lobes, bounds: list[Bound], likely: Complexes) -> Iterator[Bound]:
    """Give each upper bound the median of the highest level in its zone, against the beam's peak."""
    sky = design.sky
    peaks = np.abs(field(sky.geometry, likely.T, design.strongest()))
    for bound in bounds:
        samples = sky.samples(bound.zone, 16 if isinstance(sky, Cut) else 4)
        if bound.upper_db < 0 and len(samples):
            draws = max(_FEWEST_DRAWS, int(_MOST_TERMS / len(bounds) / len(samples) / sky.geometry.size))
            highest = np.abs(field(sky.geometry, likely[:draws].T, samples)).max(axis=0)
            yield Bound(bound.name, bound.zone, float(np.median(to_db(highest / peaks[:draws]))))


def _narrow(cut: PatternCut, bounds: list[Bound], half_deg: float) -> Iterator[tuple[float, float]]:
    """Give the angle and the upper level of each bound on the cut that is at most twice this wide."""
    for bound in bounds:
        cone, *others = bound.zone.cones
        if others or cone.is_outside or cone.half_angle_deg > half_deg or not np.isfinite(bound.upper_db):
            continue
        if (at_deg := cut.angle_of(cone.axis)) is not None:
            yield at_deg, bound.upper_db


def _mask(cut: PatternCut, bounds: list[Bound], floor_db: float) -> Iterator[Trace]:
    """Shade what the pattern must keep out of."""
    lower_db, upper_db = limits_db(bounds, cut.directions)
    outline_deg = np.pad(cut.angles_deg, 1, "edge")
    for limit_db, outside_db in ((upper_db, _TOP_DB + 1), (lower_db, floor_db - 1)):
        if np.isfinite(limit_db).any():
            levels_db = np.where(np.isfinite(limit_db), limit_db, outside_db)
            outline_db = np.pad(levels_db, 1, constant_values=outside_db)
            yield Trace(outline_deg, outline_db, ALARM, _ASKED, "area", 0.8)
    for at_deg, level_db in _narrow(cut, bounds, _HAIRLINE_DEG):
        yield Trace([at_deg] * 2, [level_db, _TOP_DB], ALARM, _ASKED, "area", 0.8)


def _expected_levels(cut: PatternCut, expected: list[Bound]) -> Iterator[Trace]:
    levels_db = limits_db(expected, cut.directions)[1]
    if np.isfinite(levels_db).any():
        steps = np.concatenate([[False], levels_db[1:] != levels_db[:-1]])
        yield Trace(cut.angles_deg, np.where(steps, np.nan, levels_db), EXPECTED, _EXPECTED, size_px=2.5)
    for at_deg, level_db in _narrow(cut, expected, _STROKE_DEG):
        yield Trace(
            [at_deg - _STROKE_DEG, at_deg + _STROKE_DEG], [level_db] * 2, EXPECTED, _EXPECTED, size_px=2.5
        )


def _map(sky: Hemisphere, curve: Curve, sidelobe: Floats | None, floor_db: float) -> Plot:
    x, y = sky.frame[:2] @ sky.geometry.positions_wavelengths.T
    pixels = int(np.clip(_MAP_PIXELS_PER_LOBE * 2 * max(np.ptp(x), np.ptp(y)), *_MAP_PIXELS))
    cosines = (2 * np.arange(pixels) + 1) / pixels - 1
    u, v = np.meshgrid(cosines, cosines, indexing="ij")
    amplitude = np.abs(factor_on_grid(curve.weights, x, cosines, y, cosines))
    amplitude *= element_field(sky.geometry, sky.at(u, v))
    level_db = to_db(amplitude / max(amplitude[sky.sees(u, v)].max(), 1e-300))
    scale = ColourScale(floor_db, 0, " dB")
    plot = Plot(curve.label, "u", "v", [], (-1, 1), (-1, 1), scale=scale, is_to_scale=True)
    plot.marks.append(Image(level_db.T[::-1], is_round=True))
    if sidelobe is not None:
        plot.marks.append(
            Trace(sky.frame[0] @ sidelobe, sky.frame[1] @ sidelobe, ALARM, _SIDELOBE, "rings", 11)
        )
    return plot
