"""The form for the ready-made model. It proposes what the columns hold, to be confirmed."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pandas import DataFrame

from ccviz.app import parts
from ccviz.app.view.controls import Checkbox, Entry, Select, Ticks
from ccviz.problems.portfolio import KINDS, min_value_at_risk
from ccviz.problems.portfolio_columns import propose
from ccviz.problems.problem import program_of
from ccviz.problems.program import Program

_MOST_COLUMNS = 200
_CONFIRM = "Yes, that is what these columns hold"


def _numbers(what: str, typed: str) -> list[float]:
    try:
        return [float(part) for part in typed.replace(";", " ").replace(", ", " ").split()]
    except ValueError:
        raise ValueError(
            f"{what} must be numbers with a decimal point, separated by spaces, got {typed!r}."
        ) from None


def _portfolio(table: DataFrame, floor: str, premiums: str, **options: Any) -> Program:
    least = _numbers("The floor", floor)
    if len(least) > 1:
        raise ValueError(f"The floor must be one number, got {floor!r}.")
    problem = min_value_at_risk(
        table,
        floor=least[0] if least else None,
        premiums=_numbers("Premiums", premiums) or None,
        **options,
    )
    return program_of(problem)


class PortfolioEditor:
    def __init__(self, on_change: Callable[[], None]) -> None:
        self.kind = Select(label="The columns hold", options={kind: kind for kind in KINDS})
        self.columns = Ticks(label="Columns to mix")
        self.floor = Entry(label="Floor on mean return or on premium (optional)")
        self.premiums = Entry(label="Premiums, one for each chosen column (optional)")
        self.why = parts.text()
        self.confirmation = Checkbox(label=_CONFIRM)
        for choice in (self.kind, self.columns):
            choice.on_change(lambda: setattr(self.confirmation, "value", False))
        controls = (self.kind, self.columns, self.confirmation, self.floor, self.premiums)
        for control in controls:
            control.on_change(on_change)
        self.view = parts.box(self.why, *controls)

    @property
    def confirmed(self) -> bool:
        return self.confirmation.value

    def offer(self, table: DataFrame | None) -> None:
        self.confirmation.value = False
        if table is None:
            return
        table = table.iloc[:, :_MOST_COLUMNS]
        proposal = propose(table)
        self.why.html = parts.div(
            "notice", f"These look like <b>{proposal.kind}</b>.{parts.bullets(proposal.reasons)}"
        )
        self.kind.value = proposal.kind
        self.columns.param.update(options=list(table.columns), value=list(proposal.columns))

    def builder(
        self, table: DataFrame | None, split: str, weights: str | None
    ) -> Callable[[], Program]:
        columns = [
            name for name in self.columns.options if name in self.columns.value and name != weights
        ]
        return partial(
            _portfolio,
            table,
            self.floor.value,
            self.premiums.value,
            kind=self.kind.value,
            columns=columns,
            split=split,
            weights=weights,
        )
