"""Spherical waves between places and elements, and the shapes that the antennas' patterns may give them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from calibd.records import Complexes, Floats

# The expected size of each term of `pattern_terms`, in nepers, by family. A field of cos(angle) is
# -1/2 of the first two terms, and a small horn adds as much again.
EVEN_RMS = np.array([1.0, 1.0, 0.5, 0.5, 0.5, 0.25, 0.25, 0.25, 0.25, 0.5, 1.0])
ODD_RMS = np.array([0.02, 0.02, 0.02, 0.01, 0.01])
AIMED_RMS = np.array([1.0, 1.0, 0.5])


@dataclass(frozen=True)
class Rays:
    """The straight lines from each element to each of several places. Lengths are in wavelengths."""

    places: Floats
    elements: Floats
    distances: Floats
    """By place and element."""
    directions: Floats
    """Unit vectors, by place, element and axis."""
    wave: Complexes
    """A spherical wave, relative to that of an element at the origin."""

    @classmethod
    def between(cls, places: Floats, elements: Floats) -> Self:
        lines = places[:, None] - elements
        distances = np.maximum(np.linalg.norm(lines, axis=2), 1e-6)
        to_origin = np.linalg.norm(places, axis=1, keepdims=True)
        # Subtracting the two distances would lose every digit for a far source.
        further = (np.sum(elements**2, axis=1) - 2 * places @ elements.T) / (distances + to_origin)
        wave = np.exp(-2j * np.pi * further) * np.maximum(to_origin, 1) / distances
        return cls(places, elements, distances, lines / distances[..., None], wave)

    def off_aim(self) -> Floats:
        """Return each ray's two direction cosines across the line from the origin to its place."""
        aim = self.places / np.maximum(np.linalg.norm(self.places, axis=1, keepdims=True), 1e-9)
        across = np.cross([1e-3, 1.0, 0.0], aim)  # not quite y, so that a place on the y axis has one too
        across /= np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-9)
        return np.asarray(np.einsum("pna,kpa->kpn", self.directions, [across, np.cross(aim, across)]))

    def pattern_terms(self) -> Floats:
        """Return the shapes whose weighted sum is the logarithm of both patterns, by term, place and element.

        Even terms serve the element, and a probe that keeps facing the array's plane; the last of them is
        the near field's correction. Odd terms serve a squint. Aimed terms serve a probe that faces the origin.
        """
        u, v, w = np.moveaxis(self.directions, 2, 0)
        uu, vv = u * u, v * v
        aa, bb = self.off_aim() ** 2
        even = [uu, vv, uu * uu, vv * vv, uu * vv, uu**3, vv**3, uu * uu * vv, uu * vv * vv, 1 - w]
        odd = [u, v, u * v, u * uu, v * vv]
        return np.array([*even, 1 / (2 * np.pi * self.distances), *odd, aa, bb, (aa + bb) ** 2])
