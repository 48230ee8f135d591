"""Named distributions, and their joint sampler with a Gaussian copula."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ccviz.checks import Array
from ccviz.problems.formulas.errors import FormulaError, Source, advice
from ccviz.problems.formulas.parser import Parser
from ccviz.problems.formulas.tokens import Token

ROUNDING = 1e-10  # an eigenvalue this small is zero


@dataclass(frozen=True)
class Family:
    parameters: tuple[str, ...]
    positive: tuple[str, ...]
    draw: Callable[..., Array]  # (rng, n, *parameters)
    from_normal: Callable[..., Array]  # (z, *parameters) -> the quantile at Φ(z)
    defaults: dict[str, float] = field(default_factory=dict)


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


FAMILIES = {
    "normal": Family(
        ("mean", "sd"),
        ("sd",),
        lambda rng, n, mean, sd: rng.normal(mean, sd, n),
        lambda z, mean, sd: mean + sd * z,
    ),
    "lognormal": Family(
        ("mu", "sigma"),
        ("sigma",),
        lambda rng, n, mu, sigma: rng.lognormal(mu, sigma, n),
        lambda z, mu, sigma: np.exp(mu + sigma * z),
    ),
    "uniform": Family(
        ("low", "high"),
        (),
        lambda rng, n, low, high: rng.uniform(low, high, n),
        lambda z, low, high: low + (high - low) * special.ndtr(z),
    ),
    "exponential": Family(
        ("mean",),
        ("mean",),
        lambda rng, n, mean: rng.exponential(mean, n),
        lambda z, mean: mean * _exponential(z),
    ),
    "student_t": Family(
        ("df", "loc", "scale"),
        ("df", "scale"),
        lambda rng, n, df, loc, scale: loc + scale * rng.standard_t(df, n),
        _student,
        {"loc": 0.0, "scale": 1.0},
    ),
    "gamma": Family(
        ("shape", "scale"),
        ("shape", "scale"),
        lambda rng, n, shape, scale: rng.gamma(shape, scale, n),
        _gamma,
        {"scale": 1.0},
    ),
    "weibull": Family(
        ("shape", "scale"),
        ("shape", "scale"),
        lambda rng, n, shape, scale: scale * rng.weibull(shape, n),
        lambda z, shape, scale: scale * _exponential(z) ** (1 / shape),
        {"scale": 1.0},
    ),
    "beta": Family(
        ("a", "b"),
        ("a", "b"),
        lambda rng, n, a, b: rng.beta(a, b, n),
        lambda z, a, b: special.betaincinv(a, b, special.ndtr(z)),
    ),
    "triangular": Family(
        ("low", "mode", "high"),
        (),
        lambda rng, n, low, mode, high: rng.triangular(low, mode, high, n),
        _triangular,
    ),
}
_ALIASES = {
    **dict.fromkeys(("t", "student", "studentt"), "student_t"),
    "gaussian": "normal",
    "log_normal": "lognormal",
}
# N(0, 4) is a variance to some and Exp(2) a rate, so these get advice instead of a guess.
_AMBIGUOUS = {"n": "normal", "u": "uniform", "exp": "exponential"}


@dataclass(frozen=True)
class Distribution:
    family: str
    values: tuple[float, ...]


def parse_distribution(source: Source) -> Distribution:
    parser = Parser(source)
    example = "write a distribution with its parameters, as in normal(0, 1)."
    token = parser.expect(("name",), example)
    name = _ALIASES.get(token.text.lower(), token.text.lower())
    if name not in FAMILIES:
        meant = _AMBIGUOUS.get(name)
        hint = f"Write {_signature(meant)}." if meant else advice(name, FAMILIES)
        raise parser.error(f"unknown distribution {token.text}. {hint}", token)
    family = FAMILIES[name]
    values = family.defaults | _read_parameters(parser, parser.expect(("(",), example), name)
    parser.finish()
    if complaint := _complaint(family, values):
        raise source.error(f"{complaint}. Write {_signature(name)}.")
    return Distribution(name, tuple(values[parameter] for parameter in family.parameters))


def _read_parameters(parser: Parser, opening: Token, name: str) -> dict[str, float]:
    values: dict[str, float] = {}
    while parser.next.kind != ")":
        left = [parameter for parameter in FAMILIES[name].parameters if parameter not in values]
        named = parser.next.kind == "name" and parser.peek(1).kind == "="
        if not left or (named and parser.next.text not in left):
            raise parser.error(f"this parameter is not expected. Write {_signature(name)}.")
        parameter = parser.next.text if named else left[0]
        if named:
            parser.accept("name")
            parser.accept("=")
        values[parameter] = parser.constant()
        if not parser.accept(","):
            break
    parser.close(opening)
    return values


def _complaint(family: Family, values: dict[str, float]) -> str | None:
    for parameter in family.parameters:
        if parameter not in values:
            return f"{parameter} is missing"
        if parameter in family.positive and values[parameter] <= 0:
            return f"{parameter} must be above 0, got {values[parameter]:g}"
    if "low" in values:
        low, high = values["low"], values["high"]
        if not 0 < high - low < np.inf:
            return f"low must be below high by a finite amount, got {low:g} and {high:g}"
        if not low <= values.get("mode", low) <= high:
            return f"mode must lie from low to high, got {values['mode']:g}"
    return None


def _signature(name: str) -> str:
    return f"{name}({', '.join(FAMILIES[name].parameters)})"


class JointSampler:
    """Links reproduce their sample only while the order of the draws here stays as it is."""

    def __init__(
        self, distributions: Sequence[Distribution], pairs: Sequence[tuple[int, int, float]]
    ) -> None:
        self._distributions = tuple(distributions)
        matrix = np.eye(len(distributions))
        for i, j, value in pairs:
            matrix[i, j] = matrix[j, i] = value
        self._linked = [int(j) for j in np.flatnonzero(np.count_nonzero(matrix, axis=0) > 1)]
        self._root = _square_root(matrix[np.ix_(self._linked, self._linked)])

    def __call__(self, rng: np.random.Generator, n: int) -> Array:
        normal = rng.standard_normal((n, len(self._linked))) @ self._root
        scores: dict[int, Array] = dict(zip(self._linked, normal.T, strict=True))
        xi = np.empty((n, len(self._distributions)))
        with np.errstate(over="ignore"):  # the problem's source reports what is not finite
            for j, each in enumerate(self._distributions):
                family = FAMILIES[each.family]
                if j in scores:
                    xi[:, j] = family.from_normal(scores[j], *each.values)
                else:
                    xi[:, j] = family.draw(rng, n, *each.values)
        return xi


def _square_root(correlation: Array) -> Array:
    """The symmetric root, which is unique and, unlike Cholesky's, allows a correlation of ±1."""
    eigenvalues, vectors = np.linalg.eigh(correlation)
    if (eigenvalues < -ROUNDING).any():
        raise FormulaError(
            "correlation: these values contradict one another (the matrix has the eigenvalue "
            f"{eigenvalues[0]:.3g}). Bring them nearer 0, and note that pairs left out are 0."
        )
    return (vectors * np.sqrt(np.where(eigenvalues > ROUNDING, eigenvalues, 0.0))) @ vectors.T
