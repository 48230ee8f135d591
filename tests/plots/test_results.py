import pickle

import holoviews as hv
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ccviz

DISC = ccviz.examples.gaussian_linear()
XI = DISC.sample(200)


def labelled(overlay, label):
    return next(element for element in overlay if element.label == label)


@pytest.mark.parametrize(
    "ticks", [np.linspace(-1, 1, 80), np.linspace(1, -1, 80), np.sinh(np.linspace(-1, 1, 80))]
)
def test_a_grid_and_a_solution_compose(ticks, caplog):
    grid = ccviz.quantile_grid(DISC, XI, ticks, ticks, alpha=0.05, eps=0.3)
    solution = ccviz.solve(DISC, XI, alpha=0.05, eps=0.3)
    true = 1.6448536 * np.hypot(*np.meshgrid(ticks, ticks)) - 1
    both = (grid.plot(true) * solution.plot()).opts(title="Mine", ylabel="up")
    assert isinstance(both, hv.Overlay)
    assert_allclose(np.hypot(*labelled(both, "true").array().T), 1 / 1.6448536, rtol=2e-3)
    edge = labelled(both, "smoothed").array()
    assert_allclose(ccviz.quantile_path(DISC, XI, edge, alpha=0.05, eps=0.3).smoothed, 0, atol=5e-3)
    assert_array_equal(labelled(both, "solution").array(), [solution.x])
    figure = hv.render(both)
    labels = figure.title.text, figure.xaxis[0].axis_label, figure.yaxis[0].axis_label
    assert labels == ("Mine", "x₁", "up")
    assert (figure.x_range.start, figure.x_range.end) == (ticks.min(), ticks.max())
    assert figure.legend[0] in figure.right
    assert caplog.text == ""


def test_one_row_is_drawn_as_curves_and_a_grid_stays_plain_data():
    problem = ccviz.Problem(lambda x: x[0], lambda x, xi: xi[:, 0] - x[0], [(0, 4)])
    xs = np.linspace(0, 4, 9)
    grid = ccviz.quantile_grid(problem, np.arange(10.0)[:, None], xs, [0], alpha=0.25, eps=0)
    curve = labelled(pickle.loads(pickle.dumps(grid)).plot(), "empirical")
    assert_array_equal(curve.array(), np.column_stack([xs, 7 - xs]))


def test_the_studies_draw_their_own_numbers():
    tuning = ccviz.tune(DISC, XI, alpha=0.05)
    assert_array_equal(
        labelled(tuning.plot(), "chosen").array(), [[tuning.probability, tuning.solution.objective]]
    )
    bias = ccviz.bias_variance(DISC, [1, 0], n=50, alpha=0.1, eps=[0.1, 0.4, 1], replications=50)
    assert_array_equal(labelled(bias.plot(), "mean squared error").array()[:, 1], bias.mse)
    assert_array_equal(
        labelled(bias.plot(cdf=True), "mean squared error").array()[:, 1], bias.cdf_mse
    )
    advice = ccviz.choose_eps(DISC, n=100, alpha=0.05, replications=1, progress=False)
    assert labelled(advice.plot(), "recommended").array()[0, 0] == advice.tuning.eps
    options = {"methods": ["smoothed", "all_scenarios"], "frontier": [0.1, 0.2], "progress": False}
    request = ccviz.compare(DISC, n=60, alpha=0.05, replications=2, **options)
    dots = labelled(request.plot(), "all scenarios").array()
    assert_array_equal(dots[:, 1], request.of("all_scenarios", "objective"))
    plots = tuning.plot() + bias.plot() + advice.plot() + request.plot() + request.plot("frontier")
    assert len(hv.render(plots).children) == 5


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="axes must be two different numbers from 0 to 1"):
        ccviz.solve(DISC, XI, alpha=0.05, eps=0.3).plot(axes=(0, 2))
    with pytest.raises(ValueError, match=r"true must have the grid's shape, \(2, 2\)"):
        ccviz.quantile_grid(DISC, XI, [0, 1], [0, 1], alpha=0.05, eps=0.3).plot([1.0])
