"""`method = "crs"`: controlled random search over amplitudes, phases and positions (Merad et al.)."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from calibd.errors import InputError
from calibd.patterns.aim import Template
from calibd.patterns.directions import Cone
from calibd.patterns.sky import Cut, Sky, sky_of
from calibd.records import Floats
from calibd.synthesis.design import Design, Task
from calibd.synthesis.search.budget import Budget, Evaluations, SearchBeam
from calibd.synthesis.search.crs_unknowns import Unknowns
from calibd.synthesis.search.descent import Ratios, descend
from calibd.synthesis.search.goal import Goal, note_widths, penalised_db
from calibd.synthesis.search.swarm import Cost

_MOST_UNKNOWNS = 200
_EVALUATIONS_AN_UNKNOWN = 400
_MET_DB = -0.05
_AGREEMENT_DB = 0.01
_NULL_WEIGHT = 10  # a field of 1 % where the first null should be counts as a bound missed by 10 %
_NULL_SLACK = 1e-4
_TRIALS_A_BATCH = 32
_SETTLED_SPREAD = 1e-4


class CrsBeam(SearchBeam, Template):
    """Controlled random search: meets a mask, or lowers the sidelobes."""

    method: Literal["crs"] = "crs"
    vary: tuple[Literal["amplitudes", "phases", "positions"], ...] = Field(
        default=("amplitudes", "phases"), min_length=1
    )
    """What the search may change. With "positions", the design is a new, symmetric line of elements."""
    min_spacing_wavelengths: float = Field(default=0.25, gt=0, le=100)
    """The least distance between neighbours that are moved."""
    max_spacing_wavelengths: float = Field(default=1.5, gt=0, le=100)
    """The greatest distance between neighbours that are moved."""
    max_first_null_width_deg: float | None = Field(default=None, gt=0, lt=180)
    """The first nulls must lie within this width, and the sidelobes start there."""
    polish: bool = True
    """Follow each search with a gradient descent to the nearest optimum."""
    max_evaluations: Evaluations = 200_000
    """The search stops after trying this many patterns, if not before."""

    @model_validator(mode="after")
    def _spacings_in_order(self) -> Self:
        if self.min_spacing_wavelengths > self.max_spacing_wavelengths:
            raise ValueError("min_spacing_wavelengths must not be greater than max_spacing_wavelengths")
        return self


def crs(task: Task, beam: CrsBeam) -> Design:
    """Search again and again, until the mask is met or the best result has been found twice."""
    sky, budget = sky_of(task.geometry, beam), beam.budget(task)
    unknowns = Unknowns(sky, beam.vary, (beam.min_spacing_wavelengths, beam.max_spacing_wavelengths))
    size = pool_size(unknowns.count)
    if unknowns.count > _MOST_UNKNOWNS:
        raise InputError(
            f"beam: {unknowns.count} unknowns are past the limit of {_MOST_UNKNOWNS} for crs; "
            'vary less, or use method = "minimax"'
        )
    widest = sky_of(unknowns.geometry(np.ones(unknowns.count)), beam)
    rough, enough_db = _ratios(unknowns, widest, beam, per_lobe=8)
    fine, _ = _ratios(unknowns, widest, beam, per_lobe=32)
    best, best_db, settled = np.empty(0), np.inf, False
    while budget.left > size and not settled:
        point = search_unit_cube(
            lambda points: penalised_db(*rough(points)),
            budget.random.random((size, unknowns.count)),
            budget,
            evaluations=min(_EVALUATIONS_AN_UNKNOWN * unknowns.count, budget.left * 3 // 4),
        )
        found = np.array([point, descend(fine, point, budget)] if beam.polish else [point])
        costs_db = penalised_db(*fine(found))
        settled = costs_db.min() <= enough_db or (
            enough_db == -np.inf and abs(costs_db.min() - best_db) < _AGREEMENT_DB
        )
        if costs_db.min() < best_db:
            best, best_db = found[costs_db.argmin()], costs_db.min()
    design = Design(
        unknowns.geometry(best), unknowns.weights(best), beam, details={"evaluations": budget.spent}
    )
    return note_widths(design, first_null_deg=beam.max_first_null_width_deg)


def _ratios(unknowns: Unknowns, sky: Sky, beam: CrsBeam, per_lobe: float) -> tuple[Ratios, float]:
    """`Goal.ratios` for points of the unit cube, and the cost at which the search may stop."""
    width_deg, first_nulls = beam.max_first_null_width_deg, np.empty((0, 3))
    if width_deg is not None:
        if not isinstance(sky, Cut):
            raise InputError("beam.max_first_null_width_deg: needs a line of elements, or a cut")
        first_nulls = sky.edge(Cone(sky.target, width_deg / 2), per_lobe)
    goal = Goal.of(sky, beam.model_copy(update={"beamwidth_deg": beam.beamwidth_deg or width_deg}), per_lobe)
    fields_of, count = unknowns.fields_in(np.vstack([goal.directions, first_nulls])), len(goal.directions)

    def ratios(points: Floats) -> tuple[Floats, Floats]:
        fields = fields_of(points)
        lowered, kept = goal.ratios(fields[:, :count])
        # By these directions the field must have crossed zero, and not passed it by.
        edge = fields[:, count:] / (fields[:, :1] + 1e-12)
        short = np.hstack([edge.real + _NULL_SLACK / 10, edge.imag - _NULL_SLACK, -edge.imag - _NULL_SLACK])
        return lowered, np.hstack([kept, 1 + _NULL_WEIGHT * short])

    return ratios, -np.inf if goal.lowers_sidelobes else _MET_DB


def pool_size(dimensions: int) -> int:
    return 10 * (dimensions + 1)


def search_unit_cube(cost: Cost, pool: Floats, budget: Budget, evaluations: int) -> Floats:
    """The cheapest point found, from a pool of points given as rows.

    It ends when the costs in the pool agree, or when `evaluations` are spent.
    """
    stop_at = budget.spent + min(evaluations, budget.left)
    costs = cost(pool)
    budget.spend(len(pool), costs.min())
    while budget.spent + 2 * _TRIALS_A_BATCH <= stop_at and np.ptp(costs) > _SETTLED_SPREAD:
        trials = _trials(pool, int(costs.argmin()), budget.random)
        points, costs = np.vstack([pool, trials]), np.concatenate([costs, cost(trials)])
        survivors = np.argsort(costs, kind="stable")[: len(pool)]
        pool, costs = points[survivors], costs[survivors]
        budget.spend(len(trials), costs[0])
    return np.array(pool[costs.argmin()])


def _trials(pool: Floats, best: int, random: np.random.Generator) -> Floats:
    """Reflections through random simplexes that hold the best point, and a mutation of each."""
    size, dimensions = pool.shape
    chosen = random.random((_TRIALS_A_BATCH, size)).argsort(axis=1)[:, :dimensions]
    centres = (pool[best] + pool[chosen[:, 1:]].sum(axis=1)) / dimensions
    reflected = 2 * centres - pool[chosen[:, 0]]
    # Reflection alone crawls near the optimum. Kaelo and Ali's mutation about the best point does not.
    mutated = pool[best] + random.random(reflected.shape) * (pool[best] - reflected)
    return _bounce(np.vstack([reflected, mutated]))


def _bounce(points: Floats) -> Floats:
    """Mirror what left the unit cube back into it (Merad's eq. 7), so that optima on a face are found."""
    return np.asarray(1 - np.abs(1 - points % 2))
