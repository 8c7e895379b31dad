"""Paths computed for one position, and the estimate of their error."""

import numpy as np
import pytest

from calibd.array.geometry import ElementPattern
from calibd.array.near_field import far_field_path, free_space_path, near_field_path
from calibd.array.path_error import single_position_error
from calibd.array.units import weight_error
from tests.calibration.survey.room import HORN, Board, Dipoles, line, tapered


def test_the_far_field_is_the_limit_of_the_near_field():
    geometry, towards = line(8), np.array([3.0, 0.0, 4.0])
    assert weight_error(far_field_path(geometry, towards), free_space_path(geometry, 1e4 * towards)) < 1e-3


def test_a_stated_pattern_weakens_the_elements_that_see_the_probe_obliquely():
    geometry = line(3, spacing=3).model_copy(update={"element": ElementPattern(cosine_exponent=2)})
    ratios = near_field_path(geometry, (0, 0, 4)) / free_space_path(geometry, (0, 0, 4))
    assert ratios == pytest.approx([0.64, 1, 0.64])


@pytest.mark.parametrize("distance", [3, 10, 1e4])
@pytest.mark.parametrize("antennas", [Board, lambda: Dipoles(line(32), np.random.default_rng(0))])
def test_the_estimate_is_within_a_factor_of_two(antennas, distance):
    antennas, probe = antennas(), np.array([0, 0, distance])
    geometry, weights = antennas.geometry, tapered(antennas.geometry)
    path = np.mean([antennas.field(probe + part) for part in HORN], axis=0)
    true = weight_error(antennas.coupling @ (weights * free_space_path(geometry, probe) / path), weights)
    estimate = single_position_error(geometry, probe, is_far=distance > 100, weights=weights)
    assert true / 2 < estimate < max(2 * true, 0.04)  # it never takes elements to be as alike as these


def test_stating_the_coupling_or_the_pattern_lowers_the_estimate():
    plain, probe = line(16), (0, 0, 5)
    patterned = plain.model_copy(update={"element": ElementPattern(cosine_exponent=1)})
    unstated = single_position_error(plain, probe)
    assert single_position_error(plain, probe, coupling_stated=True) < 0.95 * unstated
    assert single_position_error(patterned, probe) < 0.95 * unstated
