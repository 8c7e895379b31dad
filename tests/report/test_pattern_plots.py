import numpy as np
import pytest

from calibd.array.layouts import geometry_at
from calibd.patterns.directions import direction
from calibd.patterns.far_field import steering_weights
from calibd.report.pattern_plots import Curve, draw_patterns
from calibd.report.plotting import new_figure
from tests.patterns.shapes import grid, line, ring

VOLUME = geometry_at(np.random.default_rng(0).uniform(0, 1.5, (12, 3)))


@pytest.mark.parametrize(
    ("geometry", "panels"), [(line(16), 1), (line(1024), 1), (grid(6, 6), 3), (ring(16, 1), 3), (VOLUME, 2)]
)
def test_each_curve_peaks_at_0_db_where_it_is_steered(geometry, panels):
    weights, figure = steering_weights(geometry, direction(25)), new_figure(8, 4)
    draw_patterns(figure, geometry, [Curve("a", weights, "black"), Curve("b", 5 * weights, "red")])
    assert len(figure.axes) == panels
    for curve in figure.axes[0].lines:
        angles_deg, levels_db = curve.get_data()
        assert (angles_deg[levels_db.argmax()], levels_db.max()) == pytest.approx((25, 0), abs=0.3)
