import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibd.array.layouts import geometry_at
from calibd.errors import InputError
from calibd.synthesis.methods import synthesize
from calibd.synthesis.search.subarrays import SubarraysBeam
from tests.patterns.shapes import dolph_db, grid, line
from tests.synthesis.search.cases import design_of, lobe_figures


def divided(geometry, **beam):
    return synthesize(geometry, SubarraysBeam(max_evaluations=5000, **beam))


def assert_one_amplitude_each(design, count):
    assert set(design.subarrays) == set(range(count))
    for subarray in range(count):
        assert np.ptp(np.abs(design.weights[design.subarrays == subarray])) < 1e-12


@pytest.mark.parametrize(("polish", "level_db"), [(False, -35.7), (True, -37.0)])
def test_the_line_of_the_paper(polish, level_db):
    design = design_of("he-linear", polish=polish)
    assert lobe_figures(design)[0] <= level_db
    assert_one_amplitude_each(design, 16)


def test_the_grid_of_the_paper():
    design = design_of("he-planar", max_evaluations=20_000)
    assert design.figures.sidelobe_db <= -26.0
    assert_one_amplitude_each(design, 96)
    blocks = np.outer(design.details["row_subarray_sizes"], design.details["subarray_sizes"])
    np.testing.assert_array_equal(np.bincount(design.subarrays), blocks.ravel())


@settings(max_examples=12)
@given(count=st.integers(1, 5), spare=st.integers(0, 5), multiple=st.integers(1, 3), even=st.booleans())
def test_subarrays_are_contiguous_and_as_asked(count, spare, multiple, even):
    size = (count + spare) * multiple
    geometry = (
        line(size) if even else geometry_at(np.random.default_rng(size).uniform(0.4, 0.6, size).cumsum())
    )
    design = divided(geometry, subarrays=count, size_multiple=multiple, steer_deg=10)
    assert_one_amplitude_each(design, count)
    assert (np.diff(design.subarrays) >= 0).all()
    assert not (np.bincount(design.subarrays) % multiple).any()


def test_finds_the_best_of_all_symmetric_divisions():
    halves = [np.diff([0, *cuts, 7]).tolist() for cuts in itertools.combinations(range(1, 7), 2)]
    levels_db = [
        divided(line(14), subarrays=half + half[::-1], beamwidth_deg=22).figures.sidelobe_db
        for half in halves
    ]
    found_db = divided(line(14), subarrays=6, beamwidth_deg=22).figures.sidelobe_db
    assert found_db == pytest.approx(min(levels_db), abs=0.02)


def test_one_element_each_gives_chebyshev():
    design = divided(line(10), subarrays=10, beamwidth_deg=30)
    assert design.figures.sidelobe_db == pytest.approx(dolph_db(10, 30), abs=0.05)


def test_fixed_sizes_are_kept_whatever_the_order_of_the_elements():
    design = divided(geometry_at([2.5, 0, 1, 0.5, 2, 1.5]), subarrays=[1, 3, 2])
    assert design.subarrays.tolist() == [2, 0, 1, 1, 2, 1]


@pytest.mark.parametrize(
    ("geometry", "beam", "cause"),
    [
        (line(8), {"subarrays": 5, "size_multiple": 2}, "need 10 elements"),
        (line(9), {"subarrays": 2, "size_multiple": 2}, "no multiple of 2"),
        (line(8), {"subarrays": [4, 3]}, "add up to 7"),
        (line(8), {"subarrays": 2, "row_subarrays": 2}, "has no rows"),
        (grid(4, 2), {"subarrays": 2, "row_subarrays": 3}, "row_subarrays: 3"),
        (geometry_at([[0, 0], [0.5, 0], [0, 0.5]]), {"subarrays": 2}, "full grid"),
    ],
)
def test_refuses_what_cannot_be_divided(geometry, beam, cause):
    with pytest.raises(InputError, match=cause):
        divided(geometry, **beam)
