"""An aim as a cost, for searches that judge many patterns at once on fixed directions."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calibd.array.units import NEPERS_PER_DB, to_db
from calibd.errors import InputError
from calibd.patterns.aim import Aim
from calibd.patterns.bounds import Bound, bounds_of, limits_db, sidelobe_zone
from calibd.patterns.directions import Zone
from calibd.patterns.sky import Cut, Sky
from calibd.records import Complexes, Floats
from calibd.synthesis.design import Design

_MOST_ENTRIES = 5e6
DB_PER_DB_BROKEN = 10  # so steep that no level is worth breaking a bound for
_TINY = 1e-12
_SLACK = 1.001


def check_size(directions: int, elements: int) -> None:
    if directions * elements > _MOST_ENTRIES:
        raise InputError(
            f"beam: {elements} elements in {directions} directions are too many for a random search; "
            'use method = "minimax" or a taper'
        )


def penalised_db(lowered: Floats, kept: Floats) -> Floats:
    """The highest of each row of `lowered`, plus a penalty where any of `kept` exceeds 1."""
    broken_db = to_db(kept.max(axis=1, initial=1))
    return np.asarray(to_db(lowered.max(axis=1)) + DB_PER_DB_BROKEN * broken_db)


@dataclass(frozen=True)
class Goal:
    """The directions come in blocks: the target, the sidelobes, then those under and over a bound."""

    directions: Floats
    sidelobe_shares: Floats
    """1, or less in a null. Empty if the aim prescribes the level, which makes it a bound."""
    ceilings: Floats
    floors: Floats

    @classmethod
    def of(cls, sky: Sky, aim: Aim, per_lobe: float = 16) -> Self:
        per_lobe = per_lobe if isinstance(sky, Cut) else per_lobe / 3
        bounds = bounds_of(sky, aim)
        to_lower = []
        if aim.beamwidth_deg is not None and aim.required_sidelobe_db is None:
            to_lower = [Bound("sidelobes", sidelobe_zone(sky, aim), 0.0)]
            to_lower += bounds_of(sky, aim.model_copy(update={"mask": ()}), sidelobe_db=0.0)
        elif aim.beamwidth_deg is None and (aim.nulls or not aim.mask):
            raise InputError("beam.beamwidth_deg: is needed, to say where the sidelobes start")
        edges = [sky.edges(bound.zone, per_lobe) for bound in bounds + to_lower]
        samples = np.concatenate([sky.samples(Zone(), per_lobe), *edges])
        floor, ceiling, share = (
            np.exp(NEPERS_PER_DB * db)
            for db in (*limits_db(bounds, samples), limits_db(to_lower, samples)[1])
        )
        lowered, under, over = np.isfinite(share), ceiling < 1, floor > 0
        if not (lowered | under | over).any():
            raise InputError(
                "beam: beamwidth_deg and the mask leave no direction in which to shape the pattern"
            )
        # A shaped beam may peak anywhere, so the rest of the sky must be watched as well.
        rest = ~(lowered | under | over) & over.any()
        directions = np.vstack([sky.target, *(samples[block] for block in (lowered, under, over, rest))])
        check_size(len(directions), sky.geometry.size)
        return cls(directions, share[lowered], ceiling[under], floor[over])

    @property
    def lowers_sidelobes(self) -> bool:
        """Whether there are sidelobes to lower, and not only bounds to meet."""
        return bool(len(self.sidelobe_shares))

    def ratios(self, fields: Complexes) -> tuple[Floats, Floats]:
        """Return what to lower and what to keep at or below 1, for fields of shape (patterns, directions)."""
        heights = np.abs(fields)
        peaks = heights.max(axis=1, keepdims=True) if len(self.floors) else heights[:, :1].copy()
        heights /= peaks + _TINY
        under = 1 + len(self.sidelobe_shares)
        over = under + len(self.ceilings)
        bounded = np.hstack(
            [
                heights[:, under:over] / self.ceilings,
                self.floors / (heights[:, over : over + len(self.floors)] + _TINY),
            ]
        )
        # An array that is switched off has no sidelobes, but that is no merit.
        bounded[peaks[:, 0] < _TINY] = heights[peaks[:, 0] < _TINY] = 1 / _TINY
        if self.lowers_sidelobes:
            return heights[:, 1:under] / self.sidelobe_shares, bounded
        return bounded, bounded[:, :0]

    def cost_db(self, fields: Complexes) -> Floats:
        """The sidelobe level if there is one to lower, else how far the worst bound is missed."""
        return penalised_db(*self.ratios(fields))


def note_widths(
    design: Design, *, half_power_deg: float | None = None, first_null_deg: float | None = None
) -> Design:
    """The design, with a warning for each limit that its measured pattern breaks."""
    notes = []
    for name, limit_deg in (("half-power", half_power_deg), ("first-null", first_null_deg)):
        if limit_deg is None:
            continue
        figures = design.figures
        width_deg = (
            figures.half_power_width_deg if name == "half-power" else figures.first_null_width_deg
        ) or 360
        if width_deg > limit_deg * _SLACK:
            notes.append(f"The {name} width is {width_deg:.2f} degrees, over the limit of {limit_deg:g}.")
    return replace(design, notes=(*design.notes, *notes)) if notes else design
