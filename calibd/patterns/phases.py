"""The phases that give the lowest sidelobes and keep an aim's bounds, on amplitudes that cannot change."""

from collections.abc import Callable, Iterator

import numpy as np

from calibd.array.geometry import Geometry
from calibd.errors import InputError
from calibd.patterns.aim import Aim
from calibd.patterns.figures import sidelobe_view
from calibd.patterns.limits import Limits
from calibd.patterns.shaping import Freedom, reshape
from calibd.records import Complexes

_MOST_PRODUCTS = 4e6
# Nulls count from the sidelobe level, which rises as they are dug, so their levels are set again.
_PASSES_WITH_NULLS = 2


def best_phases(
    geometry: Geometry,
    aim: Aim,
    like: Complexes,
    gain_loss_db: float,
    *,
    starts: int,
    seed: int = 0,
    coupling: Complexes | None = None,
    progress: Callable[[int, int, float], None] = lambda done, total, best_db: None,
) -> Complexes:
    """Turn the waves `like`, which are the first of the starts. Large arrays get fewer of the others.

    The gain stays within `gain_loss_db` of that of the same amplitudes adding in phase.
    """

    def radiated(waves: Complexes) -> Complexes:
        return waves if coupling is None else np.asarray(coupling @ waves)

    def limits_for(waves: Complexes) -> Limits:
        limits = Limits.of(geometry, aim, radiated(waves))
        assert limits is not None
        return limits.through(coupling).lowering_sidelobes()

    view = sidelobe_view(geometry, radiated(like), aim)
    if view is None:
        raise InputError(
            "beam: there are no sidelobes beyond beamwidth_deg for phases to lower, or too many to search; "
            'narrow the beamwidth, or set cut = "elevation" or "azimuth"'
        )
    limits = limits_for(like)
    freedom = Freedom.of_phases(limits, like, gain_loss_db)
    count = int(np.clip(_MOST_PRODUCTS / limits.rows.size, min(starts, 2), starts))
    in_phase = np.abs(like) * np.exp(-1j * np.angle(limits.rows[0]))
    best, best_db = like, np.inf
    for done, start in enumerate([like, *_scattered(geometry, in_phase, gain_loss_db, count - 1, seed)], 1):
        waves, cost_db = reshape(limits, start, freedom)
        if cost_db < best_db:
            best, best_db = waves, cost_db
        progress(done, count, float(view.level_db(radiated(best))))
    for _ in range(_PASSES_WITH_NULLS if aim.nulls else 0):
        best, _ = reshape(limits_for(best), best, freedom)
    return best


def _scattered(
    geometry: Geometry, in_phase: Complexes, gain_loss_db: float, count: int, seed: int
) -> Iterator[Complexes]:
    """Random phases that lose about the allowed gain, mostly at the edges, where a taper would be low."""
    rng = np.random.default_rng(seed)
    centred = geometry.positions_wavelengths - geometry.positions_wavelengths.mean(axis=0)
    outwards = np.sum(centred**2, axis=1)
    spread_rad = np.sqrt(gain_loss_db * np.log(10) / 10) * outwards / np.sqrt(np.mean(outwards**2))
    for _ in range(count):
        yield in_phase * np.exp(1j * spread_rad * rng.normal(size=geometry.size))
