"""The spread of the estimates, their error against ε, and the best ε against N."""

from dataclasses import replace

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.bias import BiasVariance
from ccviz.pictures.estimates import BestByN, Spread
from ccviz.plots import look
from ccviz.plots.chart import Axis, Chart, Layer, Style, band, layer, limits, text

_MOST_DOTS = 400


def spread_chart(spread: Spread, smooth: bool, centred: bool = True) -> Chart:
    """Unless it is `centred` on the truth, it is on the first estimate."""
    true = float(spread.truth.values[0])
    # It doubles in steps, so that the axis holds still as dots arrive.
    middle = true if centred else spread.empirical[0]
    farthest = np.abs(np.append(spread.empirical, spread.smoothed) - middle).max()
    reach = 1.1 * 2.0 ** (np.ceil(2 * np.log2(farthest or 1.0)) / 2)
    edges = np.linspace(middle - reach, middle + reach, 21 if len(spread.smoothed) < 500 else 41)
    counts = [np.histogram(values, edges)[0] for values in (spread.empirical, spread.smoothed)]
    top = max(5.0, 1.1 * np.max(counts))
    jitter = np.random.default_rng(0).random(_MOST_DOTS)
    layers: list[Layer] = []
    for row, name in enumerate(("empirical", "smoothed")[: 1 + smooth]):
        style, values = look.CURVES[name], getattr(spread, name)
        steps = np.repeat(edges, 2), np.pad(np.repeat(counts[row], 2), 1)
        shown = values[-_MOST_DOTS:]
        heights = -top * (0.04 + 0.13 * row + 0.09 * jitter[: len(shown)])
        layers += [
            layer(f"{name} area", Style("fill", style.color, alpha=0.18), *steps),
            layer(name, replace(style, width=2.5), *steps, name),
            layer(
                f"{name} dots",
                Style("points", style.color, 6, alpha=0.6),
                shown,
                heights,
                about=f"{name}, one sample",
            ),
            layer(
                f"{name} newest",
                Style("points", style.color, 14, hollow=True),
                shown[-1],
                heights[-1],
                about=f"{name}, the newest sample",
            ),
        ]
    layers.append(
        layer(
            "true", look.upright(look.TRUE), true, label=spread.truth.name, about=spread.truth.label
        )
    )
    x = Axis("estimate of the quantile", (edges[0], edges[-1]))
    return Chart(
        "One dot a sample",
        x,
        Axis("samples", (-0.3 * top, top), whole=True),
        layers,
    )


def _with_band(name: str, style: Style, eps: Array, value: Array, error: Array) -> list[Layer]:
    shade = Style("fill", style.color, alpha=0.18)
    return [
        band(f"{name} band", shade, eps, value - 2 * error, value + 2 * error),
        layer(name, style, eps, value, "mean squared error" if name == "MSE" else name),
    ]


def error_chart(result: BiasVariance, eps: float, of_cdf: bool, formulas: bool = True) -> Chart:
    """Bands are two Monte Carlo standard errors to either side."""
    grid, theory, formula = result.eps, result.asymptotic, Style("line", look.INK, 1.2)
    if of_cdf:
        best, lowest = grid[np.argmin(result.cdf_mse)], result.cdf_mse.min()
        plain = theory.alpha * (1 - theory.alpha) / theory.n
        layers = _with_band("MSE", look.SMOOTHED, grid, result.cdf_mse, result.cdf_mse_error)
        layers.append(layer("formula", formula, grid, theory.cdf_mse(grid), "the paper's formula"))
    else:
        best, lowest, plain = result.best_eps, result.mse.min(), result.empirical_mse
        square_error = np.abs(2 * result.bias) * result.bias_error + result.bias_error**2
        curves = np.array([theory.bias(grid) ** 2, theory.variance(grid), theory.mse(grid)])
        layers = [
            *_with_band("bias²", Style("line", look.GREEN, 3), grid, result.bias**2, square_error),
            *_with_band(
                "variance",
                Style("line", look.AMBER, 3),
                grid,
                result.variance,
                result.variance_error,
            ),
            *_with_band("MSE", look.SMOOTHED, grid, result.mse, result.mse_error),
            layer(
                "formula",
                formula,
                np.tile(np.append(grid, np.nan), 3),
                np.pad(curves, [(0, 0), (0, 1)]).ravel() if formulas else np.nan,
                "asymptotic",
            ),
        ]
    top = limits(0, 1.5 * max(plain, lowest))[1]
    layers += [
        layer(
            "empirical",
            look.level(replace(look.EMPIRICAL, width=2)),
            plain,
            label="with no smoothing",
        ),
        layer("current", look.CURRENT, eps or np.nan, about="your ε"),
        text("yours", look.left_of(), eps or np.nan, 0.95 * top, ["your ε"]),
        layer("best", look.BEST, best, lowest, about="best ε"),
        text("best name", look.above(look.BLUE), best, lowest, ["least"]),
    ]
    y = Axis("mean squared error", (0.0, top))
    title = f"Error of the {'cdf' if of_cdf else 'quantile'}"
    return Chart(title, Axis("smoothing ε", (grid[0], grid[-1]), log=True), y, layers)


def best_by_n_chart(result: BestByN, n: int) -> Chart:
    layers = [
        layer(
            "formula",
            Style("line", look.INK, 1.5),
            result.sizes,
            result.formula,
            "asymptotic",
        ),
        layer(
            "simulated",
            Style("points", look.BLUE, 18, marker="star"),
            result.sizes,
            result.simulated,
            "simulated",
        ),
        layer("current", look.CURRENT, n, label="your N"),
    ]
    x = Axis("scenarios N", limits(result.sizes, n, log=True), log=True)
    y = Axis("best ε", limits(result.simulated, result.formula, log=True, margin=0.2), log=True)
    return Chart("The best ε falls with N", x, y, layers)
