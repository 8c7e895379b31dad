"""Designs from the example specs, and their figures worked out with none of the product's code."""

from pathlib import Path

import numpy as np

from calibd.config.loading import load_spec
from calibd.synthesis.methods import synthesize
from tests.patterns.shapes import ANGLES_DEG, factor_db


def design_of(name, **changes):
    spec = load_spec(Path(__file__).parents[3] / "config" / "synthesis" / f"{name}.toml")
    return synthesize(spec.geometry, type(spec.beam)(**spec.beam.model_dump() | changes))


def pattern_db(design):
    """In the x-z plane, every 0.01 degree, relative to its peak."""
    levels_db = factor_db(design.geometry, design.weights, ANGLES_DEG)
    return levels_db - levels_db.max()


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
