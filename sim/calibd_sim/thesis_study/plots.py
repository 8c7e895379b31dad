"""The figures of chapter 5, drawn again."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calibd.array.units import to_db
from calibd.patterns.far_field import cut
from calibd.records import Complexes
from calibd.toolkit.plots import AFTER, BEFORE, DESIRED, legend, new_figure, tidy
from calibd_sim.thesis_study.array import ELEMENTS, taylor_weights, thesis_array
from calibd_sim.thesis_study.chapter import (
    NOISELESS,
    NOISY,
    PRINTED_FLOORS_DB,
    Histories,
    coupled,
    discrete,
    floor_db,
    lms,
    shown_row,
    single,
)
from calibd_sim.thesis_study.direct_loop import RECORDED_EVERY, Case, History

_ERROR_LABEL = "10 log10(sum|actual - desired| / sum|desired|)"
_ANGLES_DEG = np.linspace(-90, 90, 721)


def chapter_figures(histories: Histories) -> dict[str, Figure]:
    """By file name, without the extension."""
    at_25 = {"noiseless": NOISELESS, "SNR 25 dB": NOISY[25]}
    with_coupling = {**at_25, "SNR 25 dB, coupling": coupled(NOISY[25])}
    return {
        "noiseless": _noiseless(histories),
        "noise": _noise(histories),
        "error-against-snr": _against_snr(histories),
        "coupling": _variant(histories, at_25, coupled, "coupling", "5.12"),
        "discrete-dither": _variant(histories, with_coupling, discrete, "4-bit dither", "5.17"),
    }


def _noiseless(histories: Histories) -> Figure:
    figure = new_figure(10, 6)
    (real, imaginary), (pattern, error) = figure.subplots(2, 2)
    elements = np.arange(1, ELEMENTS + 1)
    for axes, part, name in (real, np.real, "Real"), (imaginary, np.imag, "Imaginary"):
        for label, (weights, style) in _three_weights(histories[NOISELESS]).items():
            axes.plot(elements, part(weights), label=label, **style)
        tidy(axes, "Element", f"{name} part", "Weights (figure 5.1)")
    legend(real)
    _draw_pattern(pattern, histories[NOISELESS], "Pattern (figure 5.2)")
    cases = {"NLMS, M = 10": NOISELESS, "NLMS, M = 1": single(NOISELESS), "LMS, M = 10": lms(NOISELESS)}
    _draw_errors(error, histories, cases, "-")
    _label_errors(error, "Error (figure 5.3)")
    return figure


def _noise(histories: Histories) -> Figure:
    figure = new_figure(10, 9)
    grid = figure.subplots(3, 2, height_ratios=[1, 1, 1.4])
    for number, (axes, (snr_db, case)) in enumerate(zip(grid[:2].flat, NOISY.items(), strict=True), 4):
        _draw_pattern(axes, histories[case], f"SNR {snr_db} dB (figure 5.{number})")
    legend(grid[0, 0])
    stated = {f"SNR {snr_db} dB, M = {case.realisations}": case for snr_db, case in NOISY.items()}
    _draw_errors(grid[2, 0], histories, stated, "-")
    _label_errors(grid[2, 0], "Error with the stated M (figure 5.8)")
    _draw_errors(grid[2, 1], histories, {f"SNR {snr} dB": single(case) for snr, case in NOISY.items()}, "-")
    _label_errors(grid[2, 1], "Error with M = 1")
    grid[2, 1].sharey(grid[2, 0])
    return figure


def _against_snr(histories: Histories) -> Figure:
    figure = new_figure(7, 4)
    axes = figure.add_subplot()
    for name, colour, cases in (
        ("stated M", AFTER, list(NOISY.values())),
        ("M = 1", BEFORE, [single(case) for case in NOISY.values()]),
    ):
        axes.plot(list(NOISY), [floor_db(histories[case]) for case in cases], "o-", color=colour, label=name)
        floors = [floor_db(histories[coupled(case)]) for case in cases]
        axes.plot(list(NOISY), floors, "--", color=colour, label=f"{name}, coupling")
    printed = PRINTED_FLOORS_DB
    axes.plot(list(printed), list(printed.values()), "x", color=DESIRED, ms=8, mew=2, label="as printed")
    tidy(axes, "SNR (dB)", _ERROR_LABEL, "Final error (figures 5.9 and 5.13)")
    legend(axes)
    return figure


def _variant(
    histories: Histories, cases: Mapping[str, Case], change: Callable[[Case], Case], name: str, number: str
) -> Figure:
    """The patterns with the change, over the errors with and without it."""
    figure = new_figure(10, 6.5)
    rows = figure.add_gridspec(2, 1, height_ratios=[1, 1.3])
    above, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    for axes, (label, case) in zip(above.subplots(1, len(cases)), cases.items(), strict=True):
        _draw_pattern(axes, histories[change(case)], f"{label}, {name}")
    legend(above.axes[0])
    axes = below.add_subplot()
    _draw_errors(axes, histories, cases, "-")
    _draw_errors(axes, histories, {f"{label}, {name}": change(case) for label, case in cases.items()}, "--")
    _label_errors(axes, f"Error (figure {number})")
    return figure


def _three_weights(history: History) -> dict[str, tuple[Complexes, dict[str, Any]]]:
    return {
        "actual": (history.weights[0], {"color": BEFORE, "lw": 1}),
        "corrected": (history.weights[shown_row(history)], {"color": AFTER, "lw": 1.6}),
        "desired": (taylor_weights(), {"color": DESIRED, "lw": 1, "ls": "--"}),
    }


def _draw_pattern(axes: Axes, history: History, title: str) -> None:
    geometry = thesis_array().geometry
    for label, (weights, style) in _three_weights(history).items():
        level_db = to_db(cut(geometry, weights, _ANGLES_DEG, 0) / taylor_weights().sum())
        axes.plot(_ANGLES_DEG, level_db, label=label, **style)
    axes.set(xlim=(-90, 90), ylim=(-50, 3))
    tidy(axes, "Angle from broadside (degrees)", "dB", title)


def _draw_errors(axes: Axes, histories: Histories, cases: Mapping[str, Case], style: str) -> None:
    for index, (label, case) in enumerate(cases.items()):
        error_db = histories[case].error_db
        axes.plot(RECORDED_EVERY * np.arange(len(error_db)), error_db, style, color=f"C{index}", label=label)


def _label_errors(axes: Axes, title: str) -> None:
    tidy(axes, "Iteration", _ERROR_LABEL, title)
    legend(axes)
