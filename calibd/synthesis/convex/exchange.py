"""Minimax over every direction: solve on samples, add the peaks that slipped between them, solve again."""

from dataclasses import dataclass

import numpy as np

from calibd.array.units import to_db
from calibd.errors import InputError
from calibd.patterns.directions import Zone, great_circle
from calibd.patterns.far_field import element_field, field, steering_matrix
from calibd.patterns.figures import DEEPEST_SIDELOBE_DB
from calibd.patterns.lobes import Lobes
from calibd.patterns.sky import Cut, Sky
from calibd.records import Complexes, Floats
from calibd.synthesis.convex.cones import Discs, InfeasibleError, Program, Solver
from calibd.synthesis.design import Progress

_LOWEST_LEVEL = 10 ** (DEEPEST_SIDELOBE_DB / 20)
_MOST_ROUNDS = 25
_MOST_ENTRIES = 2e7
_LOWER_CENTRE = 10.0
_NOWHERE = np.empty((0, 3))


@dataclass(frozen=True)
class Limit:
    """A bound on a zone: the field's magnitude is at most, or at least, `slope * t + floor`."""

    zone: Zone
    slope: float = 0.0
    floor: float = 0.0
    is_lower: bool = False
    is_lazy: bool = False
    """Seldom binding, so it is sampled only where it is broken."""


def peak_constraints(sky: Sky) -> tuple[Complexes, Floats]:
    """Re(rows @ weights) = values when the field on target is 1 and its magnitude is level there."""
    step = 1e-4 / max(sky.geometry.span_wavelengths, 1.0)
    on_target = steering_matrix(sky.geometry, sky.target)
    sides = [great_circle(sky.target, heading, [step, -step]) for heading in sky.headings(sky.target)]
    slopes = [np.array([1e3, -1e3]) @ steering_matrix(sky.geometry, pair) for pair in sides]
    rows = np.array([on_target, 1j * on_target, *slopes])
    return rows, np.eye(len(rows))[0]


