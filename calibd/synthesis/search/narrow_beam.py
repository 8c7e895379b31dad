"""Mandal's fitness (eqs. 3 and 4): the sidelobe level, within limits on the beam's widths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibd.patterns.lobes import HALF_POWER
from calibd.records import Floats
from calibd.synthesis.search.amplitude_bounds import AmplitudeBounds
from calibd.synthesis.search.flank import Flank

_DB_PER_PERCENT_TOO_WIDE = 1.0
_DB_FOR_TOO_WIDE = 3.0  # a slope alone would trade a sliver of width for level
_SAFE_SHARE = 0.9995  # of a limit, since the widths are interpolated


@dataclass(frozen=True)
class NarrowBeam:
    flanks: Sequence[Flank]
    """Both sides of the beam, in degrees; the longer first."""
    half_power_deg: float | None
    first_null_deg: float | None
    bounds: AmplitudeBounds | None = None
    """The mask and the nulls, if there are any."""

    def cost_db(self, amplitudes: Floats) -> Floats:
        """Return the cost of each row of amplitudes."""
        sides = [(flank, flank.factors(amplitudes)) for flank in self.flanks]
        cost_db = np.maximum(*(flank.level_db(factors, flank is self.flanks[0]) for flank, factors in sides))
        if self.bounds is not None:
            cost_db += self.bounds.cost_db(amplitudes, cost_db)
        for limit_deg, offsets in (
            (self.half_power_deg, Flank.half_power_offsets),
            (self.first_null_deg, Flank.null_offsets),
        ):
            if limit_deg is not None:
                percent = 100 * (sum(offsets(*side) for side in sides) / (limit_deg * _SAFE_SHARE) - 1)
                cost_db += np.where(percent > 0, _DB_FOR_TOO_WIDE + _DB_PER_PERCENT_TOO_WIDE * percent, 0)
        return np.where(amplitudes.any(axis=1), cost_db, np.inf)

    def relaxed(self, like: Floats) -> Floats | None:
        """The best continuous amplitudes with a main lobe like that of `like`, or None if there are none.

        Bounding |re| + |im| makes it a linear program, and is exact for a symmetric array.
        """
        from scipy.optimize import linprog  # slow to import

        sides = [(flank, flank.factors(like[None])) for flank in self.flanks]
        lobes = np.vstack([(flank.rows * flank.element).T[flank.sidelobes(f)[0]] for flank, f in sides])
        rows = np.vstack([re * lobes.real + im * lobes.imag for re in (1, -1) for im in (1, -1)])
        rows, bounds = np.column_stack([rows, -np.ones(len(rows))]), np.zeros(len(rows))
        for limit_deg, offsets, height in (
            (self.half_power_deg, Flank.half_power_offsets, HALF_POWER),
            (self.first_null_deg, Flank.null_offsets, 0.0),
        ):
            if limit_deg is not None:
                reaches_deg = np.concatenate([offsets(*side) for side in sides])
                reaches_deg *= limit_deg * _SAFE_SHARE**4 / max(reaches_deg.sum(), 1e-9)
                for flank, reach_deg in zip(self.flanks, reaches_deg, strict=True):
                    if reach_deg < flank.offsets[-1]:
                        row = [
                            np.interp(reach_deg, flank.offsets, each.real * flank.element)
                            for each in flank.rows
                        ]
                        rows, bounds = np.vstack([rows, [*row, 0]]), np.append(bounds, height)
        level = np.eye(len(like) + 1)[-1]
        result = linprog(level, rows, bounds, (1 - level)[None], np.ones(1))
        if not result.success:
            return None
        # Elements opposite each other across the cut's plane look alike, and the solver feeds only one.
        alike = np.isclose(self.flanks[0].rows @ self.flanks[0].rows.conj().T, len(self.flanks[0].offsets))
        return np.asarray(alike @ np.asarray(result.x)[:-1] / alike.sum(axis=1))
