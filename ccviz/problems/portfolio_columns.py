"""What the columns of a table seem to hold, as a proposal for the value-at-risk model."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import quotations, quoted
from ccviz.problems.tables import in_date_order, looks_like_probabilities

if TYPE_CHECKING:
    import pandas as pd

_NOT_HELD = {
    r"(.*[\W_])?(volume|vol|turnover|trades|shares)([\W_].*)?": "is named as an amount traded",
    r"(grand |sub)?totals?|sum|summe|gesamt|all": "is named as a total",
    r"year|month|day|week|date|time|id|index|no|nr": "is named as a label of the rows",
}
_QUOTE = (
    r"(?P<quote>adj(?:usted)?(?:[\W_]?(?:open|high|low|close))?|open|high|low|close(?:/last)?|last)"
)
_QUOTE_NAMES = (rf"(?:(?P<asset>.*?)[\W_]+)??{_QUOTE}", rf"{_QUOTE}(?:[\W_]+(?P<asset>.*))?")
_CLOSING = (r"close.*", r"adj(usted)?([\W_]?close)?", "last")  # in order of preference
_LOSS_NAME = re.compile(r"loss|claim|damage|cost", re.IGNORECASE)
_RANDOM_WALK = 0.5  # a price's steps are at most this share of those of its values in random order


@dataclass(frozen=True)
class Proposal:
    kind: str
    why: str
    columns: list[str]
    left_out: dict[str, str]  # with the reasons
    weights: str | None = None
    sure: bool = True  # of the kind

    @property
    def reasons(self) -> list[str]:
        return [self.why, *(f"{quoted(name)} {why}." for name, why in self.left_out.items())]


def _is_total(column: Array, others: Array) -> bool:
    gaps = np.abs(column - others.sum(axis=1))
    return others.shape[1] > 1 and bool(np.quantile(gaps, 0.95) <= 0.02 * np.abs(column).mean())


def _further_prices(names: list[str]) -> set[str]:
    """All of an asset's quotes but its closing price. The asset is named before or after them."""
    matches = ([re.fullmatch(form, name, re.I) for name in names] for form in _QUOTE_NAMES)
    assets: dict[str, dict[str, str]] = {}
    for match in max((list(filter(None, each)) for each in matches), key=len):
        assets.setdefault(match["asset"] or "", {})[match[0]] = match["quote"].lower()
    further: set[str] = set()
    for quotes in assets.values():
        closing = [n for form in _CLOSING for n, q in quotes.items() if re.fullmatch(form, q)]
        further |= quotes.keys() - {closing[0]} if closing else set()
    return further


def _left_out(table: "pd.DataFrame") -> dict[str, str]:
    reasons, further_prices = {}, _further_prices(list(table))
    for name, column in table.items():
        if column.dtype.kind not in "fiu":
            reasons[name] = "does not hold numbers"
        elif looks_like_probabilities(column):
            reasons[name] = "sums as probabilities do"
        elif name in further_prices:
            reasons[name] = "is another price of the same asset"
        elif named := [why for form, why in _NOT_HELD.items() if re.fullmatch(form, name, re.I)]:
            reasons[name] = named[0]
    numbers = table.loc[:, [name for name in table if table[name].dtype.kind in "fiu"]].fillna(0)
    for name in numbers.columns[np.argsort(-numbers.abs().mean().to_numpy())[:3]]:
        others = numbers.drop(columns=[*(each for each in reasons if each in numbers), name])
        if _is_total(numbers[name].to_numpy(), others.to_numpy()):
            reasons[name] = "is the sum of the other columns"
    return reasons


def _is_random_walk(column: "pd.Series") -> bool:
    values = column.dropna().to_numpy()
    if len(values) < 8 or values.min() <= 0:
        return False
    logs = np.log(values)
    return bool(np.std(np.diff(logs)) < _RANDOM_WALK * np.sqrt(2) * logs.std())


def propose(table: "pd.DataFrame") -> Proposal:
    table = in_date_order(table.rename(columns=str))[0]
    left_out = _left_out(table) if table.columns.is_unique else {}
    held = table.drop(columns=list(left_out))
    weights = next((name for name, why in left_out.items() if "probabilities" in why), None)
    columns, values = list(held.columns), held.to_numpy(dtype=float, na_value=np.nan)
    negative = (values < 0).sum() / max(1, int((~np.isnan(values)).sum()))
    named = [name for name in columns if _LOSS_NAME.search(name)]
    sure = True
    if (
        2 * sum(_is_random_walk(column) for _, column in held.items()) > len(columns)
        and not weights
    ):
        kind, why = "prices", "The values are positive, and each stays near the one before it."
    elif negative < 0.02:
        kind, why = "losses", "The values are not negative, and jump from row to row."
        sure = False  # gross returns look the same
    elif named:
        kind, why = "losses", f"The names speak of losses: {quotations(named, 2)}."
        sure = False
    else:
        kind, sure = "returns", False
        why = f"The values have both signs ({negative:.0%} are negative), and jump from row to row."
    return Proposal(kind, why, columns, left_out, weights, sure)
