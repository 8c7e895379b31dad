"""The report's plots of the pattern, convergence, elements, learned states and frequencies."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, SubFigure

from calibd.array.units import NEPERS_PER_DB, common_gain, to_db
from calibd.calibration.codes.budget import expected_error
from calibd.calibration.fitting.residuals import direction_of
from calibd.calibration.model import LearnedStates, cell_codes
from calibd.calibration.results import Calibration, Progress
from calibd.records import Complexes, Floats, Ints
from calibd.report.beam import BeamChange
from calibd.report.pattern_plots import Curve, draw_patterns
from calibd.report.plotting import (
    AFTER,
    ALARM,
    BEFORE,
    DESIRED,
    MUTED,
    fix_margins,
    legend,
    log_scale,
    new_figure,
    new_grid,
    tidy,
)

WIDTH_IN = 9.6
_SIGMAS_FOR_95_PERCENT = 1.96
_MOST_LINES = 48
_MOST_LARGE_MARKERS = 128


def draw_beam(figure: Figure | SubFigure, change: BeamChange) -> None:
    curves = [
        Curve("Desired", change.desired.weights, DESIRED),
        Curve(f"Before ({change.basis})", change.before.weights, BEFORE),
        Curve(f"After ({change.basis})", change.after.weights, AFTER),
    ]
    draw_patterns(figure, change.geometry, curves, change.aim, change.desired.sidelobe_db)


def beam_figure(change: BeamChange) -> Figure:
    positions = change.geometry.positions_wavelengths
    is_line = np.linalg.matrix_rank(positions - positions[0], tol=1e-6) < 2
    figure = new_figure(WIDTH_IN, 3.6 if is_line else 4.6)
    if is_line:
        fix_margins(figure)
    draw_beam(figure, change)
    return figure


def draw_convergence(axes: Axes, points: Sequence[Progress], true_error: float | None = None) -> None:
    readings = [point.readings for point in points]
    percent = [100 * point.error for point in points]
    marker = "o" if len(points) <= _MOST_LINES else ""
    axes.plot(readings, percent, color=AFTER, marker=marker, markersize=4, label="expected from the readings")
    if true_error is not None:
        axes.plot(readings[-1], 100 * true_error, "x", color=BEFORE, ms=8, mew=2, label="simulator's truth")
    shown = [*percent, *([] if true_error is None else [100 * true_error])]
    if min(shown) > 0:
        axes.set_ylim(min(shown) / 1.3, max(shown) * 1.3)  # so that a level curve looks level
        log_scale(axes, "y")
    axes.set_xlim(left=0)
    tidy(axes, "Readings", "Weight error (%)")
    legend(axes)


def convergence_figure(points: Sequence[Progress], true_error: float | None) -> Figure:
    figure, grid = new_grid(WIDTH_IN, 2.7, 1, 1)
    draw_convergence(grid[0, 0], points, true_error)
    return figure


def interval_95(relative_rms: Floats) -> tuple[Floats, Floats]:
    """Half-widths in dB and degrees, for a complex error that is shared equally by gain and phase."""
    half_width = _SIGMAS_FOR_95_PERCENT * relative_rms / np.sqrt(2)
    return half_width / NEPERS_PER_DB, np.minimum(np.degrees(half_width), 180)


def relative_channels(calibration: Calibration) -> tuple[Complexes, Floats]:
    """The live channels' errors at the chosen codes, against a typical one; and their relative uncertainty.

    Only there are they known well: the readings cannot split a channel's error from its parts' tables.
    """
    live, nominal = calibration.array.live, calibration.array.controls.response(calibration.state)
    errors = calibration.waves()[live] / nominal[live]
    typical = np.median(np.abs(errors)) * np.exp(1j * np.angle(direction_of(errors).sum()))
    return errors / typical, calibration.budget.element_uncertainty[live]


def elements_figure(calibration: Calibration, true_weights: Complexes | None) -> Figure:
    """Left, the channels as found. Right, what is left of the weights' errors with the chosen codes."""
    figure, grid = new_grid(WIDTH_IN, 4.6, 2, 2)
    live, design = calibration.array.live, calibration.beam.weights
    _draw_elements(grid[:, 0], np.flatnonzero(live), *relative_channels(calibration))
    # An element that the design switches off has no gain or phase to miss.
    used = np.flatnonzero(live & (np.abs(design) > 1e-3 * np.abs(design).max()))

    def against_design(weights: Complexes) -> Complexes:
        return np.asarray(weights[used] / common_gain(weights[used], design[used]) / design[used])

    predicted = against_design(calibration.array.radiated(calibration.waves()))
    _draw_elements(grid[:, 1], used, predicted, calibration.budget.element_uncertainty[used])
    if true_weights is not None:
        true = against_design(true_weights)
        for axes, values in zip(grid[:, 1], (to_db(true), np.angle(true, deg=True)), strict=True):
            axes.plot(used + 1, values, "x", color=BEFORE, ms=_marker_size(used), label="simulator's truth")
    if not live.all():
        for axes in grid.flat:
            dead, across = calibration.dead_elements, axes.get_xaxis_transform()
            axes.vlines(dead, 0, 1, transform=across, color=ALARM, linewidth=1, linestyle=":", label="dead")
    for axes in grid[0]:
        axes.locator_params(axis="x", integer=True)
    tidy(grid[0, 0], "", "Gain (dB)", "Channel errors found")
    tidy(grid[1, 0], "Element", "Phase (degrees)")
    tidy(grid[0, 1], "", "Gain (dB)", "Calibrated weights against the design")
    tidy(grid[1, 1], "Element")
    grid[0, 1].margins(y=0.25)  # room for the legend
    legend(grid[0, 1], in_a_row=True)
    return figure


