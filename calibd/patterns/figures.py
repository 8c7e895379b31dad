"""The figures by which every pattern is judged."""

from dataclasses import dataclass

import numpy as np

from calibd.array.geometry import Geometry
from calibd.array.units import to_db
from calibd.errors import InputError
from calibd.patterns.aim import Aim
from calibd.patterns.bounds import beam_zone, bounds_of, null_zone, region_zone, sidelobe_zone
from calibd.patterns.directions import Zone, angles_deg
from calibd.patterns.directivity import directivity_dbi
from calibd.patterns.far_field import steering_matrix, steering_weights
from calibd.patterns.lobes import Lobes, reach
from calibd.patterns.sky import Cut, SkyTooLargeError, sky_of
from calibd.records import Bools, Complexes, Floats, Record

DEEPEST_SIDELOBE_DB = -120.0
"""No hardware holds lower sidelobes, and the solvers' arithmetic soon would not either."""
FAR_ABOVE_DB = 6.0
"""Sidelobes this much higher than those asked for are worth a warning."""

_LEVEL_TOP = 1.003  # a shaped top may have several maxima this close to the level on target
_GRATING_COHERENCE = 0.9  # the elements add nearly as well there as in the beam
_GRATING_LEVEL_DB = -20.0
_MOST_GRATING_LOBES = 8
_MOST_VIEW_ENTRIES = 4e6


class Figures(Record):
    """A pattern's figures, with levels relative to its peak. One that it does not have is None."""

    peak_deg: float
    peak_azimuth_deg: float
    sidelobe_db: float | None
    half_power_width_deg: float | None
    first_null_width_deg: float | None
    cross_half_power_width_deg: float | None = None
    """At right angles to the plane through broadside and the beam; None in a single cut."""
    cross_first_null_width_deg: float | None = None
    directivity_dbi: float | None
    taper_efficiency: float
    """The gain over that of equal amplitudes with the same power, from 0 to 1."""
    null_levels_db: tuple[float, ...] = ()
    """The highest level in each null."""
    mask_miss_db: float | None = None
    """How far the pattern breaks its worst bound; negative if it keeps them all with room to spare."""
    worst_bound: str | None = None
    inner_lobe_db: float | None = None
    """The highest lobe within the beamwidth that is not the main one. It does not count as a sidelobe."""
    grating_lobes_deg: tuple[tuple[float, float], ...] = ()
    """Angle from broadside and azimuth of the strongest ones."""


def measure(geometry: Geometry, weights: Complexes, aim: Aim | None = None) -> Figures:
    """The figures of a pattern, true between samples. With no aim, the beam is the highest lobe."""
    weights = np.asarray(weights, complex)
    if not weights.any():
        raise InputError("weights that are all zero have no pattern")
    aim = aim or aim_of(geometry, weights)
    lobes = Lobes(sky := sky_of(geometry, aim), weights)
    shaped = [region_zone(sky, region) for region in aim.mask if region.lower_db is not None]
    outside = ~lobes.peaks_under(lobes.main_lobe(sky.target))
    for zone in shaped:  # a shaped beam may ripple deeply
        outside &= ~lobes.peaks_under(lobes.lobes_over(zone))
    (peak, height), sidelobe = _peak_and_sidelobe(lobes, aim, outside)
    sidelobe_db = None if sidelobe is None else float(to_db(sidelobe / height))
    widths = [_widths_deg(lobes, peak, heading, shaped) for heading in sky.headings(peak)] + [(None, None)]
    nulls = [lobes.highest_in(null_zone(sky, null)) for null in aim.nulls]
    miss_db, worst_bound = _worst_miss(lobes, aim, height, sidelobe_db)
    peak_deg, peak_azimuth_deg = angles_deg(peak, aim.steer_azimuth_deg)
    inner = (
        lobes.highest(outside & beam_zone(sky, aim).holds(lobes.directions)) if aim.beamwidth_deg else None
    )
    in_phase = np.vdot(steering_weights(geometry, peak), weights)
    return Figures(
        peak_deg=peak_deg,
        peak_azimuth_deg=peak_azimuth_deg,
        sidelobe_db=sidelobe_db,
        half_power_width_deg=widths[0][0],
        first_null_width_deg=widths[0][1],
        cross_half_power_width_deg=widths[1][0],
        cross_first_null_width_deg=widths[1][1],
        directivity_dbi=directivity_dbi(geometry, weights, peak),
        taper_efficiency=abs(in_phase) ** 2 / (geometry.size * np.vdot(weights, weights).real),
        null_levels_db=tuple(float(to_db(found[1] / height)) for found in nulls if found),
        mask_miss_db=miss_db,
        worst_bound=worst_bound,
        inner_lobe_db=None if inner is None else float(to_db(inner[1] / height)),
        grating_lobes_deg=tuple(angles_deg(unit) for unit in _grating_lobes(lobes, outside, peak, height)),
    )


