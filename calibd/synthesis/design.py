"""What a method is given, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from calibd.array.geometry import Geometry
from calibd.array.units import CONVENTION
from calibd.errors import InputError
from calibd.patterns.aim import Aim
from calibd.patterns.directions import direction, separation_deg
from calibd.patterns.figures import FAR_ABOVE_DB, Figures, measure
from calibd.patterns.sky import SkyTooLargeError, sky_of
from calibd.records import Bools, Complexes, Ints

Progress = Callable[[int, int, float], None]
"""Told the steps done, their total, and the best level so far in dB. It may raise to abort."""

_SAME_PLACE_WAVELENGTHS = 1e-3
MASK_SLACK_DB = 0.02
"""A bound missed by less than this counts as met: it is the precision of the solvers."""

_MOST_NAMED = 5
_SUPER_DIRECTIVE_RATIO = 4.0


class Beam(Aim):
    """The base of every method's settings."""

    handles_dead_elements: ClassVar[bool] = False
    """Whether the method itself heeds `Task.live`. If not, `minimax` repairs its design."""


@dataclass(frozen=True)
class Task:
    geometry: Geometry
    live: Bools
    """Elements not marked must get no weight."""
    progress: Progress = lambda done, total, best_db: None
    given_weights: Complexes | None = None
    """The contents of the file that the settings name."""

    def spread(self, live_weights: Complexes) -> Complexes:
        """Turn one weight for each live element into one for each element."""
        weights = np.zeros(len(self.live), complex)
        weights[self.live] = live_weights
        return weights


@dataclass(frozen=True)
class Design:
    """Desired weights. Figures and warnings are worked out when first asked for."""

    geometry: Geometry
    """Differs from the array's if the method moved elements."""
    weights: Complexes
    """From `synthesize`, the largest has magnitude 1."""
    aim: Aim
    """What the pattern is measured against."""
    subarrays: Ints | None = None
    """Each element's subarray, from 0. The elements of one have the same amplitude."""
    details: Mapping[str, float | list[float] | list[int]] = field(default_factory=dict)
    """The method's own results, by names that carry their units."""
    notes: tuple[str, ...] = ()
    """The method's own warnings."""
    nominal_sidelobe_db: float | None = None
    """The level that a taper has on an array that suits it."""
    max_gain_loss_db: float | None = None
    """Set for a phase-only design: the gain that its phases may give up."""

    @cached_property
    def figures(self) -> Figures:
        return measure(self.geometry, self.weights, self.aim)

    @property
    def mask_miss_db(self) -> float:
        """By how much the mask, the nulls or the required sidelobe level are missed; 0 if they are met."""
        if not (self.aim.mask or self.aim.nulls or self.aim.required_sidelobe_db):
            return 0.0
        miss_db = self.figures.mask_miss_db or 0.0
        return miss_db if miss_db > MASK_SLACK_DB else 0.0

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        try:
            of_pattern = pattern_cautions(self.geometry, self.weights, self.aim, self.figures)
            of_pattern = of_pattern or self._raised_sidelobes()
        except SkyTooLargeError as error:
            of_pattern = [f"The pattern was not checked ({error})."]
        return (*coincident_elements(self.geometry), *of_pattern, *self.notes)

    def _raised_sidelobes(self) -> list[str]:
        nominal_db, level_db = self.nominal_sidelobe_db, self.figures.sidelobe_db
        if nominal_db is None or level_db is None or level_db <= nominal_db + FAR_ABOVE_DB:
            return []
        return [
            f"The sidelobes reach {level_db:.1f} dB, where the taper should give {nominal_db:.1f} dB. "
            'Steer nearer to broadside, or use method = "minimax", which suits any steering and layout.'
        ]

    def summary(self) -> dict[str, Any]:
        """Return the plain values that `calibd synth --json` prints."""
        return {
            "convention": CONVENTION,
            "positions_wavelengths": self.geometry.positions_wavelengths.tolist(),
            "weights": np.column_stack([self.weights.real, self.weights.imag]).tolist(),
            **self.figures.model_dump(mode="json"),
            "mask_met": not self.mask_miss_db,
            "subarrays": None if self.subarrays is None else (self.subarrays + 1).tolist(),
            "details": {name: np.asarray(value).tolist() for name, value in self.details.items()},
            "warnings": list(self.warnings),
        }

    def require_positions(self, geometry: Geometry) -> None:
        """Refuse to use these weights on an array whose elements are elsewhere."""
        ours, theirs = self.geometry.positions_wavelengths, geometry.positions_wavelengths
        if ours.shape != theirs.shape:
            raise InputError(f"beam: the design has {len(ours)} elements, but the array has {len(theirs)}")
        moved = np.linalg.norm(ours - theirs, axis=1)
        if moved.max() > _SAME_PLACE_WAVELENGTHS:
            raise InputError(
                f"beam: the design moves element {moved.argmax() + 1} by {moved.max():.3g} wavelengths, so "
                "its weights do not fit this array; keep the positions fixed, or build the array as designed"
            )


def coincident_elements(geometry: Geometry) -> list[str]:
    from scipy.spatial import KDTree  # slow to import

    positions = geometry.positions_wavelengths
    distances, neighbours = KDTree(positions).query(positions, k=2)
    close = np.asarray(neighbours)[np.asarray(distances)[:, 1] < _SAME_PLACE_WAVELENGTHS]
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
