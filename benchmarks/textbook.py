"""Problems with independent answers and no exact law, in seeded random units.

The tuner gets each problem, its sampler and α, and runs with every default.
"""

import time
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial

import numpy as np

from benchmarks.common import table, target, workers
from tests.textbook import fresh_problems, hard_problems, problems
from tests.textbook.restating import as_formulas, as_functions, mark

SEEDS = (0, 101, 102, 103, 104)  # 0 is the textbook's own units; the tests use 1 and 2
GROUPS = {
    "Textbook problems": problems.CASES,
    "Small risks, finite laws, bands and basins": hard_problems.CASES,
    "Problems that the tuner was not developed on": fresh_problems.CASES,
}
RUNS = [(state, seed) for state in (as_formulas, as_functions) for seed in SEEDS]


def one_run(group: str, index: int, run: int) -> tuple[float, ...]:
    began, found = time.process_time(), mark(GROUPS[group][index], *RUNS[run])
    seconds = time.process_time() - began
    return found.right, found.satisfied_but_wrong, found.error, found.risk, seconds


def rows(group: str, executor: Executor, all_runs: list[np.ndarray]) -> Iterator[list[str]]:
    for index, case in enumerate(GROUPS[group]):
        runs = np.array(list(executor.map(partial(one_run, group, index), range(len(RUNS)))))
        all_runs.append(runs)
        right, _, errors, risks, seconds = runs.T
        yield [
            case.name,
            f"{case.optimum:.6g}",
            f"{right.sum():.0f}",
            f"{errors.max():.2%}",
            f"{risks.min():.2f} to {risks.max():.2f}",
            f"{seconds.mean():.1f} s",
        ]


def main() -> None:
    head = ["Problem", "Optimum", f"Right of {len(RUNS)}", "Worst error", "Risk / α", "CPU time"]
    with workers() as executor:
        for group in GROUPS:
            all_runs: list[np.ndarray] = []
            table(group, head, rows(group, executor, all_runs))
            right, wrong, *_ = np.concatenate(all_runs).T
            target(f"at least 98% right ({right.sum():.0f} of {len(right)})", right.mean() >= 0.98)
            target(f"none satisfied but wrong ({wrong.sum():.0f})", not wrong.any())


if __name__ == "__main__":
    main()