def aim_of(geometry: Geometry, weights: Complexes, near: Aim | None = None) -> Aim:
    """`near`, turned to where these weights point. Among equal lobes, the nearest to it is the beam."""
    near = near or Aim()
    lobes = Lobes(sky := sky_of(geometry, near), weights)
    steer_deg, azimuth_deg = angles_deg(lobes.strongest())
    if near.cut and isinstance(sky, Cut):
        angle_deg = float(sky.angle_deg(lobes.strongest()))
        steer_deg, azimuth_deg = (
            (90, angle_deg) if near.cut == "azimuth" else (angle_deg, near.steer_azimuth_deg)
        )
    return near.model_copy(update={"steer_deg": steer_deg, "steer_azimuth_deg": azimuth_deg})


@dataclass(frozen=True)
class SidelobeView:
    """Steering rows towards a design's peak and over its sidelobes, for judging many weights quickly."""

    peak: Complexes
    """Shape (elements,)."""
    sidelobes: Complexes
    """Shape (directions, elements)."""

    def level_db(self, weights: Complexes) -> Floats:
        """The sidelobe level of weights of shape (..., elements)."""
        return np.asarray(to_db(np.abs(weights @ self.sidelobes.T).max(axis=-1)) - to_db(weights @ self.peak))


def sidelobe_view(
    geometry: Geometry, design_weights: Complexes, aim: Aim | None = None
) -> SidelobeView | None:
    """Beyond the aim's beamwidth, else beyond the main lobe. None if there is nothing there, or too much."""
    if geometry.size**2 * 3 > _MOST_VIEW_ENTRIES:
        return None
    try:
        lobes = Lobes(sky := sky_of(geometry, aim or Aim()), design_weights)
    except SkyTooLargeError:
        return None
    peak = lobes.strongest() if aim is None else sky.target
    main = lobes.main_lobe(peak)
    for region in aim.mask if aim else ():
        if region.lower_db is not None:  # a shaped beam's ripples are not sidelobes
            main = main | lobes.lobes_over(region_zone(sky, region))
    for per_lobe in (16, 8, 4, 3) if isinstance(sky, Cut) else (5, 4, 3):
        if aim is not None and aim.beamwidth_deg is not None:
            zone = sidelobe_zone(sky, aim)
            samples, peaks = sky.samples(zone, per_lobe), zone.holds(lobes.directions)
        else:
            kept = sky.thinned(per_lobe)
            samples, peaks = sky.grid[kept][(sky.visible & ~main)[kept]], ~lobes.peaks_under(main)
        directions = np.concatenate([samples, lobes.directions[peaks]])
        if 0 < len(directions) * geometry.size <= _MOST_VIEW_ENTRIES:
            return SidelobeView(steering_matrix(geometry, peak), steering_matrix(geometry, directions))
    return None


def _peak_and_sidelobe(lobes: Lobes, aim: Aim, outside: Bools) -> tuple[tuple[Floats, float], float | None]:
    sky = lobes.sky
    if aim.beamwidth_deg is None:
        peak, sidelobe = lobes.highest(~outside), lobes.highest(outside)
    else:
        peak = lobes.highest_in(beam_zone(sky, aim))
        sidelobe = lobes.highest_in(sidelobe_zone(sky, aim))
    on_target = float(lobes.at(sky.target))
    if peak is None or peak[1] <= on_target * (1 + 1e-9):
        peak = sky.target, on_target
    elif peak[1] <= on_target * _LEVEL_TOP and (aim.beamwidth_deg or aim.mask):
        peak = sky.target, peak[1]
    return peak, None if sidelobe is None else sidelobe[1]


def _widths_deg(
    lobes: Lobes, peak: Floats, heading: Floats, shaped: list[Zone]
) -> tuple[float | None, float | None]:
    sides = reach(lobes, peak, heading, shaped), reach(lobes, peak, -heading, shaped)
    half_power, first_null = (None if a is None or b is None else a + b for a, b in zip(*sides, strict=True))
    return half_power, first_null


def _worst_miss(
    lobes: Lobes, aim: Aim, height: float, sidelobe_db: float | None
) -> tuple[float | None, str | None]:
    misses = []
    nulls_from_db = None if sidelobe_db is None else max(sidelobe_db, DEEPEST_SIDELOBE_DB)
    for bound in bounds_of(lobes.sky, aim, nulls_from_db):
        # No pattern exceeds its own peak, so a bound of 0 dB that is kept says nothing about the margin.
        if np.isfinite(bound.upper_db) and (highest := lobes.highest_in(bound.zone)):
            miss_db = float(to_db(highest[1] / height)) - bound.upper_db
            misses += [(miss_db, bound.name)] if bound.upper_db < 0 or miss_db > 1e-3 else []
        if np.isfinite(bound.lower_db) and (lowest := lobes.lowest_in(bound.zone)) is not None:
            misses.append((bound.lower_db - float(to_db(lowest / height)), bound.name))
    return max(misses) if misses else (None, None)


def _grating_lobes(lobes: Lobes, outside: Bools, peak: Floats, height: float) -> Floats:
    strong = np.flatnonzero(outside & (to_db(lobes.heights / height) > _GRATING_LEVEL_DB))
    directions = lobes.directions[strong[np.argsort(-lobes.heights[strong])[:_MOST_GRATING_LOBES]]]
    positions = lobes.sky.geometry.positions_wavelengths
    coherence = np.abs(np.exp(2j * np.pi * (directions - peak) @ positions.T).mean(axis=1))
    return np.asarray(directions[coherence > _GRATING_COHERENCE])
