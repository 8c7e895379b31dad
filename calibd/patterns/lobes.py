"""The lobes of one pattern: where their peaks are, which of them is the main beam, and how wide it is."""

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calibd.patterns.directions import Zone, great_circle
from calibd.patterns.far_field import field
from calibd.patterns.sky import Hemisphere, Sky
from calibd.records import Bools, Complexes, Floats, Ints

HALF_POWER = np.sqrt(0.5)
_EXACT_PEAKS = 64  # how many of the highest peaks are evaluated rather than interpolated
_ZOOM = 33


class Lobes:
    """Every local maximum of a pattern over a sky, placed between the samples by parabolas."""

    def __init__(self, sky: Sky, weights: Complexes) -> None:
        self.sky, self.weights = sky, weights
        self.amplitude = sky.amplitude(weights)
        """On the sky's grid."""
        self._uphill = _uphill(self.amplitude)
        cells = np.flatnonzero(self._uphill == np.arange(self.amplitude.size))
        found = [self._between_samples(cells[self.amplitude.ravel()[cells] > 0])]
        if isinstance(sky, Hemisphere):
            found.append(self._on_horizon(sky))
        self._cells, self.directions, self.heights = (
            np.concatenate(part) for part in zip(*found, strict=True)
        )

    def at(self, directions: Floats) -> Floats:
        """The field's magnitude."""
        return np.abs(field(self.sky.geometry, self.weights, directions))

    def highest(self, among: Bools, also: Floats | None = None) -> tuple[Floats, float] | None:
        """The direction and height of the highest of the marked peaks and of some other directions."""
        tallest = np.flatnonzero(among)[np.argsort(self.heights[among])[-_EXACT_PEAKS:]]
        directions = (
            self.directions[tallest] if also is None else np.concatenate([self.directions[tallest], also])
        )
        if not len(directions):
            return None
        heights = self.at(directions)
        return directions[heights.argmax()], float(heights.max())

    def highest_in(self, zone: Zone) -> tuple[Floats, float] | None:
        return self.highest(zone.holds(self.directions), self.sky.edges(zone))

    def lowest_in(self, zone: Zone) -> float | None:
        inside = self.amplitude[zone.holds(self.sky.grid) & self.sky.visible]
        values = np.concatenate([inside, self.at(self.sky.edges(zone))])
        return float(values.min()) if len(values) else None

    def strongest(self) -> Floats:
        """The direction of the highest lobe; among equals, the one nearest to the sky's target."""
        if not len(self.heights):
            return self.sky.target
        equals = self.directions[self.heights >= 0.995 * self.heights.max()]
        return np.asarray(equals[np.argmax(equals @ self.sky.target)])

    def main_lobe(self, towards: Floats) -> Bools:
        """The cells of the grid under the lobe that holds a direction. Ripples of under 3 dB belong to it."""
        summits = self._summits
        summit = summits[np.argmax(np.where(self.sky.visible, self.sky.grid @ towards, -2))]
        above = self.amplitude >= HALF_POWER * self.amplitude.ravel()[summit]
        patches = _patches(above).ravel()
        return np.asarray(patches[summits] == patches[summit]).reshape(above.shape)

    def lobes_over(self, zone: Zone) -> Bools:
        """The cells of the grid under every lobe that reaches into a zone."""
        touched = self._summits[(zone.holds(self.sky.grid) & self.sky.visible).ravel()]
        return np.isin(self._summits, touched).reshape(self.amplitude.shape)

    def peaks_under(self, cells: Bools) -> Bools:
        """Which peaks stand on the marked cells of the grid."""
        return np.asarray(cells.ravel()[self._cells])

    @cached_property
    def _summits(self) -> Ints:
        """Find where climbing from each cell ends."""
        summits = self._uphill
        while not np.array_equal(further := summits[summits], summits):
            summits = further
        return summits

    def _between_samples(self, cells: Ints) -> tuple[Ints, Floats, Floats]:
        values, shape = self.amplitude.ravel(), self.amplitude.shape
        heights, places = values[cells], []
        for number, (axis, index) in enumerate(
            zip(self.sky.axes, np.unravel_index(cells, shape), strict=True)
        ):
            stride = np.where(
                (index > 0) & (index < len(axis) - 1), np.prod(shape[number + 1 :], dtype=int), 0
            )
            before, here, after = values[cells - stride], values[cells], values[cells + stride]
            shift = (after - before) / (2 * np.maximum(2 * here - before - after, 1e-300))
            heights = heights + shift * (after - before) / 4
            places.append(axis[index] + shift * (axis[1] - axis[0]))
        real = self.sky.sees(*places)
        return cells[real], self.sky.at(*places)[real], heights[real]

    def _on_horizon(self, sky: Hemisphere) -> tuple[Ints, Floats, Floats]:
        """The lobes that the horizon cuts off while they are still rising."""
        ring = sky.horizon(per_lobe=2 * sky.per_lobe)
        heights = self.at(ring)
        crest = (heights > np.roll(heights, 1)) & (heights >= np.roll(heights, -1))
        crest[heights.argmax()] = True
        ring, heights = ring[crest], heights[crest]
        rising = heights >= self.at(great_circle(ring, sky.frame[2], 1e-3))
        ring, heights = ring[rising], heights[rising]
        nearest = [
            np.searchsorted(axis, ring @ unit) for axis, unit in zip(sky.axes, sky.frame, strict=False)
        ]
        return np.asarray(np.ravel_multi_index(nearest, self.amplitude.shape)), ring, heights


