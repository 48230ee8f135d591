import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ccviz
from ccviz.quantile.estimators import row_quantiles, tile_quantiles, windows
from ccviz.quantile.indicator import gamma
from tests import oracle

REFERENCE = json.loads((Path(__file__).parent / "reference.json").read_text("utf-8"))
ALPHAS = st.integers(1, 999).map(lambda k: k / 1000) | st.sampled_from([0.05, 0.1, 0.25, 0.5])
EPS = st.sampled_from([0.0, 1e-9, 1e-3, 0.05, 0.4, 3.0, 1e4])
DRAWS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "ties": lambda rng, shape: rng.integers(-2, 3, shape).astype(float),
    "heavy": lambda rng, shape: rng.standard_cauchy(shape),
    "sorted": lambda rng, shape: np.sort(rng.exponential(size=shape)),
    "constant": lambda rng, shape: np.full(shape, 7.5),
}
SEEDS = st.integers(0, 2**32)


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_fifty_digit_reference(case):
    z, alpha, eps = case["z"], case["alpha"], case["eps"]
    assert ccviz.empirical_quantile(z, alpha) == case["empirical"]
    assert ccviz.smoothed_quantile(z, alpha, eps) == pytest.approx(case["smoothed"], rel=1e-12)
    if "gradient" in case:
        assert_allclose(ccviz.smoothed_quantile_grad(z, alpha, eps), case["gradient"], atol=1e-11)
        basis = np.eye(len(z))
        product = ccviz.smoothed_quantile_hessp(np.tile(z, (len(z), 1)), alpha, eps, basis)
        assert_allclose(product, case["hessian"], atol=1e-10)
        near = windows(np.array([z]), np.array([alpha]), np.array([eps]))
        between = near.hessian_between(basis[near.index], np.ones(1))
        assert_allclose(between, case["hessian"], atol=1e-10)


@given(st.sampled_from(list(DRAWS)), st.integers(1, 300), ALPHAS, EPS, SEEDS)
def test_rows_match_the_slow_version(kind, size, alpha, eps, seed):
    z = DRAWS[kind](np.random.default_rng(seed), (4, size))
    before = z.copy()
    assert_array_equal(ccviz.empirical_quantile(z, alpha), [oracle.empirical(r, alpha) for r in z])
    expected = [oracle.smoothed(row, alpha, eps) for row in z]
    assert_allclose(ccviz.smoothed_quantile(z, alpha, eps), expected, rtol=1e-13, atol=1e-9 * eps)
    assert_array_equal(z, before)


@given(
    st.sampled_from(list(DRAWS)),
    st.tuples(st.integers(1, 3), st.integers(0, 4), st.integers(1, 200)),
    st.tuples(st.integers(1, 80), st.integers(1, 40)),
    ALPHAS,
    EPS,
    SEEDS,
)
def test_tiles_match_rows(kind, sizes, grid, alpha, eps, seed):
    rng, (rows, terms, size) = np.random.default_rng(seed), sizes
    coefs = DRAWS[kind](rng, (rows, terms + 1, size))
    y, x = np.meshgrid(np.linspace(-1, 1, grid[0]), np.linspace(-2, 1, grid[1]), indexing="ij")
    features = np.stack([x, y, np.sin(5 * x * y), x**2])[:terms]
    values = (coefs[:, 0] + np.einsum("kyx,mkn->yxmn", features, coefs[:, 1:])).max(axis=2)
    empirical, smoothed = row_quantiles(values.reshape(-1, size), alpha, eps)
    found = tile_quantiles(coefs, features, alpha, eps)
    assert_allclose(found[0].ravel(), empirical, rtol=1e-11, atol=1e-11)
    assert_allclose(found[1].ravel(), smoothed.ravel(), rtol=1e-11, atol=1e-11 + 1e-9 * eps)


