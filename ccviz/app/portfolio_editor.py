"""The form for the ready-made model. It proposes what the columns hold, to be confirmed."""

from collections.abc import Callable

from pandas import DataFrame

from ccviz.app import parts
from ccviz.app.draft import Draft
from ccviz.app.view.controls import Checkbox, Entry, Select, Ticks
from ccviz.problems.portfolio import KINDS
from ccviz.problems.portfolio_columns import propose

_MOST_COLUMNS = 200
_CONFIRM = "Yes, that is what these columns hold"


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

    def offer(self, table: DataFrame | None, earlier: Draft | None) -> None:
        """What was decided `earlier` about this same table stands."""
        self.confirmation.value = False
        if table is None:
            return
        table = table.iloc[:, :_MOST_COLUMNS]
        proposal = propose(table)
        self.why.html = parts.div(
            "notice", f"These look like <b>{proposal.kind}</b>.{parts.bullets(proposal.reasons)}"
        )
        decided = earlier if earlier and earlier.kind in KINDS else None
        self.kind.value, columns = (decided or proposal).kind, (decided or proposal).columns
        names = list(table.columns)
        self.columns.param.update(options=names, value=[name for name in names if name in columns])
        self.confirmation.value = bool(decided and decided.confirmed)
