"""An indexed constraint along its last index: where its quantity lies, and the risk at each
step."""

from dataclasses import dataclass

import numpy as np

from ccviz._support.checks import Array
from ccviz.problems.elements import Element, Key, Label, Side, key_text
from ccviz.problems.program import Program
from ccviz.problems.row_scaling import row_names

SHARES = (0.01, 0.25, 0.5, 0.75, 0.99)
_PATHS, _FAILING_PATHS = 8, 4


@dataclass(frozen=True)
class Fan:
    quantity: str
    index: str
    labels: tuple[Label, ...]
    quantiles: Array  # (SHARES, steps)
    holding: Array  # (paths, steps): a few scenarios
    failing: Array
    limits: Array  # (2, steps): the lower and the upper, NaN where there is none
    risks: Array  # (2, steps): of falling below the one, and of rising above the other


def _fan(
    quantity: str, rows: list[tuple[int, Element, Side]], values: Array, weights: Array
) -> Fan:
    steps = {label: k for k, label in enumerate(dict.fromkeys(name.key[-1] for _, name, _ in rows))}
    paths, (limits, risks) = np.empty((len(values), len(steps))), np.zeros((2, 2, len(steps)))
    limits[:] = np.nan
    for j, name, side in rows:
        step, upper = steps[name.key[-1]], int(side.factor > 0)
        paths[:, step] = side.limit + side.factor * values[:, j]
        if (risk := weights @ (values[:, j] > 0)) >= risks[upper, step]:
            limits[upper, step], risks[upper, step] = side.limit, risk
    fails = (values[:, [j for j, _, _ in rows]] > 0).any(axis=1)
    first = rows[0][1]
    return Fan(
        quantity + f" for {key_text(first.key[:-1])}" * (len(first.key) > 1),
        first.indices[-1] if first.indices else "",
        tuple(steps),
        np.quantile(paths, SHARES, axis=0, weights=weights, method="inverted_cdf"),
        paths[~fails][:_PATHS],
        paths[fails][:_FAILING_PATHS],
        limits,
        risks,
    )


def riskiest_fan(problem: Program, values: Array, weights: Array | None) -> Fan | None:
    """`values` are (N, m), and infinite where undefined."""
    groups: dict[tuple[str, Key], list[tuple[int, Element, Side]]] = {}
    for j, name in enumerate(row_names(problem, values.shape[1])):
        if isinstance(name, Element) and name.side:
            groups.setdefault((name.side.quantity, name.key[:-1]), []).append((j, name, name.side))
    groups = {key: rows for key, rows in groups.items() if len({n.key for _, n, _ in rows}) > 1}
    if not groups or not (defined := values[:, 0] < np.inf).any():
        return None
    weights = np.full(len(values), 1 / len(values)) if weights is None else weights
    values, weights = values[defined], weights[defined]
    risks = weights @ (values > 0)
    riskiest = max(groups, key=lambda key: sum(risks[j] for j, _, _ in groups[key]))
    return _fan(riskiest[0], groups[riskiest], values, weights)