def _marker_size(elements: Ints) -> float:
    return 4 if len(elements) <= _MOST_LARGE_MARKERS else 1


def _draw_elements(column: Iterable[Axes], elements: Ints, values: Complexes, relative_rms: Floats) -> None:
    size = _marker_size(elements)
    centres = to_db(values), np.angle(values, deg=True)
    for axes, centre, half_width in zip(column, centres, interval_95(relative_rms), strict=True):
        # One broken line draws far quicker than a line for each element.
        bars = (centre[:, None] + np.outer(half_width, [-1, 1, np.nan])).ravel()
        axes.plot(
            np.repeat(elements + 1, 3), bars, color=AFTER, alpha=0.4, lw=size / 2, solid_capstyle="butt"
        )
        axes.plot(elements + 1, centre, "o", color=AFTER, markersize=size, mew=0, label="estimate")


def tables_figure(calibration: Calibration) -> Figure:
    """How far each state of each live element is from its nominal value."""
    model = calibration.array.model
    named = {"Attenuators": model.attenuators, "Phase shifters": model.shifters}
    learned = {name: states for name, states in named.items() if states.deviation.any()}
    figure, grid = new_grid(WIDTH_IN, 4.4, 2, len(learned))
    for column, (name, states) in zip(grid.T, learned.items(), strict=True):
        _draw_table(column, states, calibration)
        tidy(column[0], "", "Gain error (dB)", name)
        tidy(column[1], "Code", "Phase error (degrees)")
    return figure


def _draw_table(column: Sequence[Axes], states: LearnedStates, calibration: Calibration) -> None:
    for part, elements in states.control.groups():
        codes = cell_codes(part)
        deviation = states.deviation[elements[calibration.array.live[elements]], : len(codes)]
        if len(codes) == 1 or not len(deviation):
            continue
        curves = deviation.real / NEPERS_PER_DB, np.degrees(deviation.imag)
        for axes, values in zip(column, curves, strict=True):
            _draw_family(axes, codes, values)
            axes.plot(codes, values.mean(axis=0), color=AFTER, linewidth=1.6)


def _draw_family(axes: Axes, x: Floats, rows: Floats) -> None:
    """One faint line for each row, or for an even sample of them."""
    sample = rows[:: -(-len(rows) // _MOST_LINES)]
    axes.add_collection(LineCollection([np.column_stack([x, row]) for row in sample], color=MUTED, lw=0.5))
    axes.autoscale_view()


def frequencies_figure(calibrations: Sequence[Calibration]) -> Figure:
    """The error to expect at each frequency: with its own codes, and with the ones that are applied."""
    ordered = sorted(calibrations, key=lambda each: each.array.frequency_hz)
    ghz = [each.array.frequency_hz / 1e9 for each in ordered]
    figure, grid = new_grid(WIDTH_IN, 2.7, 1, 1)
    axes = grid[0, 0]
    own = [100 * each.budget.expected for each in ordered]
    applied = [100 * expected_error(each.array, each.beam, calibrations[0].state) for each in ordered]
    axes.plot(ghz, applied, "s--", color=BEFORE, markersize=4, label="with the applied codes")
    if not np.allclose(own, applied):
        axes.plot(ghz, own, "o-", color=AFTER, markersize=4, label="with its own codes")
    axes.set_ylim(bottom=0)
    tidy(axes, "Frequency (GHz)", "Expected weight error (%)")
    legend(axes)
    return figure
