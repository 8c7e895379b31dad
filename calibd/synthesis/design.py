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
from calibd.patterns.figures import Figures, measure
from calibd.patterns.sky import SkyTooLargeError
from calibd.records import Bools, Complexes, Ints
from calibd.synthesis.cautions import MASK_SLACK_DB, coincident_elements, pattern_cautions

Progress = Callable[[int, int, float], None]
"""Told the steps done, their total, and the best level so far in dB. It may raise to abort."""

_SAME_PLACE_WAVELENGTHS = 1e-3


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
        """From one weight for each live element to one for each element."""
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
        except SkyTooLargeError as error:
            of_pattern = [f"The pattern was not checked ({error})."]
        return (*coincident_elements(self.geometry), *of_pattern, *self.notes)

    def summary(self) -> dict[str, Any]:
        """As plain JSON values: what `calibd synth --json` prints."""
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