@given(st.integers(2, 40), ALPHAS, st.sampled_from([0.3, 2.0]), SEEDS)
def test_derivatives_match_differences_of_the_slow_version(size, alpha, eps, seed):
    z, v = np.random.default_rng(seed).standard_normal((2, size))
    step = 1e-6
    ahead, behind = (oracle.smoothed(z + sign * step * v, alpha, eps) for sign in (1, -1))
    assert ccviz.smoothed_quantile_grad(z, alpha, eps) @ v == pytest.approx(
        (ahead - behind) / (2 * step), abs=1e-5
    )
    ahead, behind = (ccviz.smoothed_quantile_grad(z + s * step * v, alpha, eps) for s in (1, -1))
    product = ccviz.smoothed_quantile_hessp(z, alpha, eps, v)
    assert_allclose(product, (ahead - behind) / (2 * step), atol=1e-3, rtol=1e-3)


def test_gamma_and_its_derivatives():
    y, step = np.linspace(-0.61, 0.61, 41), 1e-4
    below, here, above = (oracle.gamma(y + shift, 0.5) for shift in (-step, 0, step))
    assert_allclose(gamma(y, 0.5), here, atol=1e-15)
    assert_allclose(gamma(y, 0.5, 1), (above - below) / (2 * step), atol=1e-6)
    assert_allclose(gamma(y, 0.5, 2), (above - 2 * here + below) / step**2, atol=1e-5)
    assert list(gamma([-1, 0, 1], 0)) == [1, 1, 0]


@pytest.mark.parametrize("eps", [0.0, 1e-320, 1e-200, 1e-12])
def test_eps_far_below_the_spacing_of_floats(eps):
    z = 1e9 + np.array([0.0, 3.0, 1.0, 2.0])
    assert ccviz.smoothed_quantile(z, 0.3, eps) == z[3]
    assert list(ccviz.smoothed_quantile_grad(z, 0.3, eps)) == [0, 0, 0, 1]


def test_any_layout_and_dtype():
    z = np.arange(60, dtype=np.int32).reshape(5, 3, 4).T
    z.flags.writeable = False
    assert_array_equal(ccviz.empirical_quantile(z, 0.01), z.max(axis=-1))


@pytest.mark.parametrize(
    ("z", "alpha", "eps", "message"),
    [
        ([1, np.nan], 0.1, 1, r"z holds NaN at index \[1\]"),
        ([1, np.inf], 0.1, 1, "infinite"),
        ([], 0.1, 1, "z is empty"),
        (["a"], 0.1, 1, "real numbers"),
        (3.0, 0.1, 1, "single number"),
        ([1], 0, 1, "alpha must lie strictly between"),
        ([1], 5, 1, "got 5"),
        ([1], np.nan, 1, "alpha must be a finite number"),
        ([1], 0.1, -1, "eps must be 0 or more, got -1"),
    ],
)
def test_bad_input(z, alpha, eps, message):
    for function in (ccviz.smoothed_quantile, ccviz.smoothed_quantile_grad):
        with pytest.raises(ValueError, match=message):
            function(z, alpha, eps)


def test_many_threads_at_once():
    problem, ticks = ccviz.examples.blending(), np.linspace(0, 8, 150)

    def grid(seed):
        xi = problem.sample(400, seed)
        return ccviz.quantile_grid(problem, xi, ticks, ticks, alpha=0.1, eps=0.2).smoothed

    with ThreadPoolExecutor(12) as pool:
        assert_array_equal(list(pool.map(grid, range(24))), [grid(seed) for seed in range(24)])


def test_kernels_come_from_the_disk_cache_and_no_plotting_library_loads():
    ccviz.smoothed_quantile([1.0, 2.0], 0.3, 1.0)
    code = """
import sys, ccviz
from ccviz.quantile.rows import row_kernel
ccviz.smoothed_quantile([1.0, 2.0], 0.3, 1.0)
assert row_kernel.stats.cache_hits and not row_kernel.stats.cache_misses
assert not {"panel", "bokeh", "holoviews", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True, env=os.environ)


def test_kernels_compile_when_no_cache_folder_is_writable(monkeypatch):
    from numba.core import caching

    from ccviz.quantile.compiling import kernel

    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)  # noqa: SLF001
    assert kernel(lambda x: 2 * x)(21) == 42
