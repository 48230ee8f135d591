import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ccviz
from ccviz import examples
from ccviz._support.interrupt import Interrupted, interruptible
from ccviz.analysis.cache import ByteCache
from ccviz.analysis.framing import frame
from ccviz.analysis.planes import Plane
from ccviz.pictures import contours, minima, paths
from ccviz.pictures.point import point_view
from ccviz.pictures.region import FINE, kinks, region
from ccviz.pictures.settings import Settings
from ccviz.problems.problem import program_of
from tests import oracle


def plane_and_box(problem):
    known = frame(program_of(problem))
    return known.plane(program_of(problem), known.axes), known.box(known.axes)


@pytest.mark.parametrize("name", examples.__all__)
@pytest.mark.parametrize("plain", [False, True])
def test_grids_match_the_slow_version(name, plain):
    example = getattr(examples, name)()
    problem, size = oracle.as_callable(example) if plain else example, len(example.variables)
    xi, xs, ys = problem.sample(80), np.linspace(0.1, 0.9, 4), np.linspace(0, 1, 3)
    axes, at = ((size - 1, 0) if size > 2 else (0, 1)), np.full(size, 0.4)
    grid = ccviz.quantile_grid(problem, xi, xs, ys, alpha=0.1, eps=0.5, axes=axes, at=at)
    for (row, column), found in np.ndenumerate(grid.smoothed):
        x = np.resize(at, max(size, 2))
        x[list(axes)] = xs[column], ys[row]
        values = oracle.worst(problem, x[:size], xi) - (ys[row] if size == 1 else 0)
        assert found == pytest.approx(oracle.smoothed(values, 0.1, 0.5), abs=1e-9)
        assert grid.empirical[row, column] == pytest.approx(oracle.empirical(values, 0.1))


