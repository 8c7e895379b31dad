"""A mask and nulls as a cost of amplitudes whose phases only steer."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from calibd.array.units import to_db
from calibd.errors import InputError
from calibd.patterns.aim import Aim
from calibd.patterns.bounds import bounds_of, limits_db
from calibd.patterns.far_field import steering_matrix, steering_weights
from calibd.patterns.sky import Sky
from calibd.records import Bools, Complexes, Floats
from calibd.synthesis.convex.optimum import optimum
from calibd.synthesis.search.goal import DB_PER_DB_BROKEN, check_size
from calibd.synthesis.widths import with_null_widths

_SAMPLES_PER_LOBE = 16
# Covers what lies between the samples.
_MARGIN_DB = 0.05


@dataclass(frozen=True)
class AmplitudeBounds:
    sky: Sky
    aim: Aim
    live: Bools
    rows: Complexes
    """Shape (live elements, directions); the first direction is the beam's."""
    lower_db: Floats
    upper_db: Floats
    below_sidelobes_db: Floats
    """In a null, its depth as a negative level; elsewhere infinite."""

    @classmethod
    def of(cls, sky: Sky, aim: Aim, live: Bools) -> Self:
        mask = bounds_of(sky, aim)
        nulls = bounds_of(sky, aim.model_copy(update={"mask": ()}), sidelobe_db=0.0)
        samples = (sky.samples(bound.zone, _SAMPLES_PER_LOBE) for bound in mask + nulls)
        directions = np.vstack([sky.target, *samples])
        check_size(len(directions), sky.geometry.size)
        rows = steering_matrix(sky.geometry, directions) * steering_weights(sky.geometry, aim.target)
        return cls(
            sky, aim, live, rows.T[live], *limits_db(mask, directions), limits_db(nulls, directions)[1]
        )

    def cost_db(self, amplitudes: Floats, sidelobe_db: Floats) -> Floats:
        """The steep price of the worst bound that each row of amplitudes breaks; 0 if it keeps them all."""
        levels_db = to_db(amplitudes @ self.rows)
        levels_db -= levels_db[:, :1].copy()
        ceiling_db = np.minimum(self.upper_db, sidelobe_db[:, None] + self.below_sidelobes_db)
        misses_db = np.maximum(levels_db - ceiling_db, self.lower_db - levels_db)[:, 1:].max(axis=1)
        return np.asarray(DB_PER_DB_BROKEN * np.maximum(misses_db + _MARGIN_DB, 0))

    def relaxed(self, like: Floats) -> Floats | None:
        """The best continuous amplitudes with a main lobe as wide as that of `like`, if there are any."""
        geometry = self.sky.geometry.only(self.live)
        steered = steering_weights(geometry, self.aim.target)
        try:
            aim = with_null_widths(geometry, like * steered, self.aim)
            best = optimum(geometry, aim, basis=np.diag(steered), real=True).unknowns.real
        except InputError:
            return None
        return np.asarray(np.maximum(best * np.sign(best.sum()), 0))
