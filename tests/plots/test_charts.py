from dataclasses import replace

import holoviews as hv
import numpy as np
import pytest
from bokeh.embed.util import contains_tex_string
from numpy.testing import assert_array_equal

from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, layer, limits
from ccviz.plots.legend import heading
from ccviz.plots.rendering import to_holoviews
from ccviz.plots.static import to_image

NAME = r"$$\broken{<b>$$"
CHART = Chart(
    NAME,
    Axis(NAME, (0, 3)),
    Axis("y", (1, 100), log=True),
    [
        layer("curve", look.SMOOTHED, [0, 1, 2], [1, 10, 50], NAME),
        layer("absent", look.BLUE_DOTS, np.empty((0, 2)), label="nothing"),
    ],
)


def test_a_chart_becomes_a_holoviews_overlay():
    overlay = to_holoviews(CHART)
    assert hv.render(overlay).title.text.replace("\u200b", "") == NAME
    assert [type(element) for element in overlay] == [hv.Curve]
    assert_array_equal(overlay.get(0)["y"], [1, 10, 50])


def test_names_stay_text():
    assert "<b>$$<" not in heading(CHART)
    assert heading(CHART).count("&lt;b&gt;") == 2
    assert b"&lt;b&gt;" in to_image([CHART], "svg")  # read as TeX, it would raise


@pytest.mark.parametrize("name", ["a $$b$$ c", "$$$b$$$", r"a \(b\)", r"a \\[b\\] c"])
def test_bokeh_finds_no_tex_in_an_axis_label(name):
    chart = replace(CHART, x=Axis(name, (0, 3)))
    label = hv.render(to_holoviews(chart), backend="bokeh").below[0].axis_label
    assert contains_tex_string(name)
    assert not contains_tex_string(label)
    assert label.replace("\u200b", "") == name


def test_empty_layers_have_no_legend_entry():
    assert "nothing" not in heading(CHART)


def test_limits_cover_the_data_and_ignore_small_changes():
    low, high = limits([0.3, np.nan, 7.1])
    assert low < 0.3 < 7.1 < high
    assert limits([0.31, 7.12]) == (low, high)
    assert limits([5.0])[0] < 5 < limits([5.0])[1]
    assert limits([0, 1e-3, 10], log=True)[0] > 0
