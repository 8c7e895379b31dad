"""What a plot shows, apart from how it is drawn: as SVG on a page, or by Matplotlib into a picture."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from calibd.records import Floats
from calibd.report.colours import ColourScale

Limits = tuple[float, float]


@dataclass(frozen=True)
class Trace:
    """Values against values. A NaN breaks a line."""

    x: ArrayLike
    y: ArrayLike
    colour: str
    label: str = ""
    """Its entry in the legend, if any. Traces with the same label share one."""
    style: Literal["line", "dashes", "dots", "rings", "area"] = "line"
    """An area is the inside of the line, shaded lightly."""
    size_px: float = 1.4
    """A line's width, or the diameter of a dot or a ring."""
    opacity: float = 1.0


@dataclass(frozen=True)
class Discs:
    """Filled circles whose radius is in the units of the axes."""

    x: Floats
    y: Floats
    radius: float
    colours: list[str]


@dataclass(frozen=True)
class Text:
    x: float
    y: float
    text: str
    colour: str
    below_px: float = 0.0
    """How far its centre is moved down from the point."""


@dataclass(frozen=True)
class Image:
    """Values in rows from the top down, which fill the plot in the colours of its scale."""

    values: Floats
    is_round: bool = False
    """A round image is smooth and is cut to a circle. Any other shows its cells."""


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    marks: list[Trace | Discs | Text | Image] = field(default_factory=list)
    x_limits: Limits | None = None
    """By default, a little more than the traces need."""
    y_limits: Limits | None = None
    x_kind: Literal["plain", "whole", "degrees"] = "plain"
    y_kind: Literal["plain", "whole", "log"] = "plain"
    scale: ColourScale | None = None
    is_to_scale: bool = False
    """Whether a unit is as long on one axis as on the other."""
    height_px: int = 190

    @property
    def traces(self) -> list[Trace]:
        return [mark for mark in self.marks if isinstance(mark, Trace)]

    @property
    def legend(self) -> list[Trace]:
        return list({trace.label: trace for trace in self.traces if trace.label}.values())

    def limits(self) -> tuple[Limits, Limits]:
        x_values, y_values = [trace.x for trace in self.traces], [trace.y for trace in self.traces]
        return self.x_limits or _around(x_values, 0.03), self.y_limits or _around(y_values, 0.08)


def _around(parts: list[ArrayLike], margin: float) -> Limits:
    values = np.concatenate([[], *map(np.ravel, parts)])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    room = margin * (high - low) if high - low > 1e-6 else 1.0
    return low - room, high + room


def strokes(starts: ArrayLike, ends: ArrayLike) -> Floats:
    """Return one coordinate of a line that is broken into a stroke from each start to its end."""
    return np.column_stack(np.broadcast_arrays(np.atleast_1d(starts), ends, np.nan)).ravel().astype(float)


def frame_around(points: Floats, margin: float) -> tuple[Limits, Limits]:
    """Return limits around rows of x and y, for a plot to scale that is between square and twice as wide."""
    centre, half = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0) / 2 + margin
    half = np.maximum(half, [half[1], half[0] / 2])
    (left, bottom), (right, top) = centre - half, centre + half
    return (left, right), (bottom, top)
