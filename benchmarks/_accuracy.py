"""What the two accuracy benchmarks share."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calibd.report.plotting import AFTER, DESIRED, log_scale, tidy

# The thesis's loop diverges on channels of any phase, so it alone is given an easier array.
THESIS_PHASE_ERROR_DEG = 30
THESIS = f"thesis's loop, phases within {THESIS_PHASE_ERROR_DEG} degrees"
BOUND = "Cramer-Rao bound"
_STYLES = {
    "nlms": {"color": AFTER, "marker": "o", "linewidth": 2},
    BOUND: {"color": DESIRED, "linestyle": "--", "marker": "", "zorder": 3},
    THESIS: {"color": "C3"},
    "one element at a time": {"color": "C1"},
    "Hadamard least squares": {"color": "C2", "marker": "x", "zorder": 2.5},
    "rotating element (REV)": {"color": "C4"},
    "neighbour null sweep": {"color": "C5"},
}


def draw_curves(axes: Axes, curves: Mapping[str, Mapping[int, float]], title: str) -> None:
    """Each method's relative error by the number of readings."""
    for name, errors in curves.items():
        style = {"marker": ".", "linewidth": 1.1} | _STYLES[name]
        axes.plot(list(errors), [100 * error for error in errors.values()], label=name, **style)
    log_scale(axes, "x")
    log_scale(axes, "y")
    tidy(axes, "Readings", "True weight error (%)", title)


def legend_below(plot: Figure) -> None:
    """One for all the panels, from the first."""
    handles, labels = plot.axes[0].get_legend_handles_labels()
    plot.legend(handles, labels, loc="outside lower center", ncols=3, fontsize=9, frameon=False)