def _patches(marked: Bools) -> Ints:
    """Give each connected patch of marked cells its own number; the other cells get 0."""
    if marked.ndim == 1:
        return np.asarray(marked * np.cumsum(np.diff(marked, prepend=False)))
    from scipy.ndimage import label  # slow to import

    return np.asarray(label(marked, np.ones((3, 3)))[0])


def _uphill(values: Floats) -> Ints:
    """Find the flat index of each cell's highest neighbour, or its own if none is higher."""
    padded = np.pad(values, 1, constant_values=-1)
    best, step = values.copy(), np.zeros(values.shape, int)
    for offsets in itertools.product((-1, 0, 1), repeat=values.ndim):
        window = tuple(slice(1 + by, 1 + by + size) for by, size in zip(offsets, values.shape, strict=True))
        step[padded[window] > best] = offsets[-1] + (offsets[0] * values.shape[1] if values.ndim == 2 else 0)
        np.maximum(best, padded[window], out=best)
    return np.arange(values.size) + step.ravel()


class Reach(NamedTuple):
    """Angles from the peak; None if the pattern never falls to half power."""

    half_power_deg: float | None
    first_null_deg: float | None


def reach(lobes: Lobes, peak: Floats, heading: Floats, shaped: Sequence[Zone] = ()) -> Reach:
    """The first null is the first minimum past the half-power point. Dips in `shaped` zones do not count."""

    def along(angles_rad: Floats) -> Floats:
        return lobes.at(great_circle(peak, heading, angles_rad))

    step = 1 / (32 * max(lobes.sky.geometry.span_wavelengths, 4.0))
    threshold = HALF_POWER * float(lobes.at(peak))
    for count in (128 * 4**power for power in range(8)):  # most lobes end within the first stretch
        angles = step * np.arange(min(count, int(np.pi / step) + 3))
        values = along(angles)
        low = values < threshold
        for zone in shaped:
            low &= ~zone.holds(great_circle(peak, heading, angles))
        fallen = np.maximum.accumulate(low)
        turning = np.flatnonzero(fallen[:-1] & (np.diff(values) >= 0))
        if len(turning) or angles[-1] > np.pi:
            break
    if not fallen.any():
        return Reach(None, None)
    half_power = _least(
        lambda near: np.abs(along(near) - threshold), angles[fallen.argmax()] - step / 2, step / 2
    )
    first_null = _least(along, angles[turning[0]], step) if len(turning) else np.pi
    return Reach(float(np.degrees(half_power)), float(np.degrees(first_null)))


def _least(function: Callable[[Floats], Floats], centre: float, radius: float) -> float:
    for _ in range(3):
        near = centre + radius * np.linspace(-1, 1, _ZOOM)
        centre, radius = near[function(near).argmin()], 2 * radius / (_ZOOM - 1)
    return float(centre)
