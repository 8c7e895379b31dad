"""Draws a plot as HTML with SVG in it, in milliseconds: Matplotlib would take longer than most commands.

Curves stretch with the page, while text and the widths of lines keep their size, so a phone can read them.
The titles and the legend stand outside the frame, where they cover nothing.
"""

import base64
import struct
import zlib
from html import escape

import numpy as np

from calibd.records import Floats
from calibd.report.axis import Axis
from calibd.report.colours import ColourScale
from calibd.report.plot import Discs, Image, Plot, Text, Trace

_UNITS = 4000  # across the frame; so fine that whole numbers place everything


def plot_html(plot: Plot) -> str:
    """Return a `figure` element for the page's style sheet. All of its text is escaped."""
    x_limits, y_limits = plot.limits()
    x, y = Axis(x_limits, plot.x_kind), Axis((y_limits[1], y_limits[0]), plot.y_kind)
    size = f"height:{plot.height_px}px"
    if plot.is_to_scale:
        size = f"aspect-ratio:{abs(np.ptp(x_limits) / np.ptp(y_limits)):.4f}"
    has_image = any(isinstance(mark, Image) for mark in plot.marks)
    marks = "".join(_mark(mark, x, y, plot.scale) for mark in plot.marks)
    keys = "".join(
        f'<span><i class="{trace.style}" style="color:{trace.colour}"></i>{escape(trace.label)}</span>'
        for trace in plot.legend
    )
    name = escape(plot.title or f"{plot.y_label} against {plot.x_label}")
    return (
        f'<figure class="{"to-scale" if plot.is_to_scale else "stretched"}">'
        f'<figcaption><b>{escape(plot.title)}</b>{keys}</figcaption><div class="frame">'
        f'<span class="y-label">{escape(plot.y_label)}</span>'
        f'<svg role="img" aria-label="{name}" style="{size}">{_ticks(x, y, not has_image)}{marks}</svg></div>'
        f'<p class="x-label">{escape(plot.x_label)}</p>{_colour_bar(plot.scale)}</figure>'
    )


def _number(value: float) -> str:
    return f"{value:z.7g}".replace("-", "\N{MINUS SIGN}")


def _ticks(x: Axis, y: Axis, with_grid: bool) -> str:
    parts = []
    for tick in x.ticks():
        at = f"{x.shares(tick)[0]:.2%}"
        parts += [f'<line x1="{at}" x2="{at}" y2="100%"/>'] * with_grid
        parts.append(f'<text x="{at}" y="100%" dy="12">{_number(tick)}</text>')
    for tick in y.ticks():
        at = f"{y.shares(tick)[0]:.2%}"
        parts += [f'<line y1="{at}" y2="{at}" x2="100%"/>'] * with_grid
        parts.append(f'<text class="y" x="-5" y="{at}">{_number(tick)}</text>')
    return "".join(parts) + '<rect width="100%" height="100%"/>' * with_grid


def _mark(mark: Trace | Discs | Text | Image, x: Axis, y: Axis, scale: ColourScale | None) -> str:
    if isinstance(mark, Image):
        assert scale is not None
        data = base64.b64encode(_png(mark.values, scale)).decode()
        return (
            f'<image class="{"round" if mark.is_round else "cells"}" width="100%" height="100%" '
            f'preserveAspectRatio="none" href="data:image/png;base64,{data}"/>'
        )
    across, down = x.shares(mark.x), y.shares(mark.y)
    if isinstance(mark, Text):
        place = f'x="{across[0]:.2%}" y="{down[0]:.2%}" dy="{mark.below_px:g}"'
        kind = ' class="tag"' if mark.below_px else ""
        return f'<text{kind} {place} style="fill:{mark.colour}">{escape(mark.text)}</text>'
    if isinstance(mark, Discs):
        # SVG takes a radius in per cent as a share of the rms of the frame's sides.
        radius = mark.radius / np.hypot(np.ptp(x.limits), np.ptp(y.limits)) * np.sqrt(2)
        circles = (
            f'<circle cx="{a:.2%}" cy="{d:.2%}" r="{radius:.3%}" fill="{colour}"/>'
            for a, d, colour in zip(across, down, mark.colours, strict=True)
        )
        return f'<g class="discs">{"".join(circles)}</g>'
    return _trace(mark, across, down)


def _trace(trace: Trace, across: Floats, down: Floats) -> str:
    drawn = np.isfinite(across) & np.isfinite(down)
    if trace.style == "rings":
        circles = (
            f'<circle cx="{a:.2%}" cy="{d:.2%}" r="{trace.size_px / 2:g}"/>'
            for a, d in zip(across[drawn], down[drawn], strict=True)
        )
        width_px = min(trace.size_px / 5, 2)
        return f'<g fill="none" stroke="{trace.colour}" stroke-width="{width_px:g}">{"".join(circles)}</g>'
    points = (np.column_stack([across, down])[drawn].clip(-9, 10) * _UNITS).round().astype(int).tolist()
    if trace.style == "dots":
        path = "".join(f"M{a} {d}h.01" for a, d in points)
    else:
        continues = np.concatenate([[False], drawn[:-1]])[drawn].tolist()
        path = "".join(f"{' ' if on else 'M'}{a} {d}" for on, (a, d) in zip(continues, points, strict=True))
    return (
        f'<svg viewBox="0 0 {_UNITS} {_UNITS}" preserveAspectRatio="none"><path class="{trace.style}" '
        f'color="{trace.colour}" stroke-width="{trace.size_px:g}" opacity="{trace.opacity:g}" '
        f'd="{path}"/></svg>'
    )


def _colour_bar(scale: ColourScale | None) -> str:
    if scale is None:
        return ""
    low, high = (escape(_number(end) + scale.unit) for end in (scale.low, scale.high))
    shades = f"background:linear-gradient(to right,{','.join(scale.stops)})"
    return f'<p class="scale">{low}<i style="{shades}"></i>{high}</p>'


def _png(values: Floats, scale: ColourScale) -> bytes:
    """Encode the values as a PNG with the scale's palette."""
    height, width = values.shape
    rows = np.pad(scale.shades(values), ((0, 0), (1, 0)))  # each row starts with its filter, which is none
    chunks = (
        b"IHDR" + struct.pack(">2I5B", width, height, 8, 3, 0, 0, 0),
        b"PLTE" + scale.palette.tobytes(),
        b"IDAT" + zlib.compress(rows.tobytes()),
        b"IEND",
    )
    framed = (
        struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each)) for each in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
