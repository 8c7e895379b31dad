"""The channels of a grid, a ring or any other layout that is not a line, drawn where their elements are."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from calibd.array.units import to_db
from calibd.calibration.results import Calibration
from calibd.records import Floats
from calibd.report.colours import ABOUT_ZERO, DESIRED, ColourScale
from calibd.report.element_plots import relative_channels
from calibd.report.faults import Fault
from calibd.report.plot import Discs, Plot, Text, Trace, frame_around

_UNLIT = "#aab2bb"
_NARROWEST_FRAME_PX = 280  # on a phone
_LEAST_NUMBERED_PX = 17
_MOST_TAGS = 12


def aperture_plots(calibration: Calibration, faults: Sequence[Fault]) -> Iterator[Plot]:
    """Give the gains and the phases, as seen along the axis on which the array is thinnest."""
    positions, live = calibration.array.geometry.positions_wavelengths, calibration.array.live
    if np.linalg.matrix_rank(positions - positions[0], tol=1e-6) < 2:
        return
    kept = np.delete(np.arange(3), 2 - np.ptp(positions, axis=0)[::-1].argmin())
    places = positions[:, kept]
    distinct = np.unique(places.round(6), axis=0)
    pitch = float(np.median(KDTree(distinct).query(distinct, k=[2])[0]))
    frame = frame_around(places, 0.9 * pitch)
    pitch_px = _NARROWEST_FRAME_PX * pitch / (frame[0][1] - frame[0][0])
    x_label, y_label = (f"{'xyz'[axis]} (wavelengths)" for axis in kept)
    channels, _ = relative_channels(calibration)
    panels = (("gain", to_db(channels), " dB"), ("phase", np.angle(channels, deg=True), "°"))
    for name, values, unit in panels:
        # One weak element must not wash out the differences between the rest.
        reach = float(np.ceil(max(np.quantile(np.abs(values), 0.9), 0.1)))
        scale = ColourScale(-reach, reach, unit, ABOUT_ZERO)
        colours = np.full(len(live), _UNLIT)
        colours[live] = scale.colours(values)
        plot = Plot(f"Channel {name}", x_label, y_label, [], *frame, scale=scale, is_to_scale=True)
        plot.marks.append(Discs(places[:, 0], places[:, 1], 0.44 * pitch, colours.tolist()))
        if pitch_px >= _LEAST_NUMBERED_PX:
            plot.marks.extend(Text(x, y, str(number), DESIRED) for number, (x, y) in enumerate(places, 1))
        plot.marks.extend(_fault_marks(places, faults, float(np.clip(0.8 * pitch_px, 9, 24))))
        yield plot


def _fault_marks(places: Floats, faults: Sequence[Fault], ring_px: float) -> Iterator[Trace | Text]:
    """Ring each faulty element, and name its fault if there are few. A second fault goes around the first."""
    is_tagged = sum(len(fault.elements) for fault in faults) <= _MOST_TAGS
    earlier: Counter[int] = Counter()
    for fault in faults:
        for element in fault.elements:
            x, y = places[element - 1]
            yield Trace(x, y, fault.colour, fault.name.capitalize(), "rings", ring_px + 5 * earlier[element])
            if is_tagged:
                yield Text(x, y, fault.name, fault.colour, ring_px / 2 + 8 + 12 * earlier[element])
            earlier[element] += 1
