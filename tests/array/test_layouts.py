import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import TypeAdapter, ValidationError

from calibd.array.geometry import Geometry
from calibd.array.layouts import ArraySettings, build_geometry, geometry_at
from calibd.errors import InputError

parse = TypeAdapter(ArraySettings).validate_python


@pytest.mark.parametrize(
    ("table", "positions"),
    [
        ({"layout": "linear", "elements": 3}, [[-0.5, 0, 0], [0, 0, 0], [0.5, 0, 0]]),
        (
            {"layout": "planar", "columns": 2, "rows": 2, "row_spacing_wavelengths": 2},
            [[-0.25, -1, 0], [0.25, -1, 0], [-0.25, 1, 0], [0.25, 1, 0]],
        ),
        (
            {"layout": "circular", "elements": 4, "radius_wavelengths": 2},
            [[2, 0, 0], [0, 2, 0], [-2, 0, 0], [0, -2, 0]],
        ),
        ({"layout": "custom", "positions_wavelengths": [0, 0.35]}, [[0, 0, 0], [0.35, 0, 0]]),
        ({"layout": "custom", "positions_wavelengths": [[1, 2], [3, 4]]}, [[1, 2, 0], [3, 4, 0]]),
        ({"layout": "custom", "positions_wavelengths": [[1, 2, 3]]}, [[1, 2, 3]]),
    ],
)
def test_places_the_elements(table, positions):
    assert_allclose(build_geometry(parse(table)).positions_wavelengths, positions, atol=1e-12)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"layout": "linear", "elements": 0}, "greater than or equal to 1"),
        ({"layout": "linear", "elements": True}, "integer"),
        ({"layout": "planar", "columns": 200, "rows": 200}, "past the limit"),
        ({"layout": "custom"}, "either"),
        ({"layout": "custom", "positions_wavelengths": [0, [1, 2]]}, "all x"),
        ({"layout": "custom", "positions_wavelengths": [0, float("nan")]}, "finite"),
        ({"layout": "linear", "elements": 2, "element": {}}, "either"),
        ({"layout": "linear", "elements": 2, "element": {"gain_db": [[10, 0], [0, -3]]}}, "rise from 0"),
    ],
)
def test_refuses_a_wrong_table(table, cause):
    with pytest.raises(ValidationError, match=cause):
        parse(table)


def test_suspects_the_unit_of_huge_positions():
    with pytest.raises(InputError, match="in wavelengths"):
        geometry_at([0, 62_500])


def test_the_element_survives_a_file_of_positions_scaling_and_json():
    settings = parse({"layout": "custom", "file": "a.csv", "element": {"gain_db": [[0, 5], [90, -15]]}})
    geometry = Geometry.model_validate_json(build_geometry(settings, [0, 1]).scaled(2).model_dump_json())
    assert geometry.positions_wavelengths[1, 0] == 2
    assert_allclose(geometry.element.field(np.array([[0, 0, 1], [1, 0, 0], [0, 0, -1]])), [1, 0.1, 0])
