"""What a user should know about a design before building on it."""

import numpy as np

from calibd.array.geometry import Geometry
from calibd.patterns.aim import Aim
from calibd.patterns.directions import direction, separation_deg
from calibd.patterns.figures import Figures
from calibd.patterns.sky import sky_of
from calibd.records import Complexes

MASK_SLACK_DB = 0.02
"""A bound missed by less than this counts as met: it is the precision of the solvers."""

_COINCIDENT_WAVELENGTHS = 1e-3
_MOST_NAMED = 5
_SUPER_DIRECTIVE_RATIO = 4.0


def coincident_elements(geometry: Geometry) -> list[str]:
    from scipy.spatial import KDTree  # slow to import

    positions = geometry.positions_wavelengths
    distances, neighbours = KDTree(positions).query(positions, k=2)
    close = np.asarray(neighbours)[np.asarray(distances)[:, 1] < _COINCIDENT_WAVELENGTHS]
    pairs = np.unique(np.sort(close, axis=1), axis=0) + 1
    if not len(pairs):
        return []
    named = ", ".join(f"{first} and {second}" for first, second in pairs[:_MOST_NAMED])
    more = ", among others" if len(pairs) > _MOST_NAMED else ""
    return [f"Coincident elements: {named}{more}. Each pair acts as one element; check the positions."]


def pattern_cautions(geometry: Geometry, weights: Complexes, aim: Aim, figures: Figures) -> list[str]:
    cautions = []
    if figures.mask_miss_db is not None and figures.mask_miss_db > MASK_SLACK_DB:
        cautions.append(f"The pattern misses {figures.worst_bound} by {figures.mask_miss_db:.2f} dB.")
    if figures.grating_lobes_deg:
        places = "; ".join(
            f"{angle:.1f} degrees" + (f" at azimuth {azimuth:.1f}" if abs(azimuth) >= 0.05 else "")
            for angle, azimuth in figures.grating_lobes_deg
        )
        cautions.append(f"Grating lobes at {places}: the elements are too far apart for this steering.")
    elif (figures.sidelobe_db or 0) > 0.1:
        cautions.append(f"A sidelobe is {figures.sidelobe_db:.1f} dB above the beam.")
    if figures.inner_lobe_db is not None and figures.inner_lobe_db > (figures.sidelobe_db or 0) + 1:
        cautions.append(
            f"A lobe of {figures.inner_lobe_db:z.1f} dB stands within beamwidth_deg, where it does not count "
            "as a sidelobe; narrow the beamwidth."
        )
    if _is_super_directive(geometry, weights, figures):
        loss_db = -10 * np.log10(figures.taper_efficiency)
        cautions.append(
            f"The weights are super-directive: they mostly cancel, which costs {loss_db:.1f} dB of gain and "
            "magnifies every error as much. Widen the beam, or use minimax with max_weight_norm."
        )
    off_deg = separation_deg(
        direction(figures.peak_deg, figures.peak_azimuth_deg), sky_of(geometry, aim).target
    )
    if not aim.is_shaped and off_deg > (figures.half_power_width_deg or 180) / 4:
        cautions.append(f"The beam peaks {off_deg:.1f} degrees away from where it was steered.")
    return cautions


def _is_super_directive(geometry: Geometry, weights: Complexes, figures: Figures) -> bool:
    """Whether the weights cancel in the beam, and their power is not simply radiated elsewhere."""
    in_phase = np.sqrt(figures.taper_efficiency * geometry.size) * np.linalg.norm(weights)
    if (np.abs(weights).sum() / in_phase) ** 2 < _SUPER_DIRECTIVE_RATIO:
        return False
    # Without super-directivity, directivity is about pi times the array gain at most.
    gain = figures.taper_efficiency * geometry.size
    return figures.directivity_dbi is None or bool(10 ** (figures.directivity_dbi / 10) > np.pi * gain)
