"""Problems with independent answers and no exact law, in seeded random units.

The tuner gets each problem, its sampler and α, and runs with every default.
"""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.common import table, target
from tests.textbook.problems import CASES
from tests.textbook.restating import Mark, as_formulas, as_functions, mark

SEEDS = (0, 101, 102, 103, 104)  # 0 is the textbook's own units; the tests use 1 and 2


def rows(marks: list[Mark]) -> Iterator[list[str]]:
    for case in CASES:
        began = time.perf_counter()
        found = [mark(case, state, seed) for state in (as_formulas, as_functions) for seed in SEEDS]
        seconds, risks = (time.perf_counter() - began) / len(found), [each.risk for each in found]
        marks += found
        yield [
            case.name,
            f"{case.optimum:.6g}",
            f"{sum(each.right for each in found)}",
            f"{max(each.error for each in found):.2%}",
            f"{min(risks):.2f} to {max(risks):.2f}",
            f"{seconds:.1f} s",
        ]


def main() -> None:
    marks: list[Mark] = []
    head = ["Problem", "Optimum", f"Right of {2 * len(SEEDS)}", "Worst error", "Risk / α", "Time"]
    table("Textbook problems", head, rows(marks))
    share = np.mean([each.right for each in marks])
    wrong = sum(each.satisfied_but_wrong for each in marks)
    target(f"at least 98% right ({share:.1%} of {len(marks)})", share >= 0.98)
    target(f"none satisfied but wrong ({wrong})", wrong == 0)


if __name__ == "__main__":
    main()
