"""Arrays for tests, and patterns worked out with none of the product's code."""

import numpy as np

from calibd.array.layouts import CircularLayout, LinearLayout, PlanarLayout, build_geometry, geometry_at

ANGLES_DEG = np.linspace(-90, 90, 18_001)


def line(elements, spacing=0.5, **keys):
    return build_geometry(LinearLayout(elements=elements, spacing_wavelengths=spacing, **keys))


def uneven_line(elements, seed=0):
    return geometry_at((np.arange(elements) + np.random.default_rng(seed).uniform(-0.2, 0.2, elements)) / 2)


def grid(columns, rows, **keys):
    return build_geometry(PlanarLayout(columns=columns, rows=rows, **keys))


def ring(elements, radius):
    return build_geometry(CircularLayout(elements=elements, radius_wavelengths=radius))


def unit(polar_deg, azimuth_deg=0.0):
    polar, azimuth = np.broadcast_arrays(np.radians(polar_deg), np.radians(azimuth_deg))
    return np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], -1)


def factor_db(geometry, weights, polar_deg, azimuth_deg=0.0):
    phases = 2 * np.pi * unit(polar_deg, azimuth_deg) @ geometry.positions_wavelengths.T
    return 20 * np.log10(np.abs(np.exp(1j * phases) @ weights) + 1e-300)


def sidelobe_db(geometry, weights, steer_deg, beamwidth_deg):
    """In the x-z plane, relative to the field on target."""
    edges = np.array([steer_deg - beamwidth_deg / 2, steer_deg + beamwidth_deg / 2])
    angles = np.r_[
        ANGLES_DEG[np.abs(ANGLES_DEG - steer_deg) >= beamwidth_deg / 2], edges[np.abs(edges) <= 90]
    ]
    return factor_db(geometry, weights, angles).max() - factor_db(geometry, weights, steer_deg)


def dolph_db(elements, beamwidth_deg):
    """The lowest sidelobes of a half-wave line at broadside."""
    stretch = 1 / np.cos(np.pi / 2 * np.sin(np.radians(beamwidth_deg / 2)))
    return -20 * np.log10(np.cosh((elements - 1) * np.arccosh(stretch)))
