"""Problems as textbooks state them, with answers that owe nothing to ccviz.

Each answer is a closed form, a published figure, or a search in SciPy over an exact probability.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, optimize, stats

Z = stats.norm.ppf(0.95)
FREE, POSITIVE = (None, None), (0, None)


@dataclass(frozen=True)
class Case:
    name: str
    goal: str  # "min …" or "max …"
    chance: list[str]
    variables: dict
    random: dict
    optimum: float
    subject_to: tuple[str, ...] = ()
    alpha: float = 0.05
    binds: bool = True  # False also where the risk rises in steps, and may stay below α
    risk: Callable | None = None  # of a point, in closed form, where it is too small to count


def least(function, low, high):
    return optimize.minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-9}).fun


def two_stores():
    """x takes the probability p, and y the rest."""
    return least(
        lambda p: stats.norm.ppf(p, 20, 4) + 3 * stats.gamma.ppf(0.95 / p, 9, scale=1000) / 1000,
        0.95,
        1,
    )


def kataoka():
    means, deviations = np.array([1.12, 1.08, 1.04]), np.array([0.2, 0.1, 0.04])
    found = optimize.minimize(
        lambda x: Z * np.linalg.norm(deviations * x) - means @ x,
        np.full(3, 1 / 3),
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
        tol=1e-12,
    )
    return -found.fun


def youn_choi():
    """For each first coordinate the limits leave two intervals of the second, at most."""
    scores = np.linspace(-6, 6, 4001)
    weights = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()

    def probability(m1, m2):
        a = np.maximum(m1 + 0.6 * scores, 1e-6)
        low, high = 20 / a**2, (75 - a**2) / 8
        linear, constant = 6 * a - 16, 4 * (a - 5) ** 2 + (a - 12) ** 2 - 120
        root = np.sqrt(np.maximum(linear**2 - 20 * constant, 0))

        def between(start, stop):
            return np.maximum(stats.norm.cdf(stop, m2, 0.6) - stats.norm.cdf(start, m2, 0.6), 0)

        hole = between(
            np.maximum(low, (-linear - root) / 10), np.minimum(high, (root - linear) / 10)
        )
        return weights @ (between(low, high) - hole)

    return least(
        lambda m1: m1 + optimize.brentq(lambda m2: probability(m1, m2) - 0.97725, 2, 5), 3.6, 4.2
    )


def tie_rod():
    def probability(area):
        def density(strength):
            return stats.norm.pdf(strength, 25, 5.7) * stats.norm.cdf(area * strength**0.5, 40, 4)

        return integrate.quad(density, 0, 70)[0]

    return optimize.brentq(lambda area: probability(area) - 0.95, 5, 20)


def two_wells():
    return least(lambda x: 5 + (x**2 - 4) ** 2 / 4 + x / 2 + Z * np.hypot(0.2 * x, 0.3), -4, 0)


def tolerance_band():
    """The shortest interval that holds 95 % of a gamma variable."""
    return least(lambda p: np.ptp(stats.gamma.ppf([p, p + 0.95], 8)) / 2, 0, 0.05)


def plant():
    """Its four rows are independent, so their probabilities multiply."""
    shares = np.linspace(0, 1, 801)
    weights = stats.beta.pdf(shares, 4, 4) / stats.beta.pdf(shares, 4, 4).sum()

    def probability(coal, gas, cash, staff, scrub):
        return (
            weights
            @ stats.norm.cdf(coal + gas + shares * (8000 - coal - gas), 5500, 400)
            * stats.norm.cdf((2 - 0.0004 * gas) / (coal * (1 - scrub)), 0.001, 0.0001)
            * stats.norm.cdf(np.log(cash / 30 / gas), 1, 0.3)
            * (1000 * staff / (coal + gas) - 1)
        )

    def cost(coal, gas, cash, staff, scrub):
        return 720_000 - 50 * coal - 20 * gas + 0.01 * cash + 50_000 * staff + 2e6 * scrub**2

    units = np.array([1e3, 1e3, 1e4, 1, 1])
    found = optimize.minimize(
        lambda v: cost(*v * units) / 1e6,
        [5, 0.18, 4, 10.3, 0.69],
        bounds=[(4, 5), (0.05, 0.5), (1, 10), (8, 50), (0.6, 0.9)],
        constraints=[
            {"type": "ineq", "fun": lambda v: 100 * (probability(*v * units) - 0.95)},
            {"type": "ineq", "fun": lambda v: 2 * (v[0] + v[1]) - v[3]},
        ],
        tol=1e-12,
    )
    return 1e6 * found.fun


def normals(*names, mean=0, deviation=1):
    return dict.fromkeys(names, f"normal({mean}, {deviation})")


def all_of(names, bounds):
    return dict.fromkeys(names, bounds)


A, B = "(m1 + u1)", "(m2 + u2)"
CASES = [
    Case(
        "newsvendor", "min q", ["q >= d"], {"q": POSITIVE}, {"d": "normal(100, 15)"}, 100 + 15 * Z
    ),
    Case(
        "dike",
        "min 3*h^2",
        ["h >= flood"],
        {"h": POSITIVE},
        {"flood": "lognormal(1, 0.4)"},
        3 * np.exp(1 + 0.4 * stats.norm.ppf(0.99)) ** 2,
        alpha=0.01,
    ),
    Case(
        "ellipsoid",
        "max a + 2*b + 3*c - d",
        ["u*a + v*b + w*c + s*d <= 1"],
        all_of("abcd", FREE),
        {"u": "normal(0, 1)", "v": "normal(0, 2)", "w": "normal(0, 5)", "s": "normal(0, 0.5)"},
        np.linalg.norm([1, 1, 0.6, 2]) / Z,
    ),
    Case(  # Pagnoncelli, Ahmed and Shapiro (2009)
        "fertiliser",
        "min x + y",
        ["u*x + y >= 7", "v*x + y >= 4"],
        all_of("xy", POSITIVE),
        {"u": "uniform(1, 4)", "v": "uniform(1/3, 1)"},
        6.448980,
    ),
    Case(
        "two stores",
        "min x + 0.003*y",
        ["x >= u", "y >= v"],
        all_of("xy", POSITIVE),
        {"u": "normal(20, 4)", "v": "gamma(9, 1000)"},
        two_stores(),
    ),
    Case(
        "three spares",
        "min x + y + z",
        ["x >= u", "y >= v", "z >= w"],
        all_of("xyz", POSITIVE),
        dict.fromkeys("uvw", "exponential(2)"),
        -6 * np.log(1 - 0.9 ** (1 / 3)),
        alpha=0.1,
    ),
    Case(  # Hong, Yang and Zhang (2011), with two variables
        "random norms",
        "max x + y",
        [f"u{i}^2*x^2 + v{i}^2*y^2 <= 100" for i in range(10)],
        all_of("xy", POSITIVE),
        normals(*(f"{letter}{i}" for letter in "uv" for i in range(10))),
        7.241757,
        alpha=0.2,
    ),
    Case(  # van de Panne and Popp (1963); problem 73 of Hock and Schittkowski
        "cattle feed",
        "min 24.55*barley + 26.75*oats + 39*sesame + 40.5*nuts",
        ["p1*barley + p2*oats + p3*sesame + p4*nuts >= 21"],
        all_of(("barley", "oats", "sesame", "nuts"), POSITIVE),
        {
            "p1": "normal(12, 0.28^0.5)",
            "p2": "normal(11.9, 0.19^0.5)",
            "p3": "normal(41.8, 20.5^0.5)",
            "p4": "normal(52.1, 0.62^0.5)",
        },
        29.894378,
        (
            "2.3*barley + 5.6*oats + 11.1*sesame + 1.3*nuts >= 5",
            "barley + oats + sesame + nuts = 1",
        ),
    ),
    Case(
        "safety first",
        "max t",
        ["u*x + v*y + w*z >= t"],
        all_of("xyz", (0, 1)) | {"t": FREE},
        {"u": "normal(1.12, 0.2)", "v": "normal(1.08, 0.1)", "w": "normal(1.04, 0.04)"},
        kataoka(),
        ("x + y + z = 1",),
    ),
    Case(  # Youn and Choi's two-variable problem, with its three limits held jointly
        "three limits",
        "min m1 + m2",
        [
            f"{A}^2*{B}/20 >= 1",
            f"({A} + {B} - 5)^2/30 + ({A} - {B} - 12)^2/120 >= 1",
            f"80/({A}^2 + 8*{B} + 5) >= 1",
        ],
        all_of(("m1", "m2"), (0, 10)),
        normals("u1", "u2", deviation=0.6),
        youn_choi(),
        alpha=0.02275,
    ),
    Case(
        "saddle at the start",
        "max x*y",
        ["w*(x^2 + y^2) <= 1"],
        all_of("xy", (-5, 5)),
        {"w": "normal(1, 0.1)"},
        0.5 / (1 + 0.1 * Z),
    ),
    Case(
        "infeasible at the start",
        "min x^2 + y^2",
        ["x*y >= w"],
        all_of("xy", FREE),
        {"w": "normal(1, 0.1)"},
        2 * (1 + 0.1 * Z),
    ),
    Case(
        "absolute cost",
        "min abs(x - 1) + 0.5*y",
        ["w <= x + y"],
        all_of("xy", (0, 10)),
        {"w": "normal(2, 0.3)"},
        0.5 * (1 + 0.3 * Z),
    ),
    Case(
        "row with no noise",
        "min x + 2*y",
        ["w <= x + y", "x <= 5"],
        all_of("xy", POSITIVE),
        {"w": "normal(10, 1)"},
        5 + 2 * (5 + Z),
    ),
    Case(
        "load shedding",
        "min a + 2*b + 1e7*shed",
        ["u <= a + b + shed", "v <= a + b + shed"],
        all_of(("a", "b", "shed"), (0, 100)),
        normals("u", "v", mean=10),
        stats.norm.ppf(0.95**0.5, 10),
    ),
    Case(
        "tie rod",
        "min area",
        ["area*sqrt(strength) >= load"],
        {"area": (0, 50)},
        {"strength": "normal(25, 5.7)", "load": "normal(40, 4)"},
        tie_rod(),
    ),
    Case(  # the cantilever of Wu, Shin, Sues and Cesare (2001), for stress alone
        "cantilever",
        "min w*t",
        ["600*Y/(w*t^2) + 600*X/(w^2*t) <= R"],
        all_of("wt", (1, 5)),
        {"X": "normal(500, 100)", "Y": "normal(1000, 100)", "R": "normal(40000, 2000)"},
        9.5202,
        alpha=0.00135,
    ),
    Case(
        "tin can",
        "min 2*pi*r^2 + 2*pi*r*h",
        ["pi*r^2*h >= fill"],
        all_of("rh", POSITIVE),
        {"fill": "normal(330, 8)"},
        3 * (2 * np.pi * (330 + 8 * Z) ** 2) ** (1 / 3),
    ),
    Case(
        "slack",
        "min 4 + (x - 3)^2 + (y - 1)^4",
        ["x + y >= w"],
        all_of("xy", POSITIVE),
        {"w": "normal(1, 0.5)"},
        4,
        binds=False,
    ),
    Case(
        "two wells",
        "min y",
        ["5 + (x^2 - 4)^2/4 + x/2 + u*x + v <= y"],
        {"x": (-4, 6), "y": FREE},
        {"u": "normal(0, 0.2)", "v": "normal(0, 0.3)"},
        two_wells(),
    ),
    Case(
        "disinfection",
        "min dose",
        ["germs*exp(-0.7*dose) <= 1"],
        {"dose": POSITIVE},
        {"germs": "weibull(1.5, 2000)"},
        np.log(stats.weibull_min.ppf(0.95, 1.5, scale=2000)) / 0.7,
    ),
    Case(
        "diamond",
        "max x + 3*y + z",
        ["abs(x - 1) + abs(y) + 2*abs(z - 2) + w <= 4"],
        all_of("xyz", FREE),
        {"w": "normal(1, 0.5)"},
        3 + 3 * (3 - 0.5 * Z),
    ),
    Case(
        "makespan",
        "min max(x, 2*y, 3*z)",
        ["x + y + z >= work"],
        all_of("xyz", POSITIVE),
        {"work": "triangular(10, 14, 30)"},
        stats.triang.ppf(0.95, 0.2, 10, 20) / (1 + 1 / 2 + 1 / 3),
    ),
    Case(
        "weakest link",
        "min x + 2*y",
        ["min(u*x, v*y) >= 10"],
        all_of("xy", POSITIVE),
        dict.fromkeys("uv", "lognormal(0, 0.2)"),
        least(lambda p: np.exp(0.2 * stats.norm.ppf([p, 0.95 / p])) @ [10, 20], 0.95, 1),
    ),
    Case(
        "tolerance band",
        "min t",
        ["abs(w - m) <= t"],
        {"m": FREE, "t": POSITIVE},
        {"w": "gamma(8)"},
        tolerance_band(),
    ),
    Case(
        "parcel",
        "max x*y*z",
        ["x + 2*y + 2*z <= girth"],
        all_of("xyz", POSITIVE),
        {"girth": "uniform(70, 76)"},
        70.3**3 / 108,
    ),
    Case(
        "dispatch",
        "min x^2 + 2*y^2 + 4*z^2",
        ["x <= cap"],
        all_of("xyz", (0, 100)),
        {"cap": "normal(40, 5)"},
        (40 - 5 * Z) ** 2 + 4 / 3 * (30 + 5 * Z) ** 2,
        ("x + y + z = 70",),
    ),
    Case(
        "shaft and bore",
        "min bore - shaft",
        ["bore + u >= shaft + v"],
        {"bore": POSITIVE, "shaft": (250, 300)},
        {"u": "normal(0, 0.003)", "v": "normal(0, 0.004)"},
        0.005 * Z,
    ),
    Case(
        "heavy tail",
        "min reserve - 2*log(stake)",
        ["stake*loss <= reserve"],
        {"reserve": POSITIVE, "stake": (1e-3, None)},
        {"loss": "student_t(2, 5, 1)"},
        2 - 2 * np.log(2 / stats.t.ppf(0.95, 2, 5)),
    ),
    Case(
        "cash is safest",
        "max t",
        ["w*shares + 1.02*cash >= t"],
        all_of(("shares", "cash"), POSITIVE) | {"t": FREE},
        {"w": "normal(1.1, 0.2)"},
        102,
        ("shares + cash = 100",),
        binds=False,
    ),
    Case(  # problem 71 of Hock and Schittkowski, with the 95 % point of w at its 25
        "product and sphere",
        "min a*d*(a + b + c) + c",
        ["a*b*c*d >= w"],
        all_of("abcd", (1, 5)),
        {"w": f"normal({25 - Z}, 1)"},
        17.0140173,
        ("a^2 + b^2 + c^2 + d^2 = 40",),
    ),
    Case(
        "quadratic penalty",
        "min a + 2*b + 1e7*(a - 3)^2",
        ["w <= a + b"],
        all_of("ab", POSITIVE),
        {"w": "normal(10, 1)"},
        3 + 2 * (7 + Z),
    ),
    Case(
        "outside a ring",
        "min x + 2*y",
        ["x^2 + y^2 >= w"],
        all_of("xy", POSITIVE),
        {"w": "normal(4, 0.5)"},
        np.sqrt(4 + 0.5 * Z),
    ),
    Case(
        "unused fuel",
        "min x + 5*gas + cash",
        ["x + gas >= load", "cash >= price*gas"],
        all_of(("x", "gas", "cash"), POSITIVE),
        {"load": "normal(10, 1)", "price": "lognormal(0, 0.3)"},
        10 + Z,
    ),
    Case(
        "no shortfall",
        "min x",
        ["max(0, d - x) <= 0"],
        {"x": POSITIVE},
        {"d": "normal(10, 2)"},
        10 + 2 * Z,
    ),
    Case(
        "plant",
        "min 40*coal + 70*gas + 90*wind + 0.01*cash + 50000*staff + 2000000*scrub^2",
        [
            "coal + gas + w*wind >= load",
            "e1*coal*(1 - scrub) + 0.0004*gas <= 2",
            "cash >= 30*p*gas",
            "staff >= s*(coal + gas)/1000",
        ],
        all_of(("coal", "gas", "wind"), (0, 5000))
        | {"cash": (0, 1e7), "staff": (0, 50), "scrub": (0, 0.9)},
        {
            "w": "beta(4, 4)",
            "load": "normal(5500, 400)",
            "e1": "normal(0.001, 0.0001)",
            "p": "lognormal(1, 0.3)",
            "s": "uniform(1, 2)",
        },
        plant(),
        ("coal + gas + wind = 8000",),
    ),
]
BY_NAME = {case.name: case for case in CASES}