@dataclass(frozen=True)
class Exchange:
    """The weights are `basis @ x`, where the basis is orthonormal."""

    sky: Sky
    basis: Complexes
    real: bool
    max_norm: float
    """Relative to equal amplitudes with the same field on target."""
    solver: Solver
    progress: Progress
    grid: Floats | None = None
    """If given, the limits hold in these directions only."""

    def minimise(self, limits: list[Limit], phases_of: Complexes | None = None) -> tuple[Complexes, float]:
        """The best weights and their t. Under a lower limit the field keeps the phase of `phases_of`."""
        tolerance = 5e-4 if isinstance(self.sky, Cut) else 2e-3  # 0.004 and 0.017 dB
        samples = self._first_samples(limits)
        best: tuple[float, Complexes, float] | None = None
        for number in range(_MOST_ROUNDS):
            try:
                weights, t = self._solve(limits, samples, phases_of, number, best[2] if best else 1.0)
            except InfeasibleError:
                if best is None or best[0] > 1.05:
                    raise
                break
            peaks = Lobes(self.sky, weights).directions if self.grid is None else _NOWHERE
            strains = [self._strain(limit, weights, t, peaks) for limit in limits]
            worst = max(float(strain.max(initial=0)) for _, strain in strains)
            if best is None or worst < best[0]:
                best = worst, weights, t
            if worst <= 1 + tolerance:
                break
            samples = [
                np.concatenate([old, places[strain > 1 + tolerance / 8]])
                for old, (places, strain) in zip(samples, strains, strict=True)
            ]
        assert best is not None
        self.progress(_MOST_ROUNDS, _MOST_ROUNDS, float(to_db(best[2])))
        return best[1:]

    def _first_samples(self, limits: list[Limit]) -> list[Floats]:
        if self.grid is not None:
            if len(self.grid) * self.sky.geometry.size > _MOST_ENTRIES:
                raise InputError("beam.grid_deg: is too fine for so many elements; leave it out")
            return [_NOWHERE if each.is_lazy else self.grid[each.zone.holds(self.grid)] for each in limits]
        for per_lobe in (4, 2) if isinstance(self.sky, Cut) else (2,):
            samples = [_NOWHERE if each.is_lazy else self.sky.samples(each.zone, per_lobe) for each in limits]
            if sum(map(len, samples)) * self.sky.geometry.size <= _MOST_ENTRIES:
                return samples
        raise InputError("beam: this array has too many lobes to optimise over; use a taper, or set a cut")

    def _solve(
        self,
        limits: list[Limit],
        samples: list[Floats],
        phases_of: Complexes | None,
        number: int,
        t_so_far: float,
    ) -> tuple[Complexes, float]:
        geometry = self.sky.geometry
        sampled = [(limit, places) for limit, places in zip(limits, samples, strict=True) if len(places)]
        parts = [self._discs(limit, places, phases_of) for limit, places in sampled]
        parts.append(
            Discs(np.zeros((1, self.basis.shape[1])), np.array([_LOWEST_LEVEL]), np.ones(1), np.zeros(1))
        )
        discs = Discs(*(np.concatenate(column) for column in zip(*parts, strict=True)))
        if self.real and max(np.abs(discs.rows.imag).max(), np.abs(discs.offsets.imag).max()) < 1e-7:
            discs = discs._replace(rows=discs.rows.real, offsets=discs.offsets.real)
        rows, values = peak_constraints(self.sky)
        if self.real:  # a real x cannot turn the field, so the target takes the phase that the basis gives it
            rows = rows * np.exp(-0.5j * np.angle(np.square(rows[0] @ self.basis).sum()))
        radius = self.max_norm / (np.sqrt(geometry.size) * float(element_field(geometry, self.sky.target)))
        program = Program(discs, rows @ self.basis, values, self.real, radius)
        x, t = self.solver(program, lambda: self.progress(number, _MOST_ROUNDS, float(to_db(t_so_far))))
        return self.basis @ x, t

    def _discs(self, limit: Limit, places: Floats, phases_of: Complexes | None) -> Discs:
        rows, ones = steering_matrix(self.sky.geometry, places), np.ones(len(places))
        if not limit.is_lower:
            return Discs(rows @ self.basis, 0 * ones, limit.slope * ones, limit.floor * ones)
        # "At least" is not convex. A large disc that touches the forbidden one from outside is.
        centres = _LOWER_CENTRE * (ones if phases_of is None else np.exp(1j * np.angle(rows @ phases_of)))
        return Discs(rows @ self.basis, -centres, -limit.slope * ones, (_LOWER_CENTRE - limit.floor) * ones)

    def _strain(self, limit: Limit, weights: Complexes, t: float, peaks: Floats) -> tuple[Floats, Floats]:
        """The places where a limit is hardest pressed, and how hard: above 1 it is broken."""
        sky, level = self.sky, limit.slope * t + limit.floor
        if self.grid is not None and not limit.is_lazy:  # the solver has seen every direction
            return _NOWHERE, np.empty(0)
        if self.grid is not None:
            places = self.grid[limit.zone.holds(self.grid)]
        elif limit.is_lower:
            places = sky.samples(limit.zone, sky.per_lobe)
        else:
            places = sky.edges(limit.zone)
        run = len(places)
        if not limit.is_lower:
            places = np.concatenate([places, peaks[limit.zone.holds(peaks)]])
        heights = np.abs(field(sky.geometry, weights, places))
        strain = level / np.maximum(heights, 1e-300) if limit.is_lower else heights / level
        # The samples of a run are neighbours, so only its crests matter; every peak does.
        along = np.concatenate([[0], strain[:run], [0]])
        kept = np.ones(len(places), bool)
        kept[:run] = (along[1:-1] >= along[:-2]) & (along[1:-1] >= along[2:])
        return places[kept], strain[kept]
