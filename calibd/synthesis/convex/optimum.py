"""The best pattern that a fixed geometry can have: the convex core of `minimax`, `lp` and `robust`."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from calibd.array.geometry import Geometry
from calibd.array.units import phasor, to_db
from calibd.errors import InputError
from calibd.patterns.aim import Aim
from calibd.patterns.bounds import Bound, beam_zone, bounds_of, null_zone, sidelobe_zone
from calibd.patterns.directions import Zone
from calibd.patterns.sky import Cut, Sky, sky_of
from calibd.records import Complexes, Floats
from calibd.synthesis.convex.cones import InfeasibleError, Solver, solve
from calibd.synthesis.convex.exchange import Exchange, Limit
from calibd.synthesis.design import Progress
from calibd.synthesis.symmetry import mirror_basis

MAX_UNKNOWNS = 1024
"""Real unknowns: two an element, or one if the array is symmetric about its centre."""

_WIDEST_NORM = 1e4
_PEAK_OVERSHOOT = 1.0005  # exactly 1 would leave the solver no interior next to the target
_MASK_MARGIN = 0.999  # covers what the exchange lets slip between samples
_SHAPING_PASSES = 6


@dataclass(frozen=True)
class Optimum:
    weights: Complexes
    """With a field of magnitude 1 on target."""
    unknowns: Complexes
    """The coefficients of the basis, or the weights if none was given."""
    level_db: float
    """The sidelobe level, or with no beamwidth the level relative to the mask."""


def optimum(
    geometry: Geometry,
    aim: Aim,
    *,
    basis: Complexes | None = None,
    real: bool = False,
    max_norm: float | None = None,
    grid_deg: float | None = None,
    progress: Progress | None = None,
    solver: Solver = solve,
) -> Optimum:
    """Hold the peak on target, keep the mask or miss it by the least, then lower the sidelobes.

    With a `basis` of shape (elements, unknowns) the weights are `basis @ x`, and x is real if `real`.
    """
    centre = geometry.positions_wavelengths.mean(axis=0)
    centred = geometry.model_copy(update={"positions_wavelengths": geometry.positions_wavelengths - centre})
    sky = sky_of(centred, aim)
    columns, real_columns = _columns(centred, basis, real)
    grid = None if grid_deg is None else _grid(sky, grid_deg)
    exchange = Exchange(
        sky, columns, real_columns, max_norm or _WIDEST_NORM, solver, progress or (lambda *_: None), grid
    )
    try:
        weights, t = _optimise(exchange, aim)
    except InfeasibleError as error:
        advice = "raise max_weight_norm" if max_norm else "steer nearer to broadside, or narrow beamwidth_deg"
        raise InputError(f"beam: no weights were found that hold the peak on target; {advice}") from error
    if basis is None:
        return Optimum(weights, weights, float(to_db(t)))
    unknowns = np.linalg.lstsq(*((_stacked(basis), _stacked(weights)) if real else (basis, weights)))[0]
    return Optimum(weights, unknowns, float(to_db(t)))


def _optimise(exchange: Exchange, aim: Aim) -> tuple[Complexes, float]:
    sky = exchange.sky
    _check_goal(sky, aim)
    bounds = bounds_of(sky, aim)
    if aim.beamwidth_deg is None:
        return _fit_mask(exchange, bounds)
    limits = [
        Limit(sidelobe_zone(sky, aim), slope=1.0),
        *(Limit(null_zone(sky, null), slope=_amplitude(-null.depth_db) * _MASK_MARGIN) for null in aim.nulls),
        Limit(beam_zone(sky, aim), floor=_PEAK_OVERSHOOT, is_lazy=True),
    ]
    if not aim.mask:
        return exchange.minimise(limits)
    weights, t = _fit_mask(exchange, bounds)
    loosening = max(t * 1.002, _MASK_MARGIN)
    for bound in bounds:
        if bound.upper_db < 0:
            limits.append(Limit(bound.zone, floor=_amplitude(bound.upper_db) * loosening))
        if np.isfinite(bound.lower_db):
            limits.append(Limit(bound.zone, floor=_amplitude(bound.lower_db) / loosening, is_lower=True))
    with suppress(InfeasibleError):  # the mask can leave no freedom at all
        return exchange.minimise(limits, weights)
    return weights, t


def _fit_mask(exchange: Exchange, bounds: list[Bound]) -> tuple[Complexes, float]:
    """The weights that keep every bound with the most room: t is the factor by which they are exceeded."""
    fixed = [Limit(each.zone, slope=_amplitude(each.upper_db)) for each in bounds if each.upper_db < 0]
    fixed.append(Limit(Zone(), floor=_PEAK_OVERSHOOT, is_lazy=True))
    lower = [(each.zone, _amplitude(each.lower_db)) for each in bounds if np.isfinite(each.lower_db)]
    weights, t = None, 1.0
    for _ in range(_SHAPING_PASSES):
        # A lower bound is level / t, which is replaced by its tangent at the last t.
        tangents = [Limit(zone, -level / t**2, 2 * level / t, is_lower=True) for zone, level in lower]
        last_t = t
        weights, t = exchange.minimise(fixed + tangents, weights)
        if not lower or abs(t / last_t - 1) < 2e-3:
            break
    assert weights is not None
    return weights, t


def _check_goal(sky: Sky, aim: Aim) -> None:
    problems = [
        f"beam.mask[{number}]: holds down the direction of the beam; point steer_deg into the main beam"
        for number, bound in enumerate(bounds_of(sky, aim)[: len(aim.mask)], 1)
        if bound.upper_db < 0 and bound.zone.holds(sky.target)
    ]
    if aim.beamwidth_deg is None:
        if aim.nulls or not any((region.upper_db or 0) < 0 for region in aim.mask):
            problems.append("beam.beamwidth_deg: is needed, to say where the sidelobes start")
    elif not len(sky.edges(sidelobe_zone(sky, aim))):
        problems.append(f"beam.beamwidth_deg: {aim.beamwidth_deg:g} degrees leaves no room for sidelobes")
    if problems:
        raise InputError(*problems)


def _columns(centred: Geometry, basis: Complexes | None, real: bool) -> tuple[Complexes, bool]:
    """Orthonormal columns that span the weights allowed, and whether their coefficients are real."""
    if basis is None and not real and centred.size <= MAX_UNKNOWNS:
        mirrored = mirror_basis(centred)
        if mirrored is not None:
            return mirrored, True
    if (centred.size if basis is None else basis.shape[1]) * (1 if real else 2) > MAX_UNKNOWNS:
        raise InputError(
            f"beam: {centred.size} elements are too many to optimise; the limit is {MAX_UNKNOWNS // 2}, "
            f"or {MAX_UNKNOWNS} if the array is symmetric about its centre"
        )
    if basis is None:
        return np.eye(centred.size), real
    left, singular, _ = np.linalg.svd(_stacked(basis) if real else basis, full_matrices=False)
    left = left[:, singular > 1e-10 * singular[0]]
    return (left[: centred.size] + 1j * left[centred.size :] if real else left), real


def _grid(sky: Sky, step_deg: float) -> Floats:
    if not isinstance(sky, Cut):
        raise InputError("beam.grid_deg: needs a linear array or a cut")
    first, last = np.array(sky.limits_deg) / step_deg
    return sky.direction(step_deg * np.arange(np.ceil(first), np.floor(last) + 1))


def _stacked(values: Complexes) -> Floats:
    return np.concatenate([values.real, values.imag])


def _amplitude(level_db: float) -> float:
    return float(phasor(level_db, 0).real)
