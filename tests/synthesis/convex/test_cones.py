import clarabel
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from calibd.synthesis.convex.cones import Discs, InfeasibleError, Program, lowest_peak, solve


def by_clarabel(program):
    """The least t, with the unknowns laid out as re x, im x, t."""
    rows, offsets, slopes, floors = program.discs
    size = rows.shape[1]

    def real_part(matrix):
        return np.column_stack([matrix.real, -matrix.imag, np.zeros(len(matrix))])

    equal = np.vstack([real_part(program.equal_rows), np.eye(2 * size + 1)[size : size * (1 + program.real)]])
    heads = np.outer(slopes, np.eye(2 * size + 1)[-1])
    discs = np.stack([heads, real_part(rows), real_part(-1j * rows)], axis=1).reshape(-1, 2 * size + 1)
    ball = np.eye(2 * size + 1, k=-1)
    constants = [
        np.pad(program.equal_values, (0, size * program.real)),
        np.column_stack([floors, offsets.real, offsets.imag]).ravel(),
        np.pad([min(program.radius, 1e3)], (0, 2 * size)),
    ]
    cones = [
        clarabel.ZeroConeT(len(equal)),
        *[clarabel.SecondOrderConeT(3)] * len(rows),
        clarabel.SecondOrderConeT(len(ball)),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    matrix, no_quadratic = sparse.csc_matrix(np.vstack([equal, -discs, -ball])), sparse.csc_matrix(ball.shape)
    cost = np.eye(2 * size + 1)[-1]
    return (
        clarabel.DefaultSolver(no_quadratic, cost, matrix, np.concatenate(constants), cones, settings)
        .solve()
        .obj_val
    )


@given(st.integers(2, 10), st.booleans(), st.booleans(), st.integers(0, 9999))
def test_agrees_with_clarabel_on_random_programs(size, real, tight, seed):
    rng = np.random.default_rng(seed)
    count = 6 * size

    def complexes(*shape):
        return rng.normal(size=(*shape, 2)) @ [1, 1j]

    # A planted point keeps the fixed discs and the norm, so that there is a solution.
    planted = complexes(size).real if real else complexes(size)
    rows, offsets, equal_rows = complexes(count, size), complexes(count), complexes(1, size)
    slopes = np.where(np.arange(count) % 4, rng.uniform(0.01, 1, count), 0)
    floors = np.where(slopes, 0, 1.1 * np.abs(rows @ planted + offsets))
    radius = 1.001 * np.linalg.norm(planted) if tight else np.inf
    program = Program(
        Discs(rows, offsets, slopes, floors), equal_rows, (equal_rows @ planted).real, real, radius
    )
    x, t = solve(program)
    assert t == pytest.approx(by_clarabel(program), rel=1e-3)
    assert (np.abs(rows @ x + offsets) <= (slopes * t + floors) * 1.001 + 1e-3 * t).all()
    assert (equal_rows @ x).real == pytest.approx(program.equal_values)
    assert np.isrealobj(x) == real


@pytest.mark.parametrize(
    ("elements", "spacing", "radius"), [(10, 0.5, np.inf), (24, 0.5, np.inf), (12, 0.3, 0.4)]
)
def test_agrees_with_clarabel_on_arrays(elements, spacing, radius):
    x = spacing * (np.arange(elements) + np.random.default_rng(1).uniform(-0.2, 0.2, elements))
    sines = np.linspace(-1, 1, 16 * elements)
    rows = np.exp(2j * np.pi * np.outer(sines[np.abs(sines - 0.2) > 3 / elements], x))
    on_target, ones = np.exp(0.4j * np.pi * x), np.ones(len(rows))
    discs = Discs(rows, 0 * ones, ones, 0 * ones)
    program = Program(discs, np.array([on_target, 1j * on_target]), np.array([1.0, 0]), radius=radius)
    weights, _ = solve(program)
    assert np.abs(rows @ weights).max() == pytest.approx(by_clarabel(program), rel=1e-3)
    assert np.linalg.norm(weights) <= radius * 1.001


def test_finds_chebyshevs_polynomial():
    powers = np.vander(np.cos(np.linspace(0, np.pi, 41)), 5)
    coefficients, level = lowest_peak(powers, np.eye(5)[:1], np.ones(1), real=True)
    assert level == pytest.approx(1 / 8, rel=1e-3)
    assert coefficients == pytest.approx([1, 0, -1, 0, 1 / 8], abs=1e-3)


def test_says_when_the_fixed_constraints_cannot_be_kept():
    discs = Discs(
        np.array([[1.0, 0], [1, 0], [0, 1]]), np.zeros(3), np.array([1.0, 0, 0]), np.array([0, 0.3, 0.3])
    )
    with pytest.raises(InfeasibleError):
        solve(Program(discs, np.ones((1, 2)), np.ones(1)))
