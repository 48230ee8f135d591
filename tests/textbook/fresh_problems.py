"""Problems that the tuner was not developed on. Only the benchmark runs them, and reports them
apart. One that leads to a change in the code moves to `hard_problems.py`."""

from itertools import product

import numpy as np
from scipy import optimize, stats

from tests.textbook.hard_problems import cheapest_cover, outages
from tests.textbook.problems import FREE, POSITIVE, Case, Z, all_of, least


def standby_crew():
    pairs = np.array(list(product([0.4, 0.7, 1], range(31))))
    weights = np.outer([0.1, 0.3, 0.6], stats.binom.pmf(range(31), 30, 0.2)).ravel()
    yields = np.column_stack([np.ones(len(pairs)), pairs[:, 0]])
    return cheapest_cover([200, 130], yields, weights, pairs[:, 1], 0.02)


def dosing():
    def held(dose):
        return np.diff(stats.norm.cdf(np.log([10 / dose, 20 / dose]), -0.5, 0.16))[0]

    return optimize.brentq(lambda dose: held(dose) - 0.95, 15, np.sqrt(200) * np.exp(0.5))


def greenhouse():
    """The room is too cold with the probability p, and too warm with the rest of the risk."""

    def cost(p):
        low, high = stats.norm.ppf([p, p + 0.95], 0, 3)
        return 19 - low * 4 / (high - low) + 2 * (high - low) / 4

    return least(cost, 1e-4, 0.0499)


def notches():
    x = np.linspace(0, 20, 400_001)
    return x[x + 4 * np.cos(x) + 0.5 * Z <= 9].max()


def keeping_clear():
    radius = optimize.brentq(lambda r: stats.ncx2.cdf(4 / 0.09, 2, r**2 / 0.09) - 0.05, 2, 4)
    return 5 + (radius - 0.5) ** 2


def spare_pumps():
    stocks = np.array(list(product(range(30), repeat=2)))
    return (stocks @ [7, 3])[stats.poisson.cdf(stocks, [2.5, 6]).prod(axis=1) >= 0.98].min()


SPREADS = np.linspace(0.5, 2, 12)
DEMAND = stats.gamma.ppf(0.95, 6, scale=20)
SERVERS = [1, 1.1, 1.25, 1.3, 1.5, 1.9], [0.85, 0.88, 0.92, 0.9, 0.96, 0.98]

CASES = [
    Case(
        "sea wall",
        "min 40*h^1.5",
        ["h >= surge"],
        {"h": POSITIVE},
        {"surge": "gumbel(3, 0.25)"},
        40 * stats.gumbel_r.isf(1e-4, 3, 0.25) ** 1.5,
        alpha=1e-4,
        risk=lambda h: stats.gumbel_r.sf(h, 3, 0.25),
    ),
    Case(
        "bolt at β = 3.5",
        "min d",
        ["d^2*strength >= load"],
        {"d": (1, 60)},
        {"strength": "lognormal(5.5, 0.08)", "load": "lognormal(10.5, 0.15)"},
        np.exp((5 + 3.5 * 0.17) / 2),
        alpha=stats.norm.sf(3.5),
        risk=lambda d: stats.norm.sf(2 * np.log(d), 5, 0.17),
    ),
    Case(
        "standby crew",
        "min 200*staff + 130*agency",
        ["staff + agency*come >= sick"],
        all_of(("staff", "agency"), POSITIVE),
        {"come": "discrete([0.4, 0.7, 1], [0.1, 0.3, 0.6])", "sick": "binomial(30, 0.2)"},
        standby_crew(),
        alpha=0.02,
        binds=False,
    ),
    Case(
        "six servers",
        "min " + " + ".join(f"{cost}*s{k}" for k, cost in enumerate(SERVERS[0])),
        [" + ".join(f"u{k}*s{k}" for k in range(6)) + " >= 600"],
        {f"s{k}": POSITIVE for k in range(6)},
        {f"u{k}": f"bernoulli({p})" for k, p in enumerate(SERVERS[1])},
        outages(*SERVERS, 600, 0.01),
        alpha=0.01,
        binds=False,
    ),
    Case(  # 0.8 × 0.9 is exactly the level; the next cheapest pairs cost 58 and 72
        "tables and chairs",
        "min 5*x + y",
        ["x >= u", "y >= v"],
        all_of("xy", POSITIVE),
        {
            "u": "discrete([4, 6, 11], [0.5, 0.3, 0.2])",
            "v": "discrete([9, 17, 28], [0.6, 0.3, 0.1])",
        },
        47,
        alpha=0.28,
        binds=False,
    ),
    Case(
        "spare pumps",
        "min 7*x + 3*y",
        ["x >= u", "y >= v"],
        all_of("xy", POSITIVE),
        {"u": "poisson(2.5)", "v": "poisson(6)"},
        spare_pumps(),
        alpha=0.02,
        binds=False,
    ),
    Case(
        "dosing",
        "min dose",
        ["dose*taken >= 10", "dose*taken <= 20"],
        {"dose": POSITIVE},
        {"taken": "lognormal(-0.5, 0.16)"},
        dosing(),
    ),
    Case(
        "greenhouse",
        "min heat + 2*wall",
        ["heat + weather/wall >= 19", "heat + weather/wall <= 23"],
        {"heat": (0, 40), "wall": (0.5, 20)},
        {"weather": "normal(0, 3)"},
        greenhouse(),
    ),
    Case(
        "notches",
        "max x",
        ["x + 4*cos(x) + w <= 9"],
        {"x": (0, 20)},
        {"w": "normal(0, 0.5)"},
        notches(),
    ),
    Case(
        "two technologies",
        "min 9*sqrt(a) + 2*b^0.8",
        ["a + b >= demand"],
        all_of("ab", (0, 500)),
        {"demand": "gamma(6, 20)"},
        min(9 * DEMAND**0.5, 2 * DEMAND**0.8),
    ),
    Case(
        "keeping clear",
        "min 5 + (x - 3)^2 + (y - 1)^2",
        ["(x - u)^2 + (y - v)^2 >= 4"],
        all_of("xy", FREE),
        {"u": "normal(2.5, 0.3)", "v": "normal(1, 0.3)"},
        keeping_clear(),
    ),
    Case(
        "twelve exposures",
        "max " + " + ".join(f"x{k}" for k in range(12)),
        [" + ".join(f"u{k}*x{k}" for k in range(12)) + " <= 10"],
        {f"x{k}": FREE for k in range(12)},
        {f"u{k}": f"normal(0, {spread})" for k, spread in enumerate(SPREADS)},
        10 * np.linalg.norm(1 / SPREADS) / Z,
    ),
]
