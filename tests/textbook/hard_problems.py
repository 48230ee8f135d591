"""Kinds of problem that tuning finds hard: small risks, finite laws, two-sided bands and several
basins. As in `problems.py`, the answers owe nothing to ccviz."""

from itertools import product

import numpy as np
from scipy import optimize, stats

from tests.textbook.problems import FREE, POSITIVE, Case, Z, all_of, least

BETA_4 = stats.norm.sf(4)


def cheapest_cover(costs, yields, weights, need, alpha):
    """A plain big-M MIP over the outcomes: with x ≥ 0, no shortfall exceeds `need`."""
    count, size = yields.shape
    return optimize.milp(
        np.append(costs, np.zeros(count)),
        integrality=np.append(np.zeros(size), np.ones(count)),
        bounds=(0, np.append(np.full(size, np.inf), np.ones(count))),
        constraints=[
            (np.hstack([yields, need * np.eye(count)]), need, np.inf),
            (np.append(np.zeros(size), weights), 0, alpha + 1e-12),
        ],
        options={"mip_rel_gap": 1e-9},
    ).fun


def outages(costs, uptimes, need, alpha):
    states = np.array(list(product([0.0, 1.0], repeat=len(costs))))
    weights = np.where(states, uptimes, 1 - np.array(uptimes)).prod(axis=1)
    return cheapest_cover(costs, states, weights, need, alpha)


def two_wards():
    beds = np.array(list(product(range(41), range(26))))
    held = stats.binom.cdf(beds, [40, 25], [0.3, 0.6]).prod(axis=1)
    return (beds @ [3, 5])[held >= 0.95].min()


def kiln():
    """Temperatures fall as the leak rises, so the leaks that pass form an interval."""
    hours, law = np.array([1, 2, 3, 5, 8]), stats.lognorm(0.27, scale=0.15)

    def heating(leak):
        return np.column_stack([np.exp(-hours * leak), -np.expm1(-hours * leak) / leak])

    def cost(below):
        tight, leaky = law.ppf([below, below + 0.95])
        rows, limits = np.vstack([heating(tight), -heating(leaky)]), np.repeat([59, -30], 5)
        return optimize.linprog([1, 8], rows, limits, bounds=[(0, 100), (0, 30)]).fun or np.inf

    return min(map(cost, np.linspace(1e-4, 0.0499, 250)))


def bottling():
    def held(fill):
        return np.diff(stats.norm.cdf([500, 522], fill, 0.01 * fill))[0]

    return optimize.brentq(lambda fill: held(fill) - 0.95, 500, 510.5)


def three_assets():
    means, deviations = np.array([0.04, 0.07, 0.12]), np.array([0.1, 0.16, 0.3])
    score = stats.norm.isf(0.08)
    found = optimize.minimize(
        lambda x: -means @ x,
        np.full(3, 1 / 3),
        bounds=[(0, 1)] * 3,
        constraints=[
            {"type": "eq", "fun": lambda x: x.sum() - 1},
            {
                "type": "ineq",
                "fun": lambda x: 0.07 + means @ x - score * np.hypot.reduce(deviations * x),
            },
        ],
        tol=1e-12,
    )
    return 1 - found.fun


def ripples():
    x = np.linspace(0, 12, 120_001)
    return (6 + np.sin(2 * x) + (x - 7) ** 2 / 12 + Z * np.hypot(0.05 * x, 0.2)).min()


def two_fuses():
    def cost(share):
        risks = [share * 1e-4, 1 - (1 - 1e-4) / (1 - share * 1e-4)]
        return np.exp(1 + np.array([0.2, 0.3]) * stats.norm.isf(risks)) @ [1, 2]

    return least(cost, 0.01, 0.99)


CASES = [
    Case(
        "strut at β = 4",
        "min size",
        ["size + u >= load"],
        {"size": (10, 200)},
        {"u": "normal(0, 3)", "load": "normal(30, 4)"},
        50,
        alpha=BETA_4,
        risk=lambda size: stats.norm.sf(size, 30, 5),
    ),
    Case(
        "two fuses",
        "min x + 2*y",
        ["x >= u", "y >= v"],
        all_of("xy", POSITIVE),
        {"u": "lognormal(1, 0.2)", "v": "lognormal(1, 0.3)"},
        two_fuses(),
        alpha=1e-4,
        risk=lambda *x: 1 - stats.norm.cdf(np.log(x), 1, [0.2, 0.3]).prod(),
    ),
    Case(
        "beds",
        "min 250*beds",
        ["beds >= arrivals"],
        {"beds": POSITIVE},
        {"arrivals": "discrete([10, 20, 30, 80], [0.4, 0.3, 0.2, 0.1])"},
        7500,
        alpha=0.1,
        binds=False,
    ),
    Case(
        "five generators",
        "min 1.5*a + 1.1*b + 1.4*c + 1.2*d + f",
        ["u1*a + u2*b + u3*c + u4*d + u5*f >= 100"],
        all_of("abcdf", POSITIVE),
        {f"u{k}": f"bernoulli({p})" for k, p in enumerate([0.94, 0.84, 0.9, 0.88, 0.8], 1)},
        outages([1.5, 1.1, 1.4, 1.2, 1], [0.94, 0.84, 0.9, 0.88, 0.8], 100, 0.05),
        binds=False,
    ),
    Case(
        "two wards",
        "min 3*x + 5*y",
        ["x >= u", "y >= v"],
        all_of("xy", POSITIVE),
        {"u": "binomial(40, 0.3)", "v": "binomial(25, 0.6)"},
        two_wards(),
        binds=False,
    ),
    Case(
        "kiln",
        "min preheat + 8*power",
        [
            f"preheat*exp(-{h}*leak) + power*(1 - exp(-{h}*leak))/leak {side}"
            for h in (1, 2, 3, 5, 8)
            for side in (">= 30", "<= 59")
        ],
        {"preheat": (0, 100), "power": (0, 30)},
        {"leak": f"lognormal({np.log(0.15)}, 0.27)"},
        kiln(),
    ),
    Case(
        "bottling",
        "min fill",
        ["fill*w >= 500", "fill*w <= 522"],
        {"fill": POSITIVE},
        {"w": "normal(1, 0.01)"},
        bottling(),
    ),
    Case(
        "three assets",
        "max 1.04*a + 1.07*b + 1.12*c",
        ["u*a + v*b + w*c >= 0.93"],
        all_of("abc", (0, 1)),
        {"u": "normal(1.04, 0.1)", "v": "normal(1.07, 0.16)", "w": "normal(1.12, 0.3)"},
        three_assets(),
        ("a + b + c = 1",),
        alpha=0.08,
    ),
    Case(
        "ripples",
        "min y",
        ["6 + sin(2*x) + (x - 7)^2/12 + u*x + v <= y"],
        {"x": (0, 12), "y": FREE},
        {"u": "normal(0, 0.05)", "v": "normal(0, 0.2)"},
        ripples(),
    ),
    Case(
        "two valleys",
        "min x",
        ["w <= max(1.5 - 2*(x - 1)^2, 4 - (x - 6)^2/2)"],
        {"x": (0, 8)},
        {"w": "normal(0, 1)"},
        6 - np.sqrt(8 - 2 * Z),
    ),
    Case(
        "economies of scale",
        "min grid + 9*own^0.6",
        ["grid + own >= load"],
        all_of(("grid", "own"), POSITIVE),
        {"load": "normal(10, 2)"},
        10 + 2 * Z,
    ),
]
