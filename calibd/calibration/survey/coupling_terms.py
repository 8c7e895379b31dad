"""The shapes that mutual coupling may take, as functions of the displacement between two elements."""

import numpy as np

from calibd.records import Complexes, Floats

_POWERS = (1, 2, 3)
SMOOTH_TERMS = 3 * len(_POWERS)
# Closer than this, coupling depends on the elements' shapes in ways that no series in 1/d follows.
_NEIGHBOUR_WAVELENGTHS = 1.2
_SAME_STEP_WAVELENGTHS = 0.01
# An irregular layout has as many displacements as pairs. Only those that recur can be learned.
_FEWEST_PAIRS = 3
_MOST_STEPS = 16


def neighbour_steps(elements_wavelengths: Floats) -> Floats:
    """Return the short displacements that recur in the layout, shortest first, each without its negative."""
    first, second = np.triu_indices(len(elements_wavelengths), 1)
    steps = elements_wavelengths[second] - elements_wavelengths[first]
    lengths = np.linalg.norm(steps, axis=1)
    steps = steps[np.argsort(lengths, kind="stable")[: np.sum(lengths < _NEIGHBOUR_WAVELENGTHS)]]
    found: list[Floats] = []
    while len(steps) and len(found) < _MOST_STEPS:
        same = _is_step(steps, steps[0])
        if same.sum() >= _FEWEST_PAIRS:
            found.append(steps[0])
        steps = steps[~same]
    return np.array(found).reshape(-1, 3)


def coupling_terms(elements_wavelengths: Floats, steps_wavelengths: Floats) -> Complexes:
    """Return symmetric matrices whose weighted sum is the mutual impedance over the self impedance.

    The first `SMOOTH_TERMS` are outgoing waves that fall as powers of the distance: alike in every
    direction, then times cos 2 phi, then times sin 2 phi. Each of the rest joins the pairs one step apart.
    """
    size = len(elements_wavelengths)
    steps = elements_wavelengths[:, None] - elements_wavelengths
    distance = np.linalg.norm(steps, axis=2)
    apart = distance > _SAME_STEP_WAVELENGTHS
    distance = np.where(apart, distance, 1.0)
    x, y = steps[..., 0] / distance, steps[..., 1] / distance
    wave = apart * np.exp(-2j * np.pi * distance)
    nearness = min(0.5, distance.min()) / distance
    terms = np.empty((SMOOTH_TERMS + len(steps_wavelengths), size, size), complex)
    shapes = [(around, power) for around in (1.0, x**2 - y**2, 2 * x * y) for power in _POWERS]
    for index, (around, power) in enumerate(shapes):
        terms[index] = wave * around * nearness**power
    for index, step in enumerate(steps_wavelengths, SMOOTH_TERMS):
        terms[index] = apart & _is_step(steps, step)
    return terms


def _is_step(steps: Floats, step: Floats) -> Floats:
    off = np.minimum(np.abs(steps - step).max(axis=-1), np.abs(steps + step).max(axis=-1))
    return np.asarray(off < _SAME_STEP_WAVELENGTHS)
