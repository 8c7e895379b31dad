"""The look of Matplotlib's pictures. It avoids pyplot and rcParams, which are global to the process."""

import io
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

from calibd.report.colours import AFTER, BEFORE, DESIRED, GRID, MUTED

__all__ = ["AFTER", "BEFORE", "DESIRED", "legend", "log_scale", "new_figure", "png_bytes", "tidy"]

_DOTS_PER_INCH = 130


def new_figure(width_in: float, height_in: float) -> Figure:
    figure = Figure(figsize=(width_in, height_in), dpi=_DOTS_PER_INCH, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def tidy(axes: Axes, x_label: str = "", y_label: str = "", title: str = "") -> None:
    """Label the axes, and give them a light grid and frame. Text is never read as mathematics."""
    axes.set_xlabel(x_label, fontsize=9, parse_math=False)
    axes.set_ylabel(y_label, fontsize=9, parse_math=False)
    axes.set_title(title, fontsize=10, loc="left", y=1, parse_math=False)
    axes.tick_params(which="both", labelsize=8, color=MUTED)
    axes.grid(color=GRID, linewidth=0.7)
    axes.set_axisbelow(True)
    for side, spine in axes.spines.items():
        spine.set(visible=side in ("left", "bottom"), color=MUTED)


def legend(axes: Axes) -> None:
    """Add a legend in the emptiest corner."""
    for text in axes.legend(fontsize=8, framealpha=0.85, edgecolor=GRID).get_texts():
        text.set_parse_math(False)


def log_scale(axes: Axes, which: Literal["x", "y"]) -> None:
    """Make an axis logarithmic, with plain labels: the usual ones need a parser that threads can't share."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    steps = (1,) if high > 1000 * low else (1, 2, 5) if high > 15 * low else (1, 1.5, 2, 3, 4, 5, 6, 8)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())


def png_bytes(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    canvas = FigureCanvasAgg(figure)  # savefig would draw a fitted layout twice
    canvas.print_png(buffer, metadata={"Software": None})  # type: ignore[no-untyped-call]
    return buffer.getvalue()
