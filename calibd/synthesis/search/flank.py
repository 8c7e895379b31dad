"""The pattern from the beam's peak outwards, for searches over amplitudes whose phases only steer.

Such a search need not be told where the sidelobes start: each candidate's begin at its own first null.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calibd.array.geometry import Geometry
from calibd.array.units import to_db
from calibd.patterns.directions import Zone, great_circle
from calibd.patterns.far_field import element_field
from calibd.patterns.lobes import HALF_POWER
from calibd.patterns.sky import Cut
from calibd.records import Bools, Complexes, Floats, Ints
from calibd.synthesis.search.goal import check_size

_TINY = 1e-12
_EDGE_ZOOM = 200
_LEAST_FALL = 0.2  # nepers for each radian, rms, by which the elements' phases turn


@dataclass(frozen=True)
class Flank:
    """The first sample is the beam's direction. `factors` below are what `factors()` returns."""

    offsets: Floats
    """Rising from 0, in degrees or in sines."""
    rows: Complexes
    """Shape (amplitudes, samples); real where symmetry allows."""
    element: Floats
    """The element's field, relative to that in the beam's direction."""
    beyond_beamwidth: Bools | None
    """The samples that are sidelobes, if the aim fixes them."""
    flat_ratios: Floats
    """From one sample to the next, a main lobe that keeps more than this has stopped falling."""

    @classmethod
    def in_cut(cls, sky: Cut, end_deg: float, beamwidth_deg: float | None, per_lobe: float) -> Self:
        """Sample the flank from the target to one end of a cut, in degrees."""
        geometry, reach_deg = sky.geometry, abs(end_deg - sky.target_deg)
        lobes = np.radians(reach_deg) * max(geometry.span_wavelengths, 4.0)
        offsets = np.linspace(0, reach_deg, int(lobes * per_lobe) + 3)
        if beamwidth_deg is not None and beamwidth_deg / 2 < reach_deg:
            offsets = np.union1d(offsets, [beamwidth_deg / 2])
        check_size(len(offsets), geometry.size)
        directions = sky.direction(sky.target_deg + np.sign(end_deg - sky.target_deg) * offsets)
        centred = geometry.positions_wavelengths - geometry.positions_wavelengths.mean(axis=0)
        rows = np.exp(2j * np.pi * centred @ (directions - sky.target).T)
        element = element_field(geometry, directions)
        beyond = None if beamwidth_deg is None else offsets >= beamwidth_deg / 2
        return cls(offsets, rows, element / element[0], beyond, _flat_ratios(rows))

    @classmethod
    def of_line(
        cls, line: Geometry, axis: Floats, target: Floats, sidelobes: Zone | None, per_lobe: float
    ) -> Self:
        """Sample both sides of a line at once, in sines: real amplitudes give the same factor on each."""
        sine = target @ axis
        across = target - sine * axis + [0, 0, _TINY]

        def heights(offsets: Floats) -> Floats:
            """The element's field on the higher of the sides that count; 0 if neither does."""
            sines = sine + np.outer([-1, 1], offsets)
            directions = great_circle(across / np.linalg.norm(across), axis, np.arcsin(np.clip(sines, -1, 1)))
            counted = np.abs(sines) <= 1 + _TINY
            if sidelobes is not None:
                counted &= sidelobes.holds(directions)
            return np.asarray((element_field(line, directions) * counted).max(axis=0))

        reach = 1 + abs(sine)
        offsets = np.linspace(0, reach, int(reach * max(line.span_wavelengths, 4.0) * per_lobe) + 1)
        check_size(len(offsets), line.size)
        if sidelobes is not None:
            first = int(np.argmax(heights(offsets) > 0))
            near = np.linspace(offsets[max(first - 1, 0)], offsets[first], _EDGE_ZOOM)
            offsets = np.union1d(offsets, near[[np.argmax(heights(near) > 0)]])
        along = line.positions_wavelengths @ axis
        rows = np.exp(2j * np.pi * np.outer(along - along.mean(), offsets))
        element = heights(offsets) / element_field(line, target)
        return cls(offsets, rows, element, None if sidelobes is None else element > 0, _flat_ratios(rows))

    def grouped(self, groups: Ints) -> Self:
        """Return the same flank with one amplitude for each group of those that it had."""
        rows = np.zeros((groups.max() + 1, len(self.offsets)), self.rows.dtype)
        np.add.at(rows, groups, self.rows)
        return replace(self, rows=rows.real.copy() if np.abs(rows.imag).max() < 1e-6 else rows)

    def factors(self, amplitudes: Floats) -> Floats:
        """The array factors, relative to their peaks, of sets of amplitudes given as rows."""
        # Pairs of reals spare the real amplitudes a complex product.
        heights = np.abs((amplitudes @ self.rows.view(float)).view(self.rows.dtype)) + _TINY
        return np.asarray(heights / heights[:, :1])

    def first_nulls(self, factors: Floats) -> Ints:
        """The sample after which each factor first rises or levels out, or else the last.

        A search would otherwise grow a shoulder on the main lobe, with a sidelobe between its samples.
        """
        before, rising = factors[:, :-1], np.ones(factors.shape, bool)
        np.greater(
            factors[:, 1:], np.where(before < 0.5, before * self.flat_ratios, before), out=rising[:, :-1]
        )
        return np.asarray(rising.argmax(axis=1))

    def sidelobes(self, factors: Floats) -> Bools:
        """Which samples of each factor lie outside the main lobe."""
        if self.beyond_beamwidth is not None:
            return np.broadcast_to(self.beyond_beamwidth, factors.shape)
        return np.asarray(np.arange(len(self.offsets)) > self.first_nulls(factors)[:, None])

    def level_db(self, factors: Floats, farthest: bool = True) -> Floats:
        """The highest sidelobe. The `farthest` sample counts as one, or no beam at all would be the best."""
        heights = factors * self.element
        level = (heights * self.sidelobes(factors)).max(axis=1)
        return to_db(
            np.maximum(level, factors[:, -1]) if farthest and self.beyond_beamwidth is None else level
        )

    def null_offsets(self, factors: Floats) -> Floats:
        """Between samples: where the slope of the power changes sign."""
        nulls = self.first_nulls(factors)
        around = np.clip(nulls, 1, len(self.offsets) - 2)[:, None] + [-1, 0, 1]
        places = self.offsets[around]
        slopes = np.diff(np.take_along_axis(factors, around, 1) ** 2) / (np.diff(places) + _TINY)
        share = np.clip(-slopes[:, 0] / np.maximum(slopes[:, 1] - slopes[:, 0], _TINY), 0, 1)
        between = (places[:, 0] + places[:, 1] + share * (places[:, 2] - places[:, 0])) / 2
        return np.asarray(np.where(nulls == len(self.offsets) - 1, self.offsets[-1], between))

    def half_power_offsets(self, factors: Floats) -> Floats:
        """Between samples; twice the flank's reach if the pattern stays higher."""
        heights = factors * self.element
        after = (heights < HALF_POWER).argmax(axis=1)
        above, below = np.take_along_axis(heights, after[:, None] + [-1, 0], 1).T
        share = (HALF_POWER - below) / np.maximum(above - below, _TINY)
        between = self.offsets[after] - share * (self.offsets[after] - self.offsets[after - 1])
        return np.asarray(np.where(after > 0, between, 2 * self.offsets[-1]))


def _flat_ratios(rows: Complexes) -> Floats:
    return np.asarray(np.exp(-_LEAST_FALL * np.sqrt((np.abs(np.diff(rows)) ** 2).mean(axis=0))))
