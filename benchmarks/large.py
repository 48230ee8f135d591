"""Time and memory on large problems given as plain functions, each in a process of its own."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

import ccviz
from benchmarks.common import in_fresh_process, peak_megabytes, table, target


def _linear_derivatives(costs: np.ndarray, jacobian: Any) -> dict[str, Any]:
    zeros = np.zeros((len(costs), len(costs)))
    return {
        "objective_grad": lambda x: costs,
        "objective_hess": lambda x: zeros,
        "chance_jac": jacobian,
        "chance_hess": lambda x, xi, weights: zeros,
    }


def grid(derivatives: bool) -> ccviz.Problem:
    """A made-up dispatch of the size of the IEEE 118-bus system. Each generator has an output and
    a share of the imbalance, and the lines and generators have 480 limits."""
    rng, generators, loads, lines = np.random.default_rng(0), 54, 99, 186
    load, cost = rng.uniform(10, 70, loads), rng.uniform(20, 40, generators)
    by_power, by_load = rng.normal(0, 0.1, (lines, generators)), rng.normal(0, 0.1, (lines, loads))
    slopes = np.vstack([by_power, -by_power, np.eye(generators), -np.eye(generators)])
    bend = np.repeat([0.04, 0.0], generators)

    def chance(x: np.ndarray, xi: np.ndarray) -> np.ndarray:
        power = x[:generators] + xi.sum(axis=1, keepdims=True) * x[generators:]
        flow = power @ by_power.T - (load + xi) @ by_load.T
        return np.hstack([flow - 200, -flow - 200, power - 200, -power])

    def jacobian(x: np.ndarray, xi: np.ndarray) -> np.ndarray:
        by_share = xi.sum(axis=1)[:, None, None] * slopes
        return np.concatenate([np.broadcast_to(slopes, by_share.shape), by_share], axis=2)

    costs, totals = np.append(cost, np.zeros(generators)), [load.sum(), 1]
    exact = _linear_derivatives(costs, jacobian) | {
        "objective_grad": lambda x: costs + bend * x,
        "objective_hess": lambda x: np.diag(bend),
    }
    return ccviz.Problem(
        lambda x: costs @ x + bend @ x**2 / 2,
        chance,
        [(0, 200)] * generators + [(0, 1)] * generators,
        lambda rng, n: rng.normal(0, 0.03 * load, (n, loads)),
        LinearConstraint(np.kron(np.eye(2), np.ones(generators)), totals, totals),
        **(exact if derivatives else {}),
    )


def meshed_grid() -> ccviz.Problem:
    """A congested ring of 120 buses with chords: 108 variables and 468 limits. Most generators end
    with no share of the imbalance, so that their rows have no noise there."""
    rng, buses, plants = np.random.default_rng(0), 120, 54
    starts = np.append(np.arange(buses), np.arange(0, buses, 2))
    lengths = np.append(np.ones(buses, int), rng.integers(3, 12, buses // 2))
    incidence = np.eye(buses)[starts] - np.eye(buses)[(starts + lengths) % buses]
    admittance = incidence / rng.uniform(0.03, 0.2, (len(starts), 1))
    by_bus = admittance @ np.linalg.pinv(incidence.T @ admittance)
    by_plant, load = by_bus[:, rng.choice(buses, plants, replace=False)], rng.gamma(2, 18, buses)
    large = np.arange(plants) < 19
    most = np.where(large, rng.uniform(150, 600, plants), 100)
    price, bend = np.where(large, 20, 40), np.where(large, 10 / most, 0.01)

    def chance(x: np.ndarray, xi: np.ndarray) -> np.ndarray:
        power = x[:plants] + xi.sum(axis=1, keepdims=True) * x[plants:]
        flow = power @ by_plant.T - (load + xi) @ by_bus.T
        return np.hstack([flow - 170, -flow - 170, power - most, -power])

    totals, usual = [load.sum(), 1], by_bus @ load
    return ccviz.Problem(
        lambda x: price @ (x[:plants] + x[plants:]) + bend @ x[:plants] ** 2,
        chance,
        [(0, each) for each in most] + [(0, 1)] * plants,
        lambda rng, n: rng.normal(0, 0.05 * load, (n, buses)),
        [
            LinearConstraint(np.kron(np.eye(2), np.ones(plants)), totals, totals),
            LinearConstraint(np.hstack([by_plant, 0 * by_plant]), usual - 170, usual + 170),
        ],
    )


def gaussian(size: int) -> ccviz.Problem:
    costs = np.random.default_rng(1).uniform(0.5, 1.5, size)
    return ccviz.Problem(
        lambda x: costs @ x,
        lambda x, xi: xi @ x - 1,
        [(None, None)] * size,
        lambda rng, n: rng.standard_normal((n, size)),
        maximize=True,
        **_linear_derivatives(costs, lambda x, xi: xi),
    )


def joint(size: int, width: int) -> ccviz.Problem:
    """Dense linear rows, with ten random factors on the right-hand side."""
    rng = np.random.default_rng(1)
    slopes = rng.normal(0, size**-0.5, (width, size))
    loadings, costs = rng.normal(0, 0.1 / 10**0.5, (width, 10)), rng.uniform(1, 3, size)
    limits = np.abs(slopes.sum(axis=1) / 2) + rng.uniform(0.4, 0.9, width)
    return ccviz.Problem(
        lambda x: costs @ x,
        lambda x, xi: slopes @ x + xi @ loadings.T - limits,
        [(0, 1)] * size,
        lambda rng, n: rng.standard_normal((n, 10)),
        LinearConstraint(np.ones(size), size / 2, size / 2),
        **_linear_derivatives(costs, lambda x, xi: np.broadcast_to(slopes, (len(xi), width, size))),
    )


@dataclass(frozen=True)
class Measured:
    outcome: str
    seconds: float
    megabytes: float
    silence: float = np.nan  # the longest wait for the callback, and so for a cancel

    def cells(self) -> list[str]:
        return [self.outcome, f"{self.seconds:.1f} s", f"{self.megabytes:.0f} MB"]


def measure(build: Any, arguments: tuple[Any, ...], n: int, eps: float | None) -> Measured:
    """One solve at `eps`, or without it a whole tuning on 100,000 validation scenarios."""
    small = joint(3, 200)
    for each in (small, gaussian(3)):  # loads the kernels
        ccviz.solve(each, each.sample(2000), alpha=0.05, eps=0.5)
    problem = build(*arguments)
    xi, times = problem.sample(n), [time.perf_counter()]
    if eps is None:
        tuning = ccviz.tune(problem, xi, alpha=0.05, validation=100_000)
        outcome = f"{'on' if tuning.on_target else 'off'} target, {tuning.solution.objective:.7g}"
    else:
        solution = ccviz.solve(
            problem, xi, alpha=0.05, eps=eps, callback=lambda _: times.append(time.perf_counter())
        )
        outcome = f"{solution.status}, {solution.objective:.7g}"
    times.append(time.perf_counter())
    return Measured(outcome, times[-1] - times[0], peak_megabytes(), np.diff(times).max())


def main() -> None:
    head = ["Result", "Time", "Peak memory"]
    exact, plain = (in_fresh_process(measure, grid, (each,), 1000, 2.0) for each in (True, False))
    rows = [["with derivatives", *exact.cells()], ["without", *plain.cells()]]
    table("Dispatch: 108 variables, 480 limits, N = 1,000", ["Solve", *head], rows)
    memory = max(exact.megabytes, plain.megabytes)
    target(f"under 600 MB ({memory:.0f})", memory < 600)
    ratio, silence = plain.seconds / exact.seconds, max(exact.silence, plain.silence)
    target(f"without derivatives within 3× ({ratio:.1f}×)", ratio <= 3)
    target(f"a cancel is heard within 2 s ({silence:.1f} s)", silence <= 2)

    one, tuned = (in_fresh_process(measure, meshed_grid, (), 1000, eps) for eps in (2.0, None))
    rows = [["one solve", *one.cells()], ["a whole tuning", *tuned.cells()]]
    table("A congested grid: 108 variables, 468 limits, N = 1,000", ["", *head], rows)
    ratio = tuned.seconds / one.seconds
    target(f"a tuning within ten solves' time ({ratio:.1f})", ratio <= 10)

    sizes = [(100, 500), (100, 5000), (1000, 5000), (1000, 50_000)]
    found = {each: in_fresh_process(measure, gaussian, each[:1], each[1], 1.2) for each in sizes}
    rows = [[f"{size:,}", f"{n:,}", *each.cells()] for (size, n), each in found.items()]
    table("One Gaussian constraint: one solve", ["n", "N", *head], rows)
    target("1,000 variables converge", found[1000, 5000].outcome.startswith("converged"))

    shapes = [(50, 100, 1000), (500, 100, 1000), (50, 1000, 1000), (50, 100, 10_000)]
    table(
        "Joint linear rows: a whole tuning",
        ["n", "m", "N", *head],
        (
            [
                *(f"{each:,}" for each in shape),
                *in_fresh_process(measure, joint, shape[:2], shape[2], None).cells(),
            ]
            for shape in shapes
        ),
    )


if __name__ == "__main__":
    main()
