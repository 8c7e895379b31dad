import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibd.synthesis.search.budget import Budget
from calibd.synthesis.search.crs import pool_size, search_unit_cube
from calibd.synthesis.search.descent import descend
from calibd.synthesis.search.swarm import fly

PLANTED = np.array([0.2, 0.9, 0.5, 0.35])


def swarm_search(cost, budget):
    return fly(cost, budget.random.random((30, 4)), budget, bounds=(0, 1)).best


def random_search(cost, budget):
    return search_unit_cube(cost, budget.random.random((pool_size(4), 4)), budget, budget.total)


searches = pytest.mark.parametrize("search", [swarm_search, random_search])


@searches
def test_finds_the_deepest_of_many_dips(search):
    def dips(points):
        away = points - PLANTED
        return (100 * away**2 + 1 - np.cos(20 * away)).sum(axis=1)

    np.testing.assert_allclose(search(dips, Budget(10_000)), PLANTED, atol=2e-3)


@searches
def test_finds_an_optimum_on_a_face_without_leaving_the_cube(search):
    def slope(points):
        assert ((points >= 0) & (points <= 1)).all()
        return ((points - [1.5, -0.5, 0.5, 0.5]) ** 2).sum(axis=1)

    np.testing.assert_allclose(search(slope, Budget(10_000)), [1, 0, 0.5, 0.5], atol=0.02)


@searches
@given(evaluations=st.integers(50, 600))
def test_the_budget_counts_every_evaluation_and_the_best_of_them_is_returned(search, evaluations):
    seen = []

    def cost(points):
        seen.extend(np.abs(points - PLANTED).sum(axis=1))
        return np.array(seen[-len(points) :])

    best = search(cost, budget := Budget(evaluations))
    assert len(seen) == budget.spent <= evaluations
    assert np.abs(best - PLANTED).sum() == min(seen)


def distances_and_bound(points):
    """The nearest point to two others, with x held to 0.25."""
    distances = np.linalg.norm(points[:, None] - [[1, 0], [1, 1]], axis=2)
    return distances, 1 + points[:, :1] - 0.25


def test_descent_reaches_the_closed_form_optimum():
    best = descend(distances_and_bound, np.array([0.1, 0.9]), Budget(1000))
    np.testing.assert_allclose(best, [0.25, 0.5], atol=1e-4)


def test_descent_stops_at_the_budget_and_loses_nothing():
    start, budget = np.array([0.1, 0.9]), Budget(3)
    np.testing.assert_array_equal(descend(distances_and_bound, start, budget), start)
    assert budget.spent <= 3
