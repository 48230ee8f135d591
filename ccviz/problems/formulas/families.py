"""The families of distributions that formulas offer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy import optimize, special, stats
from scipy.stats.distributions import rv_frozen

from ccviz._support.checks import Array


@dataclass(frozen=True)
class LocationScale:
    """How a family follows parameters that are not numbers: as a formula in them and in u."""

    formula: str
    standard: tuple[str, ...]  # the family of u, and its parameters as numbers or fixed ones' names


@dataclass(frozen=True)
class Family:
    parameters: tuple[str, ...]
    positive: tuple[str, ...]
    law: Callable[..., rv_frozen]  # for the mean and the standard deviation
    draw: Callable[..., Array]  # (rng, n, *parameters)
    from_normal: Callable[..., Array]  # (z, *parameters) -> the quantile at Φ(z)
    defaults: dict[str, float] = field(default_factory=dict)
    moving: LocationScale | None = None


def _exponential(z: Array) -> Array:
    return -special.log_ndtr(-z)


def _student(z: Array, df: float, loc: float, scale: float) -> Array:
    # Φ(z) rounds to 1 in the upper tail, so that tail is reached from the lower one.
    return loc - scale * np.sign(z) * special.stdtrit(df, special.ndtr(-np.abs(z)))


def _gamma(z: Array, shape: float, scale: float) -> Array:
    tail, upper = special.ndtr(-np.abs(z)), z > 0
    quantile = np.empty_like(z)
    quantile[upper] = special.gammainccinv(shape, tail[upper])
    quantile[~upper] = special.gammaincinv(shape, tail[~upper])
    return scale * quantile


def _triangular(z: Array, low: float, mode: float, high: float) -> Array:
    below, above, width = special.ndtr(z), special.ndtr(-z), high - low
    rising = low + np.sqrt(below * width * (mode - low))
    falling = high - np.sqrt(above * width * (high - mode))
    return np.where(below * width < mode - low, rising, falling)


def _by_inversion(
    parameters: tuple[str, ...],
    positive: tuple[str, ...],
    law: Callable[..., rv_frozen],
    draw: Callable[..., Array] | None = None,
    defaults: dict[str, float] | None = None,
    moving: LocationScale | None = None,
) -> Family:
    def from_normal(z: Array, *values: float) -> Array:
        return law(*values).ppf(np.clip(special.ndtr(z), 1e-16, 1 - 1e-16))

    def inverted(rng: np.random.Generator, n: int, *values: float) -> Array:
        return from_normal(rng.standard_normal(n), *values)

    return Family(parameters, positive, law, draw or inverted, from_normal, defaults or {}, moving)


def _of_logarithm(mean: float, sd: float) -> tuple[float, float]:
    variance = np.log1p(np.square(sd / mean))
    return np.log(mean) - variance / 2, np.sqrt(variance)


def _of_gumbel(mean: float, sd: float) -> tuple[float, float]:
    scale = sd * np.sqrt(6) / np.pi
    return mean - np.euler_gamma * scale, scale


def _of_gumbel_min(mean: float, sd: float) -> tuple[float, float]:
    mirrored, scale = _of_gumbel(-mean, sd)
    return -mirrored, scale


@lru_cache(maxsize=4096)
def _of_weibull(mean: float, sd: float) -> tuple[float, float]:
    def excess(inverse: float) -> float:
        return float(special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse) - wanted)

    wanted = 2 * np.log(np.hypot(1, sd / mean))
    inverse = sd / mean * np.sqrt(6) / np.pi  # of the shape, in the limit where rounding hides it
    if sd / mean > 1e-4:
        inverse = optimize.brentq(excess, 0, 1 + wanted, xtol=1e-15)
    return 1 / inverse, mean / special.gamma(1 + inverse)


def _by_moments(
    family: Family,
    convert: Callable[..., tuple[float, float]],
    positive: tuple[str, ...],
    moving: LocationScale | None = None,
) -> Family:
    return Family(
        ("mean", "sd"),
        positive,
        lambda mean, sd: family.law(*convert(mean, sd)),
        lambda rng, n, mean, sd: family.draw(rng, n, *convert(mean, sd)),
        lambda z, mean, sd: family.from_normal(z, *convert(mean, sd)),
        moving=moving,
    )


def _discrete(values: tuple[float, ...], probabilities: tuple[float, ...]) -> rv_frozen:
    distinct, index = np.unique(values, return_inverse=True)
    masses = np.bincount(index, probabilities)
    return stats.rv_discrete(values=(distinct, masses / masses.sum()))()


def _discrete_quantile(z: Array, values: tuple[float, ...], chances: tuple[float, ...]) -> Array:
    order = np.argsort(values)
    cumulative = np.cumsum(np.take(chances, order))
    index = np.searchsorted(cumulative[:-1] / cumulative[-1], special.ndtr(z), side="right")
    return np.take(values, order)[index]


_Z = ("normal", "0", "1")
FAMILIES = {
    "normal": Family(
        ("mean", "sd"),
        ("sd",),
        stats.norm,
        lambda rng, n, mean, sd: rng.normal(mean, sd, n),
        lambda z, mean, sd: mean + sd * z,
        moving=LocationScale("mean + sd*u", _Z),
    ),
    "lognormal": Family(
        ("mu", "sigma"),
        ("sigma",),
        lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
        lambda rng, n, mu, sigma: rng.lognormal(mu, sigma, n),
        lambda z, mu, sigma: np.exp(mu + sigma * z),
        moving=LocationScale("exp(mu + sigma*u)", _Z),
    ),
    "uniform": Family(
        ("low", "high"),
        (),
        lambda low, high: stats.uniform(low, high - low),
        lambda rng, n, low, high: rng.uniform(low, high, n),
        lambda z, low, high: low + (high - low) * special.ndtr(z),
        moving=LocationScale("low + (high - low)*u", ("uniform", "0", "1")),
    ),
    "exponential": Family(
        ("mean",),
        ("mean",),
        lambda mean: stats.expon(scale=mean),
        lambda rng, n, mean: rng.exponential(mean, n),
        lambda z, mean: mean * _exponential(z),
        moving=LocationScale("mean*u", ("exponential", "1")),
    ),
    "student_t": Family(
        ("df", "loc", "scale"),
        ("df", "scale"),
        stats.t,
        lambda rng, n, df, loc, scale: loc + scale * rng.standard_t(df, n),
        _student,
        {"loc": 0.0, "scale": 1.0},
        moving=LocationScale("loc + scale*u", ("student_t", "df", "0", "1")),
    ),
    "gamma": Family(
        ("shape", "scale"),
        ("shape", "scale"),
        lambda shape, scale: stats.gamma(shape, scale=scale),
        lambda rng, n, shape, scale: rng.gamma(shape, scale, n),
        _gamma,
        {"scale": 1.0},
        moving=LocationScale("scale*u", ("gamma", "shape", "1")),
    ),
    "weibull": Family(
        ("shape", "scale"),
        ("shape", "scale"),
        lambda shape, scale: stats.weibull_min(shape, scale=scale),
        lambda rng, n, shape, scale: scale * rng.weibull(shape, n),
        lambda z, shape, scale: scale * _exponential(z) ** (1 / shape),
        {"scale": 1.0},
        moving=LocationScale("scale*u", ("weibull", "shape", "1")),
    ),
    "beta": Family(
        ("a", "b"),
        ("a", "b"),
        stats.beta,
        lambda rng, n, a, b: rng.beta(a, b, n),
        lambda z, a, b: special.betaincinv(a, b, special.ndtr(z)),
    ),
    "triangular": Family(
        ("low", "mode", "high"),
        (),
        lambda low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
        lambda rng, n, low, mode, high: rng.triangular(low, mode, high, n),
        _triangular,
    ),
    "gumbel": Family(
        ("loc", "scale"),
        ("scale",),
        stats.gumbel_r,
        lambda rng, n, loc, scale: rng.gumbel(loc, scale, n),
        lambda z, loc, scale: loc - scale * np.log(_exponential(-z)),
        moving=LocationScale("loc + scale*u", ("gumbel", "0", "1")),
    ),
    "gumbel_min": Family(
        ("loc", "scale"),
        ("scale",),
        stats.gumbel_l,
        lambda rng, n, loc, scale: loc - rng.gumbel(0, scale, n),
        lambda z, loc, scale: loc + scale * np.log(_exponential(z)),
        moving=LocationScale("loc + scale*u", ("gumbel_min", "0", "1")),
    ),
    "truncnormal": _by_inversion(
        ("mean", "sd", "low", "high"),
        ("sd",),
        lambda mean, sd, low, high: stats.truncnorm(
            (low - mean) / sd, (high - mean) / sd, mean, sd
        ),
        defaults={"low": -np.inf, "high": np.inf},
    ),
    "poisson": _by_inversion(
        ("mean",), ("mean",), stats.poisson, lambda rng, n, mean: rng.poisson(mean, n)
    ),
    "binomial": _by_inversion(
        ("n", "p"), ("n",), stats.binom, lambda rng, size, n, p: rng.binomial(int(n), p, size)
    ),
    "bernoulli": _by_inversion(("p",), (), stats.bernoulli, lambda rng, n, p: rng.random(n) < p),
    "discrete": Family(
        ("values", "probabilities"),
        (),
        _discrete,
        lambda rng, n, *lists: _discrete_quantile(rng.standard_normal(n), *lists),
        _discrete_quantile,
    ),
}

# Chosen by naming mean= or sd=.
BY_MOMENTS = " by moments"
FAMILIES["lognormal" + BY_MOMENTS] = _by_moments(
    FAMILIES["lognormal"],
    _of_logarithm,
    ("mean", "sd"),
    LocationScale("mean/sqrt(1 + (sd/mean)^2)*exp(sqrt(log(1 + (sd/mean)^2))*u)", _Z),
)
FAMILIES["gumbel" + BY_MOMENTS] = _by_moments(
    FAMILIES["gumbel"],
    _of_gumbel,
    ("sd",),
    LocationScale("mean + sd*u", ("gumbel" + BY_MOMENTS, "0", "1")),
)
FAMILIES["gumbel_min" + BY_MOMENTS] = _by_moments(
    FAMILIES["gumbel_min"],
    _of_gumbel_min,
    ("sd",),
    LocationScale("mean + sd*u", ("gumbel_min" + BY_MOMENTS, "0", "1")),
)
FAMILIES["weibull" + BY_MOMENTS] = _by_moments(FAMILIES["weibull"], _of_weibull, ("mean", "sd"))
FAMILIES["gamma" + BY_MOMENTS] = _by_moments(
    FAMILIES["gamma"], lambda mean, sd: ((mean / sd) ** 2, sd**2 / mean), ("mean", "sd")
)


def family_named(name: str) -> Family:
    """One of ours, or as in scipy_pareto one of SciPy's. Raises KeyError for any other."""
    if not name.startswith("scipy_"):
        return FAMILIES[name]
    law = vars(stats).get(name.removeprefix("scipy_"))
    own = vars(type(law))
    # With neither of these, SciPy would solve an equation for every single draw.
    if not (isinstance(law, stats.rv_continuous | stats.rv_discrete) and {"_ppf", "_rvs"} & {*own}):
        raise KeyError(name)
    defaults = {"loc": 0.0} | ({"scale": 1.0} if isinstance(law, stats.rv_continuous) else {})
    parameters = (*(law.shapes or "").replace(",", " ").split(), *defaults)

    def draw(rng: np.random.Generator, n: int, *values: float) -> Array:
        return law.rvs(*values, size=n, random_state=rng)

    return _by_inversion(parameters, ("scale",), law, None if "_ppf" in own else draw, defaults)
