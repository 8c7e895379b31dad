"""A survey's plots: where the probe was said to be and where it was found, and the coupling."""

import numpy as np
from scipy.constants import speed_of_light

from calibd.array.geometry import Geometry
from calibd.array.units import to_db
from calibd.calibration.model import LearnedArray
from calibd.calibration.survey.findings import SurveyFindings
from calibd.report.colours import AFTER, ALARM, BEFORE, DESIRED, EXPECTED, MUTED, ColourScale
from calibd.report.element_plots import SIGMAS_FOR_95_PERCENT
from calibd.report.plot import Image, Plot, Text, Trace, frame_around, strokes
from calibd.status.survey import PositionSummary

_COLOURS = (AFTER, BEFORE, EXPECTED)
_COUPLING_FLOOR_DB = -60
_MOST_NUMBERED = 16


def position_plots(survey: SurveyFindings, geometry: Geometry) -> list[Plot]:
    """The positions to scale around the array, and how far each was found from where it was stated."""
    positions = survey.summary().positions
    wavelength_mm = 1e3 * speed_of_light / survey.frequency_hz
    differences = _angle_differences if positions[0].stated_deg else _place_differences
    return [_layout(positions, geometry, wavelength_mm), differences(positions)]


def _layout(positions: list[PositionSummary], geometry: Geometry, wavelength_mm: float) -> Plot:
    elements = geometry.positions_wavelengths * wavelength_mm
    stated, found = np.array([(each.stated_mm, each.found_mm) for each in positions]).transpose(1, 0, 2)
    title = "Seen from the array" if positions[0].stated_deg else "Positions"
    if positions[0].is_far:
        title = "The source's directions, at no true distance"
        shrink = max(np.ptp(elements, axis=0).max(), wavelength_mm) / np.linalg.norm(stated[0])
        stated, found = stated * shrink, found * shrink
    # Look along y, unless that would put positions behind one another.
    spread = np.ptp(stated, axis=0)
    kept = [0, 2] if spread[1] < 0.1 * spread.max() else [1, 2] if spread[0] < 0.1 * spread.max() else [0, 1]
    elements, stated, found = elements[:, kept], stated[:, kept], found[:, kept]
    used = np.array([each.used for each in positions])
    shown = np.concatenate([elements, stated, found[used]])
    frame = frame_around(shown, 0.1 * np.ptp(shown, axis=0).max())
    x_label, y_label = (f"{'xyz'[axis]} (mm)" for axis in kept)
    plot = Plot(title, x_label, y_label, [], *frame, is_to_scale=True)
    traces = (
        (elements, MUTED, "Elements", False),
        (stated[used], DESIRED, "Stated", True),
        (found[used], AFTER, "Found", False),
        (stated[~used], ALARM, "Left out", True),
    )
    for points, colour, label, is_ring in traces:
        if len(points):
            x, y = points.T
            plot.marks.append(
                Trace(x, y, colour, label, "rings" if is_ring else "dots", 11 if is_ring else 5)
            )
    for number, (x, y) in enumerate(stated[:_MOST_NUMBERED], 1):
        plot.marks.append(Text(x, y, str(number), DESIRED, below_px=15))
    return plot


def _place_differences(positions: list[PositionSummary]) -> Plot:
    frame = (0.5, len(positions) + 0.5)
    plot = Plot("Found less stated", "Position", "Difference (mm)", x_limits=frame, x_kind="whole")
    plot.marks.append(Trace(frame, [0, 0], MUTED, size_px=1))
    used = [each for each in positions if each.used]
    for axis, (name, colour) in enumerate(zip("xyz", _COLOURS, strict=True)):
        x = np.array([each.number + 0.15 * (axis - 1) for each in used])
        y = np.array([each.found_mm[axis] - each.stated_mm[axis] for each in used])
        half = SIGMAS_FOR_95_PERCENT * np.array([each.uncertainty_mm[axis] for each in used])
        plot.marks.append(Trace(strokes(x, x), strokes(y - half, y + half), colour, size_px=3, opacity=0.4))
        plot.marks.append(Trace(x, y, colour, name, "dots", 7))
    return plot


def _angle_differences(positions: list[PositionSummary]) -> Plot:
    angles_deg = np.array([(each.stated_deg, each.found_deg) for each in positions if each.used], float)
    stated, found = angles_deg.reshape(-1, 2, 2).transpose(1, 2, 0)
    plot = Plot("Found less stated", "Stated angle (degrees)", "Difference (degrees)")
    plot.marks.append(Trace(stated[0], np.zeros_like(stated[0]), MUTED, size_px=1))
    for name, colour, differences in zip(("Angle", "Elevation"), _COLOURS, found - stated, strict=False):
        plot.marks.append(Trace(stated[0], differences, colour, name, "dots", 7))
    return plot


def coupling_plots(array: LearnedArray) -> list[Plot]:
    """The current that each element's drive puts into each other one, against its own."""
    if array.coupling is None:
        return []
    levels_db = to_db(array.coupling / array.coupling.diagonal())
    positions, ends = array.geometry.positions_wavelengths, (0.5, array.geometry.size + 0.5)
    scale = ColourScale(_COUPLING_FLOOR_DB, 0, " dB")
    labels = "Every pair", "Driven element", "Element"
    matrix = Plot(*labels, [Image(levels_db[::-1])], ends, ends, "whole", "whole", scale, is_to_scale=True)
    middle = np.linalg.norm(positions - positions.mean(axis=0), axis=1).argmin()
    distances = np.delete(np.linalg.norm(positions - positions[middle], axis=1), middle)
    dots = Trace(
        distances, np.delete(levels_db[:, middle], middle).clip(min=-100), AFTER, style="dots", size_px=6
    )
    title = f"From element {middle + 1}"
    return [matrix, Plot(title, "Distance (wavelengths)", "Coupling (dB)", [dots], height_px=300)]
