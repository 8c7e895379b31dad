"""The cuts in which a pattern is shown, chosen so that none of its features is missed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calibd.patterns.aim import Aim
from calibd.patterns.bounds import region_zone, sidelobe_zone
from calibd.patterns.directions import BROADSIDE, direction, great_circle, separation_deg
from calibd.patterns.far_field import field
from calibd.patterns.lobes import Lobes
from calibd.patterns.sky import Cut, Hemisphere, Sky
from calibd.records import Complexes, Floats

_MOST_POINTS = 3000
_MOST_CUTS = 6
_NEAR_IN_LOBES = 0.06  # this far from its peak, a sidelobe has lost under 0.2 dB


@dataclass(frozen=True)
class PatternCut:
    """One cut, with a row of amplitudes for each set of weights."""

    title: str
    x_label: str
    angles_deg: Floats
    directions: Floats
    amplitudes: Floats
    near_deg: float
    """How close a direction must be to the cut to count as on it."""

    def angle_of(self, unit: Floats) -> float | None:
        """Return where a direction is along the cut, or None if the cut misses it."""
        normal = np.cross(self.directions[0], self.directions[len(self.directions) // 3])
        off_deg = abs(90 - float(separation_deg(unit, normal / np.linalg.norm(normal))))
        nearest = np.argmax(self.directions @ unit)
        beyond_deg = separation_deg(unit, self.directions[nearest]) - np.diff(self.angles_deg).max()
        return float(self.angles_deg[nearest]) if max(off_deg, beyond_deg) <= self.near_deg else None


def peak_sidelobe(design: Lobes, aim: Aim, weights: Complexes) -> Floats | None:
    """Find the direction in which these weights are strongest among the design's sidelobes, if it has any."""
    sky = design.sky
    if aim.beamwidth_deg is None:
        main = design.main_lobe(sky.target)
        for region in aim.mask:
            if region.lower_db is not None:
                main = main | design.lobes_over(region_zone(sky, region))
        outside, edges = ~main, np.empty((0, 3))
    else:
        zone = sidelobe_zone(sky, aim)
        outside, edges = zone.holds(sky.grid), sky.edges(zone)
    outside = outside & sky.visible
    heights = np.concatenate([sky.amplitude(weights)[outside], np.abs(field(sky.geometry, weights, edges))])
    return np.concatenate([sky.grid[outside], edges])[heights.argmax()] if len(heights) else None


def cuts_of(sky: Sky, aim: Aim, weights: Complexes, features: Mapping[str, Floats]) -> list[PatternCut]:
    """Cut through the beam both ways, and then through each named direction that those cuts miss.

    The sets of weights stand in rows. A sky that is one cut holds all that there is to show.
    """
    if isinstance(sky, Cut):
        return [_only_cut(sky, aim, weights)]
    level = isinstance(sky, Hemisphere) and abs(sky.frame[2] @ BROADSIDE) == 1
    upright_deg = _even_angles_deg(sky) * (0.5 if level else 1)
    upright = direction(upright_deg, aim.steer_azimuth_deg)
    cuts = [
        _sampled(
            sky, weights, f"At azimuth {aim.steer_azimuth_deg:z.0f}°", "broadside", upright_deg, upright
        ),
        _from_beam(sky, weights, "At right angles to that", direction(90, aim.steer_azimuth_deg + 90)),
    ]
    for name, unit in features.items():
        heading = unit - (unit @ sky.target) * sky.target
        length = np.linalg.norm(heading)
        if len(cuts) < _MOST_CUTS and length > 1e-9 and all(cut.angle_of(unit) is None for cut in cuts):
            cuts.append(_from_beam(sky, weights, f"Through {name}", heading / length))
    return cuts


def _near_deg(sky: Sky) -> float:
    return float(np.degrees(_NEAR_IN_LOBES / max(sky.geometry.span_wavelengths, 2.0)))


def _only_cut(sky: Cut, aim: Aim, weights: Complexes) -> PatternCut:
    amplitudes = np.array([sky.amplitude(row) for row in weights])
    # Where lobes are narrower than a pixel, keep their peaks.
    starts = np.arange(0, len(sky.grid), 1 + len(sky.grid) // _MOST_POINTS)
    directions = sky.grid[starts]
    angles_deg = (
        np.linspace(*sky.limits_deg, len(sky.grid))[starts] if sky.whole else sky.angle_deg(directions)
    )
    x_label = "Azimuth (degrees)" if sky.whole and aim.cut == "azimuth" else "Angle from broadside (degrees)"
    peaks = np.maximum.reduceat(amplitudes, starts, axis=1)
    return PatternCut("", x_label, angles_deg, directions, peaks, _near_deg(sky))


def _even_angles_deg(sky: Sky) -> Floats:
    lobes = np.pi * sky.geometry.span_wavelengths
    return np.linspace(-180, 180, int(np.clip(12 * lobes, 721, _MOST_POINTS)) | 1)


def _from_beam(sky: Sky, weights: Complexes, title: str, heading: Floats) -> PatternCut:
    """Cut along the great circle that leaves the beam this way, as far as a flat array's horizon."""
    angles_deg = _even_angles_deg(sky)
    if isinstance(sky, Hemisphere):
        rise, height = heading @ sky.frame[2], sky.target @ sky.frame[2]
        if np.hypot(rise, height) > 1e-6:
            angles_deg = angles_deg / 2 + np.degrees(np.arctan2(rise, height))
    directions = great_circle(sky.target, heading, np.radians(angles_deg))
    return _sampled(sky, weights, title, "the beam", angles_deg, directions)


def _sampled(
    sky: Sky, weights: Complexes, title: str, zero: str, angles_deg: Floats, directions: Floats
) -> PatternCut:
    amplitudes = np.abs(field(sky.geometry, weights.T, directions)).T
    x_label = f"Angle from {zero} (degrees)"
    return PatternCut(title, x_label, angles_deg, directions, amplitudes, _near_deg(sky))
