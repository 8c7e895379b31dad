"""Spherical waves between places and elements, and the shapes that the antennas' patterns may give them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from calibd.records import Complexes, Floats

# The expected size of each term of `pattern_terms`, in nepers, by family. A field of cos(angle) is
# -1/2 of the first two terms, and a small horn adds as much again.
EVEN_RMS = np.array([1.0, 1.0, 0.5, 0.5, 0.5, 0.25, 0.25, 0.25, 0.25, 0.5, 1.0])
ODD_RMS = np.array([0.02, 0.02, 0.02, 0.01, 0.01])
AIMED_RMS = np.array([1.0, 1.0, 0.5])
# Mixtures of these stand for a ground that ends anywhere within a wavelength of the outermost elements.
EDGE_MARGINS_WAVELENGTHS = np.array([0.25, 0.5, 0.75, 1.0])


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
        distances = _distances(places, elements)
        return cls(
            places, elements, distances, lines / distances[..., None], spherical_wave(places, elements)
        )

    def off_aim(self) -> Floats:
        """Return each ray's two direction cosines across the line from the origin to its place."""
        aim = self.places / np.maximum(np.linalg.norm(self.places, axis=1, keepdims=True), 1e-9)
        across = np.cross([1e-3, 1.0, 0.0], aim)  # not quite y, so that a place on the y axis has one too
        across /= np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-9)
        return np.asarray(np.einsum("pna,kpa->kpn", self.directions, [across, np.cross(aim, across)]))

    def pattern_terms(self) -> Floats:
        """Return the shapes whose weighted sum is the logarithm of both patterns, by term, place and element.

        Even terms serve the element, and a probe that keeps facing the array's plane; the last of them is
        the near field's correction. Odd terms serve a squint, and aimed terms a probe that faces the origin.
        """
        u, v, w = np.moveaxis(self.directions, 2, 0)
        uu, vv = u * u, v * v
        aa, bb = self.off_aim() ** 2
        even = [uu, vv, uu * uu, vv * vv, uu * vv, uu**3, vv**3, uu * uu * vv, uu * vv * vv, 1 - w]
        odd = [u, v, u * v, u * uu, v * vv]
        return np.array([*even, 1 / (2 * np.pi * self.distances), *odd, aa, bb, (aa + bb) ** 2])

    def edge_terms(self) -> Complexes:
        """Return what a ground's edges add to each field, relative to it, by term, place and element.

        Each term is the pair of edges at one margin beyond the outermost elements, along x and then y.
        An edge's wave is cylindrical. It looks much like coupling, so the stated errors must allow for both.
        """
        terms = np.zeros((2, len(EDGE_MARGINS_WAVELENGTHS), *self.distances.shape), complex)
        for axis in np.flatnonzero(np.ptp(self.elements[:, :2], axis=0) > 0):
            for side in (-1, 1):
                outward = side * self.elements[:, axis]
                to_edge = outward.max() - outward + EDGE_MARGINS_WAVELENGTHS[:, None, None]
                detour = to_edge * (1 - side * self.directions[..., axis])
                terms[axis] += np.exp(-2j * np.pi * detour) * np.sqrt(0.5 / to_edge)
        return terms.reshape(-1, *self.distances.shape)


def spherical_wave(places: Floats, elements: Floats) -> Complexes:
    """Return each element's wave at each place, relative to that of an element at the origin."""
    distances, to_origin = _distances(places, elements), np.linalg.norm(places, axis=1, keepdims=True)
    # Subtracting the two distances would lose every digit for a far source.
    further = (np.sum(elements**2, axis=1) - 2 * places @ elements.T) / (distances + to_origin)
    return np.asarray(np.exp(-2j * np.pi * further) * (np.maximum(to_origin, 1) / distances))


def _distances(places: Floats, elements: Floats) -> Floats:
    return np.asarray(np.maximum(cdist(places, elements), 1e-6))
