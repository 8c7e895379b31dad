"""Patterns of any array: cuts through the beam with the mask, and a map of the sky for flat arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from calibd.array.geometry import Geometry
from calibd.array.units import to_db
from calibd.patterns.aim import Aim
from calibd.patterns.bounds import Bound, bounds_of, limits_db
from calibd.patterns.directions import BROADSIDE, direction, great_circle
from calibd.patterns.far_field import field
from calibd.patterns.figures import aim_of
from calibd.patterns.sky import Cut, Hemisphere, Sky, SkyTooLargeError, sky_of
from calibd.records import Complexes, Floats
from calibd.report.plotting import AFTER, ALARM, legend, new_figure, png_bytes, tidy
from calibd.synthesis.design import Design

_MOST_POINTS = 3000


class Curve(NamedTuple):
    label: str
    weights: Complexes
    colour: str


class _Trace(NamedTuple):
    """One cut, with a row of amplitudes for each curve."""

    title: str
    x_label: str
    angles_deg: Floats
    directions: Floats
    amplitudes: Floats


def draw_patterns(
    figure: Figure | SubFigure,
    geometry: Geometry,
    curves: Sequence[Curve],
    aim: Aim | None = None,
    sidelobe_db: float | None = None,
) -> None:
    """Draw each curve against its own peak, in cuts through the aim or else the first curve's peak.

    The map is of the last curve. Nulls are drawn below the aim's required level, or else `sidelobe_db`.
    """
    try:
        aim = aim or aim_of(geometry, curves[0].weights)
        sky = sky_of(geometry, aim)
    except SkyTooLargeError:
        aim = (aim or Aim()).model_copy(update={"cut": "elevation"})
        sky = sky_of(geometry, aim)
    traces = [_along_cut(sky, aim, curves)] if isinstance(sky, Cut) else _through_beam(sky, aim, curves)
    peaks = np.max([trace.amplitudes.max(axis=1) for trace in traces], axis=0).clip(min=1e-300)
    bounds = bounds_of(sky, aim, sidelobe_db)
    typical_db = float(to_db(np.quantile(traces[0].amplitudes[0], 0.6) / peaks[0]))
    lowest_db = min([typical_db - 15, -35, *(bound.upper_db - 10 for bound in bounds)])
    floor_db = max(10 * np.floor(lowest_db / 10), -160 if bounds else -100)
    has_map = isinstance(sky, Hemisphere)
    grid = figure.add_gridspec(len(traces), 1 + has_map, width_ratios=[1.35, 1][: 1 + has_map])
    for row, trace in enumerate(traces):
        axes = figure.add_subplot(grid[row, 0])
        _draw_cut(
            axes, trace._replace(amplitudes=trace.amplitudes / peaks[:, None]), curves, bounds, floor_db
        )
        if row == 0 and (bounds or len(curves) > 1):
            legend(axes)
    if isinstance(sky, Hemisphere):
        _draw_map(figure.add_subplot(grid[:, 1]), sky, curves[-1], floor_db)


def design_png(design: Design) -> bytes:
    """The pattern with its mask, above the amplitude and phase of each element."""
    figure = new_figure(10, 7)
    above, below = np.ravel(figure.subfigures(2, 1, height_ratios=[2.6, 1]))  # type: ignore[arg-type]
    curve = Curve("Design", design.weights, AFTER)
    draw_patterns(above, design.geometry, [curve], design.aim, design.figures.sidelobe_db)
    elements = np.arange(1, design.geometry.size + 1)
    panels = {
        "Amplitude": np.abs(design.weights),
        "Phase (degrees)": np.angle(design.weights, deg=True).round(6),
    }
    for axes, (label, values) in zip(below.subplots(1, 2), panels.items(), strict=True):
        axes.plot(elements, values, ".", color=AFTER, markersize=6 if len(elements) <= 64 else 2)
        axes.set_ylim((0, 1.08) if label == "Amplitude" else (-195, 195))
        axes.locator_params(axis="x", integer=True)
        tidy(axes, "Element", label)
    return png_bytes(figure)


def _along_cut(sky: Cut, aim: Aim, curves: Sequence[Curve]) -> _Trace:
    amplitudes = np.array([sky.amplitude(curve.weights) for curve in curves])
    # Where lobes are narrower than a pixel, keep their peaks.
    starts = np.arange(0, len(sky.grid), 1 + len(sky.grid) // _MOST_POINTS)
    directions = sky.grid[starts]
    angles_deg = (
        np.linspace(*sky.limits_deg, len(sky.grid))[starts] if sky.whole else sky.angle_deg(directions)
    )
    x_label = "Azimuth (degrees)" if sky.whole and aim.cut == "azimuth" else "Angle from broadside (degrees)"
    return _Trace("", x_label, angles_deg, directions, np.maximum.reduceat(amplitudes, starts, axis=1))


def _through_beam(sky: Sky, aim: Aim, curves: Sequence[Curve]) -> list[_Trace]:
    level = isinstance(sky, Hemisphere) and abs(sky.frame[2] @ BROADSIDE) == 1
    lobes = np.pi * sky.geometry.span_wavelengths
    count = int(np.clip(6 * lobes, 721, _MOST_POINTS)) | 1
    upright = np.linspace(-1, 1, count) * (90 if level else 180)
    across = np.linspace(-1, 1, count) * (90 if level and sky.target[2] > 1e-9 else 180)
    sideways = direction(90, aim.steer_azimuth_deg + 90)
    cuts = [
        (
            f"At azimuth {aim.steer_azimuth_deg:.0f}°",
            "broadside",
            upright,
            direction(upright, aim.steer_azimuth_deg),
        ),
        (
            "At right angles to that",
            "the beam",
            across,
            great_circle(sky.target, sideways, np.radians(across)),
        ),
    ]
    weights = np.column_stack([curve.weights for curve in curves])
    return [
        _Trace(
            title,
            f"Angle from {zero} (degrees)",
            angles,
            units,
            np.abs(field(sky.geometry, weights, units)).T,
        )
        for title, zero, angles, units in cuts
    ]


def _draw_cut(
    axes: Axes, trace: _Trace, curves: Sequence[Curve], bounds: list[Bound], floor_db: float
) -> None:
    for curve, amplitude in zip(curves, trace.amplitudes, strict=True):
        axes.plot(trace.angles_deg, to_db(amplitude), color=curve.colour, linewidth=1.1, label=curve.label)
    if bounds:
        lower_db, upper_db = limits_db(bounds, trace.directions)
        lower_db, upper_db = lower_db.clip(min=floor_db - 1), upper_db.clip(max=3)
        shade = {"facecolor": (ALARM, 0.08), "edgecolor": ALARM, "linewidth": 0.7}
        axes.fill_between(trace.angles_deg, upper_db, 3, label="Mask", **shade)  # type: ignore[arg-type]
        axes.fill_between(trace.angles_deg, floor_db - 1, lower_db, **shade)  # type: ignore[arg-type]
    axes.locator_params(axis="x", steps=[1.5, 3, 6, 10])
    axes.set(xlim=np.round(trace.angles_deg[[0, -1]], -1), ylim=(floor_db, 2))
    tidy(axes, trace.x_label, "Level (dB)", trace.title)


def _draw_map(axes: Axes, sky: Hemisphere, curve: Curve, floor_db: float) -> None:
    amplitude = np.where(sky.visible, sky.amplitude(curve.weights), np.nan)
    level_db = to_db(amplitude / max(np.nanmax(amplitude), 1e-300))
    u, v = sky.axes
    image = axes.imshow(
        level_db.T,
        origin="lower",
        extent=(u[0], u[-1], v[0], v[-1]),
        vmin=floor_db,
        vmax=0,
        interpolation="bilinear",
    )
    tidy(axes, "u", "v", f"{curve.label} (dB)")
    axes.grid(visible=False)
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1))).ax.tick_params(labelsize=8)