def test_a_callable_grid_needs_little_memory():
    problem = oracle.as_callable(examples.gaussian_linear())
    problem.chance = lambda x, xi: xi @ x - 1
    xi, ticks = problem.sample(10_000), np.linspace(-1, 1, 50)
    ccviz.empirical_quantile([1.0], 0.5)  # compiling is not what is measured
    tracemalloc.start()
    ccviz.quantile_grid(problem, xi, ticks, ticks, alpha=0.05, eps=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * 50 * 10_000 * 8 / 5


def test_an_undefined_constraint_is_an_error_and_not_a_picture():
    problem = ccviz.Problem(np.sum, lambda x, xi: np.log(x[0]) + xi[:, 0], [(None, None)] * 2)
    with pytest.raises(ValueError, match=r"NaN at x = \[-1"):
        ccviz.quantile_grid(problem, np.ones(3), [-1, 1], [0], alpha=0.1, eps=0.1)


def test_an_estimated_quantile_has_an_honest_error():
    problem, points = oracle.as_callable(examples.gaussian_linear()), np.array([[[1, 0], [0, 2.0]]])
    values, errors = ccviz.true_quantile(problem, points, alpha=0.05, return_error=True)
    score = stats.norm.ppf(0.95)
    expected = np.array([[1, 2]]) * np.sqrt(0.05 * 0.95 / 200_000) / stats.norm.pdf(score)
    assert_allclose(errors, expected, rtol=0.25)
    assert (np.abs(values - (np.array([1, 2]) * score - 1)) < 4 * errors).all()


def every_inward_kink(problem, xi, alpha, box):
    """All crossings of two scenarios' lines, kept if the region around them is not convex."""
    lines = problem.chance.coefficients(xi).reshape(-1, 3)
    turns = 1e-7 * np.array([[np.cos(a), np.sin(a)] for a in np.linspace(0, 2 * np.pi, 3600)])
    found = []
    for pair in combinations(lines, 2):
        (x, y) = point = np.linalg.solve(np.array(pair)[:, :2], -np.array(pair)[:, 2])
        if not (box[0] < x < box[1] and box[2] < y < box[3]):
            continue
        if abs(oracle.empirical(oracle.worst(problem, point, xi), alpha)) < 1e-10:
            around = ccviz.quantile_path(problem, xi, point + turns, alpha=alpha, eps=0)
            if np.mean(around.empirical <= 0) > 0.5005:
                found.append(point)
    return np.array(found)


@pytest.mark.parametrize("name", ["gaussian_linear", "blending"])
@pytest.mark.parametrize("size", [40, 128])
def test_kinks_are_the_samples_and_not_the_grids(name, size):
    problem = getattr(examples, name)()
    plane, box = plane_and_box(problem)
    box = (0.1, 8, 0, 8) if name == "blending" else (-1.5, 1.5, -1.5, 1.5)
    expected = every_inward_kink(problem, problem.sample(40), 0.1, box)
    found = kinks(Settings(plane.problem, 0.3, 40, 0.1), plane, box, size)
    assert len(expected) >= 2
    assert_allclose(found[np.argsort(found[:, 0])], expected[np.argsort(expected[:, 0])], atol=1e-8)


def test_kinks_of_curved_boundaries_are_the_peaks_of_the_empirical_curve():
    problem = examples.nonconvex()
    plane, box = plane_and_box(problem)
    xs = np.linspace(-1.5, 2.2, 20_001)
    xi = problem.sample(300)
    curve = ccviz.quantile_grid(problem, xi, xs, [0], alpha=0.05, eps=0).empirical[0]
    bends = np.diff(curve, 2)
    expected = xs[1:-1][
        (bends < -2e-6) & (bends < np.roll(bends, 1)) & (bends <= np.roll(bends, -1))
    ]
    found = np.sort(
        kinks(Settings(plane.problem, 1, 300, 0.05), plane, (-1.5, 2.2, -8, 8), 128)[:, 0]
    )
    assert len(expected) > 3
    assert_allclose(found, expected, atol=1e-3)
    assert kinks(Settings(plane.problem, 0, 100_000, 0.05), plane, box, 64) > 600


def test_wrong_areas_match_counting_pixels():
    problem = examples.gaussian_linear()
    plane, box = plane_and_box(problem)
    found = region(Settings(program_of(problem), 0.3, 100, 0.05), plane, box, 128)
    ticks = np.linspace(box[0], box[1], 900)
    grid = ccviz.quantile_grid(problem, problem.sample(100), ticks, ticks, alpha=0.05, eps=0.3)
    true = np.hypot(*np.meshgrid(ticks, ticks)) <= 1 / stats.norm.ppf(0.95)
    for name, mistakes in found.mistakes.items():
        inside = getattr(grid, name) <= 0
        assert mistakes.admitted_share == pytest.approx(
            (inside & ~true).sum() / true.sum(), abs=1e-3
        )
        assert mistakes.cut_off_share == pytest.approx(
            (true & ~inside).sum() / true.sum(), abs=1e-3
        )
        tinted = contours.area(mistakes.admitted) / (np.pi / stats.norm.ppf(0.95) ** 2)
        assert tinted == pytest.approx(mistakes.admitted_share, abs=1e-3)


def test_the_view_of_a_point():
    problem, x = examples.gaussian_linear(), np.array([0.6, 0.0])
    view = point_view(Settings(program_of(problem), 0.2, 150, 0.1), program_of(problem), x)
    values = 0.6 * problem.sample(150)[:, 0] - 1
    assert_allclose(
        view.smoothed_cdf, [oracle.gamma(values - t, 0.2).mean() for t in view.levels], atol=1e-12
    )
    assert_allclose(view.true_cdf[1], stats.norm.cdf(view.true_cdf[0], -1, 0.6))
    assert (
        len(view.window.index) == (np.abs(values - oracle.smoothed(values, 0.1, 0.2)) < 0.2).sum()
    )


def test_false_minima_melt_away_as_independently_measured():
    problem = examples.nonconvex()
    line = minima.Line(plane_and_box(problem)[0], -2.5, 3)
    counts = {}
    for eps in (0, 0.1, 1, 3):
        found = [
            minima.curves(Settings(program_of(problem), eps, 1000, 0.05, seed), line)
            for seed in range(20)
        ]
        counts[eps] = np.mean([len(c.smoothed.real) + len(c.smoothed.spurious) for c in found])
    assert max(len(c.smoothed.real) for c in found) == 2
    assert counts == pytest.approx({0: 18.8, 0.1: 11.4, 1: 2.25, 3: 2}, rel=0.2)
    assert_allclose(found[0].xs[found[0].true.real], [-0.934081, 1.819996], atol=0.005)


def test_the_ten_starts_land_in_minima_of_the_smoothed_curve():
    problem = examples.nonconvex()
    settings, plane = Settings(program_of(problem), 0.3, 1000, 0.05), plane_and_box(problem)[0]
    solutions = paths.spread_starts(settings, plane)
    assert_allclose(
        [s.trajectory[0].x for s in solutions], [(t, 2.5) for t in np.linspace(-1.5, 2.5, 10)]
    )
    curves = minima.curves(settings, minima.Line(plane, -2.5, 3))
    ends = np.array([s.x[0] for s in solutions])
    exact = (
        ccviz.true_quantile(ccviz.examples.nonconvex(), np.c_[ends, 0 * ends], alpha=0.05) + 1.307
    )
    lost = minima.true_losses(curves, ends)
    assert lost == pytest.approx(np.where(exact > curves.true.harmless, exact, 0), abs=0.005)
    assert lost.min() == 0 < lost.max()


def test_the_cache_is_bounded_in_bytes():
    cache, computed = ByteCache(100_000), []
    for key in [*range(10), 9, 0]:
        cache.get(key, lambda key=key: computed.append(key) or np.zeros(3000))
        assert cache.size <= 100_000
    assert computed == [*range(10), 0]


def test_quick_results_do_not_crowd_out_costly_ones():
    cache = ByteCache(2**21)
    cache.put("costly", np.zeros(1000))
    for key in range(1000):
        cache.get(key, lambda: np.zeros(500))
    assert cache.size < 2**21 / 8
    assert len(cache.find("costly")) == 1000


def test_an_interrupted_solve_leaves_nothing_in_the_cache():
    problem, checks = examples.blending(), iter(range(10**6))
    with pytest.raises(Interrupted), interruptible(lambda: next(checks) > 6):
        frame(program_of(problem))
    assert sum(frame(program_of(problem)).focus) == pytest.approx(6.45, abs=0.15)


@pytest.mark.parametrize(("name", "n"), [("gaussian_linear", 1200), ("blending", 3000)])
def test_the_estimated_number_of_kinks_is_near_the_number_found(name, n):
    problem = program_of(getattr(examples, name)())
    known = frame(problem)
    where = known.plane(problem, known.axes), known.box(known.axes), FINE
    samples = [Settings(problem, 0.1, n, 0.05, seed) for seed in range(4)]
    found = sum(len(kinks(each, *where)) for each in samples)
    estimated = sum(kinks(each, *where, most=1) for each in samples)
    assert estimated == pytest.approx(found, rel=0.2)


def test_a_view_grows_to_hold_a_path_and_only_equal_spans_grow_together():
    assert_allclose(paths.box_around((0, 1, 0, 1), np.array([[2.0, 0.5]])), [-0.1, 2.1, -0.6, 1.6])
    assert_allclose(paths.box_around((0, 1, 0, 20), np.array([[10.0, 5]])), [-0.5, 10.5, -1, 21])


def test_a_constraint_that_a_variable_does_not_move_hides_no_other():
    problem = ccviz.Problem.from_formulas(
        minimize="a + b",
        chance=["a >= u", "b >= v"],
        joint=False,
        variables={"a": (0, 9), "b": (0, 9)},
        random={"u": "normal(3, 1)", "v": "normal(3, 1)"},
    )
    settings, xs = Settings(program_of(problem), 0.0, 100, 0.05), np.linspace(0, 9, 10)
    forms = paths.forms_at(settings, Plane(settings.problem, (0, 1), (0.0, 0.0)), xs)
    assert_allclose(forms.quantile, np.sort(settings.xi[:, 0])[94] - xs)
