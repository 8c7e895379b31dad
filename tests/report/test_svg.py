import base64
import io
import re

import numpy as np
import pytest
from matplotlib.image import imread

from calibd.report.axis import Axis
from calibd.report.colours import ColourScale
from calibd.report.plot import Image, Plot, Text, Trace
from calibd.report.svg import plot_html


@pytest.mark.parametrize(
    ("limits", "kind", "ticks"),
    [
        ((-90, 90), "degrees", [-90, -60, -30, 0, 30, 60, 90]),
        ((0.5, 3.5), "whole", [1, 2, 3]),
        ((3, -50), "plain", [-50, -40, -30, -20, -10, 0]),
        ((0.8, 30), "log", [1, 2, 5, 10, 20]),
    ],
)
def test_ticks_are_round_and_few(limits, kind, ticks):
    assert Axis(limits, kind).ticks() == pytest.approx(ticks)


def test_a_line_rises_with_its_values_and_breaks_at_a_nan():
    line = Trace([0, 1, 2, 3, 4], [0, 1, np.nan, 2, 4], "red")
    assert 'd="M0 4000 1000 3000M3000 2000 4000 0"' in plot_html(Plot("", "", "", [line], (0, 4), (0, 4)))


def test_text_stays_text():
    text = '"><script>'
    marks = [Trace([1], [1], "red", text), Text(1, 1, text, "red")]
    assert "<script" not in plot_html(Plot(text, text, text, marks, scale=ColourScale(0, 1, text)))


def test_an_image_is_a_png_in_the_colours_of_its_scale():
    scale = ColourScale(0, 10, "", ("#000000", "#ff0000"))
    html = plot_html(Plot("", "", "", [Image(np.array([[0, 2, 10], [99, -5, 4]]))], scale=scale))
    pixels = imread(io.BytesIO(base64.b64decode(re.search('base64,([^"]+)', html)[1])))
    assert pixels[..., 0] == pytest.approx(np.array([[0, 0.2, 1], [1, 0, 0.4]]), abs=0.01)
