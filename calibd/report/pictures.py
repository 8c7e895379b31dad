"""Plots as PNG pictures, drawn by Matplotlib."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Circle

from calibd.report.colours import AFTER, ColourScale
from calibd.report.pattern_plots import Curve, pattern_plots
from calibd.report.plot import Image, Plot, Trace
from calibd.report.plotting import log_scale, new_figure, png_bytes, tidy
from calibd.synthesis.design import Design

_POINTS_PER_PX = 0.75


def design_png(design: Design) -> bytes:
    """The pattern with its mask, above the amplitude and phase of each element."""
    curve = Curve("Design", design.weights, AFTER)
    patterns = pattern_plots(design.geometry, [curve], design.aim, design.figures.sidelobe_db)
    columns = min(len(patterns), 2)
    rows = -(-len(patterns) // columns)
    figure = new_figure(10, 2 + max(5, 3.2 * rows))
    above, below = np.ravel(figure.subfigures(2, 1, height_ratios=[max(5, 3.2 * rows), 2]))  # type: ignore[arg-type]
    for index, plot in enumerate(patterns, 1):
        draw(above.add_subplot(rows, columns, index), plot)
    elements = np.arange(1, design.geometry.size + 1)
    panels = {
        "Amplitude": (np.abs(design.weights), (0, 1.08)),
        "Phase (degrees)": (np.angle(design.weights, deg=True).round(6), (-195, 195)),
    }
    for axes, (label, (values, limits)) in zip(below.subplots(1, 2), panels.items(), strict=True):
        dots = Trace(elements, values, AFTER, style="dots", size_px=5 if len(elements) <= 64 else 2)
        draw(axes, Plot("", "Element", label, [dots], y_limits=limits, x_kind="whole"))
    return png_bytes(figure)


def draw(axes: Axes, plot: Plot) -> None:
    """Draw a plot's traces and its round map, with the legend above the frame."""
    for trace in plot.traces:
        _draw_trace(axes, trace, trace.label if any(trace is each for each in plot.legend) else "")
    tidy(axes, plot.x_label, plot.y_label, plot.title)
    for mark in plot.marks:
        if isinstance(mark, Image) and plot.scale:
            _draw_map(axes, mark, plot.scale)
    x_limits, y_limits = plot.limits()
    axes.set(xlim=x_limits, ylim=y_limits)
    if plot.x_kind == "degrees":
        axes.locator_params(axis="x", steps=[1.5, 3, 6, 10])
    elif plot.x_kind == "whole":
        axes.locator_params(axis="x", integer=True)
    if plot.y_kind == "log":
        log_scale(axes, "y")
    if plot.legend:
        above = 1.07 if plot.title else 1
        axes.legend(
            loc="lower left", bbox_to_anchor=(0, above), ncols=4, fontsize=8, frameon=False, borderpad=0
        )


def _draw_trace(axes: Axes, trace: Trace, label: str) -> None:
    size, colour = trace.size_px * _POINTS_PER_PX, trace.colour
    if trace.style == "area":
        axes.fill(trace.x, trace.y, facecolor=(colour, 0.08), edgecolor=colour, linewidth=size, label=label)
    elif trace.style in ("dots", "rings"):
        inside = colour if trace.style == "dots" else "none"
        axes.plot(trace.x, trace.y, "o", color=colour, markerfacecolor=inside, markersize=size, label=label)
    else:
        pattern = "--" if trace.style == "dashes" else "-"
        axes.plot(trace.x, trace.y, pattern, color=colour, linewidth=size, alpha=trace.opacity, label=label)


def _draw_map(axes: Axes, image: Image, scale: ColourScale) -> None:
    colours = ListedColormap(scale.palette / 255)
    drawn = axes.imshow(image.values, colours, extent=(-1, 1, -1, 1), vmin=scale.low, vmax=scale.high)
    drawn.set_clip_path(Circle((0, 0), 1, transform=axes.transData))
    axes.grid(visible=False)
    bar = axes.figure.colorbar(drawn, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=scale.unit.strip())
    bar.ax.tick_params(labelsize=8)
