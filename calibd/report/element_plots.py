"""Each element's gain and phase, as found and as calibrated, against its number."""

from collections.abc import Iterator, Sequence

import numpy as np

from calibd.array.units import NEPERS_PER_DB, common_gain, to_db
from calibd.calibration.fitting.residuals import direction_of
from calibd.calibration.results import Calibration
from calibd.records import Complexes, Floats, Ints
from calibd.report.colours import AFTER, BEFORE
from calibd.report.faults import Fault
from calibd.report.plot import Plot, Trace, strokes

SIGMAS_FOR_95_PERCENT = 1.96
_MOST_LARGE_MARKERS = 128


def interval_95(relative_rms: Floats) -> tuple[Floats, Floats]:
    """Half-widths in dB and degrees, for a complex error that is shared equally by gain and phase."""
    half_width = SIGMAS_FOR_95_PERCENT * relative_rms / np.sqrt(2)
    return half_width / NEPERS_PER_DB, np.minimum(np.degrees(half_width), 180)


def relative_channels(calibration: Calibration) -> tuple[Complexes, Floats]:
    """The live channels' errors at the chosen codes, against a typical one; and their relative uncertainty.

    Only there are they known well: the readings cannot split a channel's error from its parts' tables.
    """
    live, nominal = calibration.array.live, calibration.array.controls.response(calibration.state)
    errors = calibration.waves()[live] / nominal[live]
    typical = np.median(np.abs(errors)) * np.exp(1j * np.angle(direction_of(errors).sum()))
    return errors / typical, calibration.budget.element_uncertainty[live]


def element_plots(
    calibration: Calibration, true_weights: Complexes | None, faults: Sequence[Fault]
) -> list[Plot]:
    """The channels as found, and then what is left of the weights' errors with the chosen codes."""
    live, design = calibration.array.live, calibration.beam.weights
    found = _gain_and_phase(
        "Channel errors found", len(live), np.flatnonzero(live), *relative_channels(calibration)
    )
    # An element that the design switches off has no gain or phase to miss.
    used = np.flatnonzero(live & (np.abs(design) > 1e-3 * np.abs(design).max()))

    def against_design(weights: Complexes) -> Complexes:
        return np.asarray(weights[used] / common_gain(weights[used], design[used]) / design[used])

    predicted = against_design(calibration.array.radiated(calibration.waves()))
    uncertainty = calibration.budget.element_uncertainty[used]
    true = None if true_weights is None else against_design(true_weights)
    plots = [
        *found,
        *_gain_and_phase("Weights against the design", len(live), used, predicted, uncertainty, true),
    ]
    for plot in plots:
        low, high = plot.limits()[1]
        for fault in faults:
            x, y = strokes(fault.elements, fault.elements), np.tile([low, high, np.nan], len(fault.elements))
            plot.marks.insert(0, Trace(x, y, fault.colour, fault.name.capitalize(), "dashes", 1))
    return plots


def _phase_deg(values: Complexes) -> Floats:
    return np.asarray(np.angle(values, deg=True))


def _gain_and_phase(
    title: str,
    size: int,
    elements: Ints,
    values: Complexes,
    relative_rms: Floats,
    true: Complexes | None = None,
) -> Iterator[Plot]:
    numbers, dot_px = elements + 1, 6 if size <= _MOST_LARGE_MARKERS else 2
    panels = ("Gain (dB)", to_db), ("Phase (degrees)", _phase_deg)
    for (label, part), half_width in zip(panels, interval_95(relative_rms), strict=True):
        plot = Plot(title, "Element", label, x_limits=(0.3, size + 0.7), x_kind="whole", height_px=150)
        bars = strokes(part(values) - half_width, part(values) + half_width)
        plot.marks.append(Trace(strokes(numbers, numbers), bars, AFTER, size_px=dot_px / 2, opacity=0.4))
        plot.marks.append(
            Trace(numbers, part(values), AFTER, "" if true is None else "Estimate", "dots", dot_px)
        )
        if true is not None:
            plot.marks.append(Trace(numbers, part(true), BEFORE, "Simulator's truth", "rings", dot_px))
        yield plot
