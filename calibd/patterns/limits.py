"""An aim's bounds on fixed directions, and one smooth cost in dB for how far a pattern is from them."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from calibd.array.geometry import Geometry
from calibd.patterns.aim import Aim
from calibd.patterns.bounds import bounds_of, null_zone
from calibd.patterns.directions import Zone
from calibd.patterns.far_field import steering_matrix
from calibd.patterns.figures import DEEPEST_SIDELOBE_DB, SidelobeView, sidelobe_view
from calibd.patterns.sky import Cut, Sky, SkyTooLargeError, sky_of
from calibd.records import Bools, Complexes, Floats, Ints

DB_PER_LOG_POWER = 10 / np.log(10)
# What a dB over each kind of bound costs. A null moves by many dB for one of sidelobe, and a floor by less.
_DEEP_PRICE, _SIDELOBE_PRICE, _FLOOR_PRICE = 1.0, 4.0, 8.0
_DEEP_BELOW_SIDELOBES_DB = 10.0
# A high norm stands for a zone's worst direction, where the worst itself would stall a search on every tie.
_SQUARINGS = 5
_NORM = 2**_SQUARINGS
_ROUNDED_OVER_DB = 0.5
_MOST_ENTRIES = 2e6
_TINY = 1e-30


@dataclass(frozen=True)
class Limits:
    """Steering rows in zones. The first row is the beam's direction, and belongs to no zone."""

    rows: Complexes
    """Shape (directions, elements)."""
    starts: Ints
    """Each zone's first row."""
    levels_db: Floats
    is_floor: Bools
    """Whether the pattern must stay above the zone's level, and not below it."""
    prices: Floats

    @classmethod
    def of(cls, geometry: Geometry, aim: Aim, design: Complexes) -> Self | None:
        """The sidelobes come first, at the required level or else the design's. None for too large a sky."""
        try:
            sky = sky_of(geometry, aim)
        except SkyTooLargeError:
            return None
        view = sidelobe_view(geometry, design, aim)
        zones: list[tuple[Complexes, float, bool, float]] = []
        sidelobe_db = aim.required_sidelobe_db
        if view is not None:
            sidelobe_db = sidelobe_db or max(float(view.level_db(design)), DEEPEST_SIDELOBE_DB)
            zones.append((view.sidelobes, sidelobe_db, False, _SIDELOBE_PRICE))
        asked = Aim.model_construct(mask=aim.mask, nulls=aim.nulls)
        for bound in bounds_of(sky, asked, sidelobe_db):
            rows = _rows_over(sky, bound.zone)
            if bound.upper_db < 0 and len(rows):
                is_deep = bound.upper_db < (sidelobe_db or 0) - _DEEP_BELOW_SIDELOBES_DB
                zones.append((rows, bound.upper_db, False, _DEEP_PRICE if is_deep else _SIDELOBE_PRICE))
            if np.isfinite(bound.lower_db) and len(rows):
                zones.append((rows, bound.lower_db, True, _FLOOR_PRICE))
        if not zones:
            return None
        blocks, *columns = zip(*zones, strict=True)
        starts = np.cumsum([1, *map(len, blocks[:-1])])
        return cls(
            np.vstack([steering_matrix(geometry, sky.target), *blocks]), starts, *map(np.array, columns)
        )

    def through(self, coupling: Complexes | None) -> Self:
        """Return the same limits for the waves that make the weights `coupling @ waves`."""
        return self if coupling is None else replace(self, rows=self.rows @ coupling)

    def lowering_sidelobes(self) -> Self:
        """Return limits that ask for the lowest sidelobes that keeping the other bounds allows."""
        levels_db, prices = self.levels_db.copy(), np.full(len(self.starts), _FLOOR_PRICE)
        levels_db[0], prices[0] = DEEPEST_SIDELOBE_DB, 1.0
        return replace(self, levels_db=levels_db, prices=prices)

    @property
    def is_deep(self) -> Bools:
        """Which zones lie far below the sidelobes."""
        return np.asarray(self.prices == _DEEP_PRICE)

    def rows_under(self, zones: Bools) -> list[Complexes]:
        """List the rows of each of the marked zones."""
        return list(compress(np.split(self.rows, self.starts)[1:], zones))

    def misses_db(self, power: Floats) -> Floats:
        """How far each zone's worst direction is past its level, for powers of shape (..., directions)."""
        return self._misses_db(power, self._badness(power)[1])

    def cost_db(self, power: Floats) -> Floats:
        """The priced sum of the misses. Room to spare counts for less and less."""
        return np.asarray(_rounded(self._smooth_misses_db(power)[0]) @ self.prices)

    def slopes(self, power: Floats) -> Floats:
        """The gradient of `cost_db` in the powers of one pattern."""
        misses_db, shares = self._smooth_misses_db(power)
        pulls = self.prices * (1 + np.tanh(misses_db / (2 * _ROUNDED_OVER_DB))) / 2
        pulls *= np.where(self.is_floor, -1, 1) / np.add.reduceat(shares, self.starts)
        slopes = shares * self._each_row(pulls)
        slopes[np.argmax(power * self._may_peak())] -= slopes.sum()
        return np.asarray(DB_PER_LOG_POWER * slopes / (power + _TINY))

    def _each_row(self, by_zone: Floats) -> Floats:
        """Repeat values of shape (..., zones) for their rows, with zero for the first."""
        padded = np.concatenate([np.zeros_like(by_zone[..., :1]), by_zone], axis=-1)
        return np.repeat(padded, np.diff(self.starts, prepend=0, append=len(self.rows)), axis=-1)

    def _may_peak(self) -> Bools:
        """A shaped beam may peak anywhere over its floors."""
        marked = self._each_row(self.is_floor)
        marked[0] = True
        return marked

    def _badness(self, power: Floats) -> tuple[Floats, Floats]:
        """The power, or its inverse over a floor; and each zone's largest."""
        badness = power + _TINY
        if self.is_floor.any():
            badness = np.where(self._each_row(self.is_floor), 1 / badness, badness)
        return badness, np.maximum.reduceat(badness, self.starts, axis=-1)

    def _misses_db(self, power: Floats, worst: Floats) -> Floats:
        peak = (
            power[..., self._may_peak()].max(axis=-1, keepdims=True)
            if self.is_floor.any()
            else power[..., :1]
        )
        limits_db = DB_PER_LOG_POWER * np.log(peak + _TINY) + self.levels_db
        return np.asarray(DB_PER_LOG_POWER * np.log(worst) + np.where(self.is_floor, limits_db, -limits_db))

    def _smooth_misses_db(self, power: Floats) -> tuple[Floats, Floats]:
        """The misses by the norm, and how much each direction adds to its zone's."""
        badness, worst = self._badness(power)
        shares = badness * self._each_row(1 / worst)
        np.maximum(shares, 1e-3, out=shares)  # underflow is slow
        for _ in range(_SQUARINGS):
            shares *= shares
        norms = np.add.reduceat(shares, self.starts, axis=-1) ** (1 / _NORM)
        return self._misses_db(power, worst * norms), shares


def null_views(geometry: Geometry, aim: Aim) -> list[SidelobeView]:
    """Make a view over each of the aim's nulls; none if the sky is too large."""
    try:
        sky = sky_of(geometry, aim)
    except SkyTooLargeError:
        return []
    peak = steering_matrix(geometry, sky.target)
    blocks = [_rows_over(sky, null_zone(sky, null)) for null in aim.nulls]
    return [SidelobeView(peak, rows) for rows in blocks] if all(map(len, blocks)) else []


def _rows_over(sky: Sky, zone: Zone) -> Complexes:
    directions = sky.samples(zone, 8 if isinstance(sky, Cut) else 4)
    stride = 1 + int(len(directions) * sky.geometry.size / _MOST_ENTRIES)
    return steering_matrix(sky.geometry, directions[::stride])


def _rounded(misses_db: Floats) -> Floats:
    """max(miss, 0), with its corner rounded."""
    return np.asarray(_ROUNDED_OVER_DB * np.logaddexp(0, misses_db / _ROUNDED_OVER_DB))
