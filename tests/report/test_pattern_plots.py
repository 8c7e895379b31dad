import numpy as np
import pytest

from calibd.array.layouts import geometry_at
from calibd.array.units import to_db
from calibd.patterns.aim import Aim, Null
from calibd.patterns.directions import direction
from calibd.patterns.far_field import cut, steering_weights
from calibd.patterns.figures import measure
from calibd.report.pattern_plots import Curve, pattern_plots
from tests.patterns.shapes import grid, line, ring

VOLUME = geometry_at(np.random.default_rng(0).uniform(0, 1.5, (12, 3)))


def labelled(plot, label):
    return [trace for trace in plot.traces if trace.label.startswith(label)]


@pytest.mark.parametrize(
    ("geometry", "has_map"),
    [(line(16), False), (line(1024), False), (grid(6, 6), True), (ring(16, 1), True), (VOLUME, False)],
)
def test_each_curve_peaks_at_0_db_where_it_is_steered(geometry, has_map):
    weights = steering_weights(geometry, direction(25))
    plots = pattern_plots(geometry, [Curve("a", weights, "black"), Curve("b", 5 * weights, "red")])
    assert (plots[-1].x_label == "u") == has_map
    for label in "ab":
        (curve,) = labelled(plots[0], label)
        assert (curve.x[curve.y.argmax()], curve.y.max()) == pytest.approx((25, 0), abs=0.3)


@pytest.mark.parametrize("geometry", [line(16), grid(4, 4), grid(7, 5), ring(16, 1), VOLUME])
def test_a_cut_passes_through_the_peak_sidelobe(geometry):
    aim = Aim(steer_deg=25, steer_azimuth_deg=45)
    weights = steering_weights(geometry, aim.target) * (np.arange(geometry.size) != 5)
    sidelobe_db = measure(geometry, weights, aim).sidelobe_db
    cuts = [
        plot for plot in pattern_plots(geometry, [Curve("a", weights, "red")], aim) if labelled(plot, "a")
    ]
    plot = next(plot for plot in cuts if labelled(plot, "Peak sidelobe"))
    (curve,), (mark,) = labelled(plot, "a"), labelled(plot, "Peak sidelobe")
    assert (mark.y, np.interp(mark.x, curve.x, curve.y)) == pytest.approx((sidelobe_db,) * 2, abs=0.3)


@pytest.mark.parametrize("width_deg", [0, 10])
def test_a_null_off_the_main_cuts_is_shown_with_its_mask_and_its_expected_level(width_deg):
    geometry, weights = grid(5, 5), np.ones(25, complex)
    aim = Aim(nulls=[Null(at_deg=50, azimuth_deg=20, width_deg=width_deg, depth_db=20)])
    plots = pattern_plots(geometry, [Curve("a", weights, "red")], aim, -12, np.tile(weights, (3, 1)))
    (plot,) = [each for each in plots if each.title == "Through null 1"]
    assert min(min(trace.y) for trace in labelled(plot, "Mask")) == -32
    in_the_cut_db = to_db(cut(geometry, weights, 50 + width_deg * np.linspace(-0.5, 0.5), 20) / 25).max()
    expected_db = np.nanmin(labelled(plot, "Highest level")[-1].y)
    assert in_the_cut_db - 0.1 <= expected_db <= in_the_cut_db + (5 if width_deg else 0.1)


def test_the_map_has_the_beam_where_it_is_steered():
    weights = steering_weights(grid(6, 6), direction(30, 90))
    values = pattern_plots(grid(6, 6), [Curve("a", weights, "red")])[-1].marks[0].values
    row, column = np.unravel_index(values.argmax(), values.shape)
    assert (2 * column / len(values) - 1, 1 - 2 * row / len(values)) == pytest.approx((0, 0.5), abs=0.01)
