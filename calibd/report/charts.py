"""The report's plots of the pattern, the convergence, the learned states and the frequencies."""

from collections.abc import Iterator, Sequence

import numpy as np

from calibd.array.units import NEPERS_PER_DB
from calibd.calibration.codes.budget import expected_error
from calibd.calibration.model import LearnedStates, cell_codes
from calibd.calibration.results import Calibration, Progress
from calibd.records import Bools, Floats
from calibd.report.beam import BeamChange
from calibd.report.colours import AFTER, BEFORE, DESIRED, MUTED
from calibd.report.pattern_plots import Curve, pattern_plots
from calibd.report.plot import Plot, Trace

_MOST_LINES = 48
_LEAST_PERCENT = 1e-12


def beam_plots(change: BeamChange) -> list[Plot]:
    curves = [
        Curve("Desired", change.desired.weights, DESIRED),
        Curve(f"Before ({change.basis})", change.before.weights, BEFORE),
        Curve(f"After ({change.basis})", change.after.weights, AFTER),
    ]
    return pattern_plots(change.geometry, curves, change.aim, change.desired.sidelobe_db, change.likely)


def convergence_plot(points: Sequence[Progress], true_error: float | None = None) -> Plot:
    readings = [point.readings for point in points]
    errors = [point.error for point in points] + ([] if true_error is None else [true_error])
    percent = np.maximum(100 * np.array(errors), _LEAST_PERCENT)
    shown = percent[np.isfinite(percent)] if np.isfinite(percent).any() else np.ones(1)
    # The room above and below makes a level curve look level.
    frame = (0, 1.03 * max(*readings, 1)), (shown.min() / 1.3, shown.max() * 1.3)
    plot = Plot("", "Readings", "Weight error (%)", [], *frame, "whole", "log")
    plot.marks.append(Trace(readings, percent[: len(points)], AFTER, "Expected from the readings"))
    if len(points) <= _MOST_LINES:
        plot.marks.append(Trace(readings, percent[: len(points)], AFTER, style="dots", size_px=6))
    if true_error is not None:
        plot.marks.append(Trace(readings[-1], percent[-1], BEFORE, "Simulator's truth", "rings", 10))
    return plot


def table_plots(calibration: Calibration) -> Iterator[Plot]:
    """How far each state of each live element is from its nominal value."""
    model, live = calibration.array.model, calibration.array.live
    for name, states in {"Attenuators": model.attenuators, "Phase shifters": model.shifters}.items():
        if states.deviation.any():
            gain_db, phase_deg = states.deviation.real / NEPERS_PER_DB, np.degrees(states.deviation.imag)
            for label, values in {"Gain error (dB)": gain_db, "Phase error (degrees)": phase_deg}.items():
                yield Plot(name, "Code", label, [*_families(states, values, live)], height_px=150)


def _families(states: LearnedStates, values: Floats, live: Bools) -> Iterator[Trace]:
    """For each type of part, give a faint line for each of an even sample of the elements, and their mean."""
    for part, elements in states.control.groups():
        codes = cell_codes(part)
        rows = values[elements[live[elements]], : len(codes)]
        if len(codes) > 1 and len(rows):
            sample = np.pad(rows[:: -(-len(rows) // _MOST_LINES)], ((0, 0), (0, 1)), constant_values=np.nan)
            yield Trace(np.tile(np.append(codes, np.nan), len(sample)), sample.ravel(), MUTED, size_px=0.5)
            yield Trace(codes, rows.mean(axis=0), AFTER, size_px=2)


def frequencies_plot(calibrations: Sequence[Calibration]) -> Plot:
    """The error to expect at each frequency: with the codes that are applied, and with its own."""
    ordered = sorted(calibrations, key=lambda each: each.array.frequency_hz)
    ghz = [each.array.frequency_hz / 1e9 for each in ordered]
    own = [100 * each.budget.expected for each in ordered]
    applied = [100 * expected_error(each.array, each.beam, calibrations[0].state) for each in ordered]
    plot = Plot("", "Frequency (GHz)", "Expected error (%)", y_limits=(0, 1.1 * max(*own, *applied, 1e-6)))
    plot.marks.append(Trace(ghz, applied, BEFORE, "With the applied codes", "dashes"))
    plot.marks.append(Trace(ghz, applied, BEFORE, style="dots", size_px=6))
    if not np.allclose(own, applied):
        plot.marks.append(Trace(ghz, own, AFTER, "With its own codes"))
        plot.marks.append(Trace(ghz, own, AFTER, style="dots", size_px=6))
    return plot
