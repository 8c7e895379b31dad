"""A study's errors and sidelobes against its first swept setting."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from calibd.records import Floats
from calibd.toolkit.plots import legend, log_scale, new_figure, tidy
from calibd_sim.study.points import Point
from calibd_sim.study.sweep import Sweep
from calibd_sim.study.trials import Summary

_MOST_NAMED_CURVES = 10
_RATIO_FOR_A_LOG_AXIS = 8


def as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)


def study_figure(sweep: Sweep, points: Sequence[Point], summaries: Sequence[Summary]) -> Figure:
    """One curve for each combination of the other swept settings."""
    figure = new_figure(10, 4.2)
    errors, sidelobes = figure.subplots(1, 2, sharex=True)
    count = len(sweep.values)
    numeric = all(type(value) in (int, float) for value in sweep.values)
    x = np.array(sweep.values) if numeric else np.arange(count)
    order = np.argsort(x)
    for index, first in enumerate(range(0, len(points), count)):
        curve, colour = [summaries[first + each] for each in order], f"C{index}"
        label = _others(points[first].values, sweep.key) or "true, median"
        errors.plot(x[order], 100 * _column(curve, "true_error"), "o-", color=colour, ms=4, label=label)
        low, high = (100 * _column(curve, f"true_error_{each}") for each in ("p10", "p90"))
        errors.fill_between(x[order], low, high, color=colour, alpha=0.15, linewidth=0)
        expected = 100 * _column(curve, "total_error" if points[first].problem.survey else "expected_error")
        errors.plot(
            x[order], expected, "--", color=colour, lw=1, label=None if index else "expected by calibd"
        )
        sidelobes.plot(x[order], _column(curve, "true_sidelobe_db"), "o-", color=colour, ms=4)
    if not numeric:
        errors.set_xticks(x, [as_text(value) for value in sweep.values], parse_math=False)
    elif 0 < _RATIO_FOR_A_LOG_AXIS * x.min() <= x.max():
        log_scale(errors, "x")
    if np.nansum(_column(summaries, "true_error")) > 0:
        log_scale(errors, "y")
    tidy(errors, sweep.key, "Weight error (%)", "Median, with the 10th to 90th percentile of the seeds")
    tidy(sidelobes, sweep.key, "Peak sidelobe (dB)", "True sidelobe level, median")
    if len(points) <= _MOST_NAMED_CURVES * count:
        legend(errors)
    return figure


def _others(values: Mapping[str, Any], but: str) -> str:
    return ", ".join(f"{key} = {as_text(value)}" for key, value in values.items() if key != but)


def _column(summaries: Sequence[Summary], name: str) -> Floats:
    values = np.array([getattr(summary, name) for summary in summaries], float)
    return np.where(np.isfinite(values), values, np.nan)
