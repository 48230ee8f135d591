"""States a textbook problem in other units, as formulas or as plain functions, and marks a tuning
of it. Nothing here uses ccviz's parser or samplers to judge a result."""

import re
from dataclasses import dataclass
from functools import cache, reduce
from itertools import product

import numpy as np
from scipy import stats
from scipy.optimize import NonlinearConstraint

import ccviz

MOST_ERROR, MOST_RISK_ERROR = 0.015, 0.1
_NAMES = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "abs", "pi", "sin", "cos")},
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}


@cache
def _compiled(text):
    return compile(text.strip().replace("^", "**"), "<case>", "eval")


def _sides(text):
    """(left, right, is an equality), for left ≤ right."""
    left, relation, right = re.split("(<=|>=|=)", text)
    return (right, left, False) if relation == ">=" else (left, right, relation == "=")


_FINITE = {
    "discrete": lambda values, chances: (values, chances),
    "bernoulli": lambda p: ([0, 1], [1 - p, p]),
    "binomial": lambda n, p: (range(n + 1), stats.binom.pmf(range(n + 1), n, p)),
}


def outcomes(case):
    """All scenarios and their probabilities, if the law is finite."""
    if not all(law.startswith(tuple(_FINITE)) for law in case.random.values()):
        return None
    values, chances = zip(*(eval(law, dict(_FINITE)) for law in case.random.values()), strict=True)
    return np.array(list(product(*values)), float), np.prod(list(product(*chances)), axis=1)


def draw(case, rng, n):
    laws = {
        "normal": lambda mean, sd: rng.normal(mean, sd, n),
        "lognormal": lambda mu, sigma: rng.lognormal(mu, sigma, n),
        "uniform": lambda low, high: rng.uniform(low, high, n),
        "exponential": lambda mean: rng.exponential(mean, n),
        "gamma": lambda shape, scale=1: rng.gamma(shape, scale, n),
        "weibull": lambda shape, scale: scale * rng.weibull(shape, n),
        "beta": lambda a, b: rng.beta(a, b, n),
        "triangular": lambda *corners: rng.triangular(*corners, n),
        "student_t": lambda df, loc, scale: loc + scale * rng.standard_t(df, n),
        "gumbel": lambda loc, scale: rng.gumbel(loc, scale, n),
        "poisson": lambda mean: rng.poisson(mean, n),
    }
    return np.column_stack([eval(_compiled(law), laws) for law in case.random.values()])


def value(case, text, x, xi=None):
    names = _NAMES | dict(zip(case.variables, x, strict=True))
    if xi is not None:
        names |= dict(zip(case.random, xi.T, strict=True))
    return eval(_compiled(text), names)


def excess(case, text, x, xi=None):
    left, right, _ = _sides(text)
    return value(case, left, x, xi) - value(case, right, x, xi)


def rows(case, x, xi):
    return np.column_stack([excess(case, text, x, xi) + np.zeros(len(xi)) for text in case.chance])


@dataclass(frozen=True)
class Units:
    """Each number multiplies what it belongs to. `loose` stands in for a missing bound."""

    variables: np.ndarray
    objective: float
    chance: np.ndarray
    ordinary: np.ndarray
    loose: float | None

    @staticmethod
    def seeded(case, seed):
        """Seed 0 is the textbook's own units. Others run from 10⁻⁶ to 10⁶."""
        rng = np.random.default_rng([seed, *case.name.encode()])
        counts = len(case.variables), None, len(case.chance), len(case.subject_to)
        factors = [10 ** (rng.uniform(-6, 6, count) * (seed > 0)) for count in counts]
        return Units(*factors, 1e9 if seed % 3 == 2 else None)

    def bounds(self, case):
        defaults = (self.loose and -self.loose, self.loose)
        pairs = [
            [default if end is None else end for end, default in zip(pair, defaults, strict=True)]
            for pair in case.variables.values()
        ]
        return [
            tuple(None if end is None else float(end * unit) for end in pair)
            for pair, unit in zip(pairs, self.variables, strict=True)
        ]


def as_formulas(case, units):
    factors = dict(zip(case.variables, units.variables, strict=True))

    def restated(text, factor):
        def variable(match):
            return f"({match[0]}/{factors[match[0]]:.17g})" if match[0] in factors else match[0]

        return f"{factor:.17g}*({re.sub(r'(?<![0-9.])[A-Za-z][A-Za-z0-9]*', variable, text)})"

    def comparisons(texts, scales):
        return [
            f"{restated(left, scale)} {'=' if equal else '<='} {restated(right, scale)}"
            for (left, right, equal), scale in zip(map(_sides, texts), scales, strict=True)
        ]

    return ccviz.Problem.from_formulas(
        **{f"{case.goal[:3]}imize": restated(case.goal[4:], units.objective)},
        chance=comparisons(case.chance, units.chance),
        subject_to=comparisons(case.subject_to, units.ordinary),
        variables=dict(zip(case.variables, units.bounds(case), strict=True)),
        random=case.random,
    )


def as_functions(case, units):
    """With no derivatives. A finite law is given as a table with weights."""

    def ordinary(text, scale):
        low = 0 if _sides(text)[2] else -np.inf
        return NonlinearConstraint(
            lambda x: scale * excess(case, text, x / units.variables), low, 0
        )

    data, weights = outcomes(case) or (None, None)
    return ccviz.Problem(
        lambda x: units.objective * value(case, case.goal[4:], x / units.variables),
        lambda x, xi: units.chance * rows(case, x / units.variables, xi),
        units.bounds(case),
        (lambda rng, n: draw(case, rng, n)) if data is None else None,
        [ordinary(*pair) for pair in zip(case.subject_to, units.ordinary, strict=True)],
        case.goal.startswith("max"),
        data=data,
        weights=weights,
    )


@dataclass(frozen=True)
class Mark:
    tuning: object
    error: float  # of the objective, relative
    risk: float  # as a multiple of α
    right: bool

    @property
    def satisfied_but_wrong(self):
        return self.tuning.satisfied and not self.right


def sample_size(case):
    return int(np.clip(round(20 / case.alpha), 2000, 20_000))


def risk_at(case, x, judges):
    if case.risk:
        return case.risk(*x)
    size = max(judges, round(4000 / case.alpha))
    xi, weights = outcomes(case) or (draw(case, np.random.default_rng(1), size), None)
    rounding = 0 if weights is None else 1e-12 * np.abs(x).max()  # of the change of units
    return np.average(~(rows(case, x, xi) <= rounding).all(axis=1), weights=weights)


def mark(case, state, seed, judges=400_000):
    """Tunes with every default. The tuner sees the problem and its sampler, and nothing else."""
    units = Units.seeded(case, seed)
    problem = state(case, units)
    tuning = ccviz.tune(
        problem, problem.sample(sample_size(case), seed), alpha=case.alpha, seed=seed
    )
    x = tuning.solution.x / units.variables
    with np.errstate(all="ignore"):
        error = abs(value(case, case.goal[4:], x) / case.optimum - 1)
        risk = risk_at(case, x, judges) / case.alpha
    ordinary = all(
        (abs(gap) if _sides(text)[2] else gap) <= 1e-5 * max(1, np.abs(x).max())
        for text in case.subject_to
        for gap in [excess(case, text, x)]
    )
    on_risk = abs(risk - 1) <= MOST_RISK_ERROR or (risk < 1 and not case.binds)
    return Mark(
        tuning, error, risk, bool(tuning.satisfied and ordinary and on_risk and error <= MOST_ERROR)
    )
