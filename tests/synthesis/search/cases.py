"""Specs and arrays for the tests, and a pattern that shares no code with the product."""

from pathlib import Path

import numpy as np

from calibd.array.layouts import geometry_at
from calibd.config.loading import load_spec
from calibd.synthesis.methods import synthesize

ANGLES_DEG = np.linspace(-90, 90, 18_001)


def design_of(name, **changes):
    spec = load_spec(Path(__file__).parents[3] / "config" / "synthesis" / f"{name}.toml")
    return synthesize(spec.geometry, type(spec.beam)(**spec.beam.model_dump() | changes))


def line(elements, spacing=0.5):
    return geometry_at((np.arange(elements) - (elements - 1) / 2) * spacing)


def grid(columns, rows):
    return geometry_at([[x / 2, y / 2] for y in range(rows) for x in range(columns)])


def pattern_db(design):
    """In the x-z plane, every 0.01 degree, relative to its peak."""
    x = design.geometry.positions_wavelengths[:, 0]
    heights = np.abs(np.exp(2j * np.pi * np.outer(np.sin(np.radians(ANGLES_DEG)), x)) @ design.weights)
    return 20 * np.log10(heights / heights.max() + 1e-15)


def between(first_deg, last_deg):
    return (first_deg <= ANGLES_DEG) & (last_deg >= ANGLES_DEG)


def lobe_figures(design):
    """The sidelobe level, half-power width and first-null width of `pattern_db`."""
    levels_db = pattern_db(design)
    peak = levels_db.argmax()
    sides = levels_db[peak:], levels_db[peak::-1]
    nulls = [np.argmax(np.diff(side, append=np.inf) > 0) for side in sides]
    level_db = max(side[null:].max() for side, null in zip(sides, nulls, strict=True))
    return level_db, sum(np.argmax(side < -3.0103) - 0.5 for side in sides) / 100, sum(nulls) / 100
