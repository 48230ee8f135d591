"""The forms for a typed model and for the ready-made one."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import panel as pn
from pandas import DataFrame

from ccviz.app import parts, style
from ccviz.app.upload import dropped, dropper
from ccviz.problems.formulas.assemble import build
from ccviz.problems.formulas.fields import read_fields, write_fields
from ccviz.problems.formulas.files import read_content
from ccviz.problems.formulas.model import Model
from ccviz.problems.portfolio import KINDS, min_value_at_risk
from ccviz.problems.problem import program_of
from ccviz.problems.program import Program

_EXAMPLE = {
    "name": "Two products",
    "sense": "maximize",
    "objective": "3*x + 2*y",
    "chance": "a*x + y <= 10\nx + b*y <= 12",
    "subject_to": "x <= 2*y",
    "variables": "0 <= x <= 8\n0 <= y <= 8",
    "random": "a ~ normal(1.5, 0.3)\nb ~ lognormal(0.4, 0.25)",
}
_AREAS = {
    "chance": "Chance constraints, one a line, to hold together",
    "subject_to": "Other constraints",
    "variables": "Variables and their bounds",
    "random": "Distributions",
}
_HELP = (
    "Distributions: normal(mean, sd), lognormal, uniform(low, high), exponential, t, gamma, "
    "weibull, "
    "beta, triangular; and corr(a, b) = 0.5. End a chance constraint with “; scale 100” if its "
    "units "
    "are larger. With a file, use its column names, in `backticks` if they hold spaces."
)
_MOST_COLUMNS = 200


class FormulaEditor:
    def __init__(
        self, on_change: Callable[[], None], on_load: Callable[[Model], None], model: Model | None
    ) -> None:
        self._on_load = on_load
        self.inputs = {
            "name": parts.widget(pn.widgets.TextInput, label="Name"),
            "sense": parts.widget(
                pn.widgets.Select,
                label="Goal",
                options={"minimise": "minimize", "maximise": "maximize"},
            ),
            "objective": parts.widget(pn.widgets.TextInput, label="Objective"),
            **{
                name: parts.widget(
                    pn.widgets.TextAreaInput,
                    label=label,
                    rows=3 if name != "subject_to" else 2,
                    max_length=100_000,
                    resizable="height",
                )
                for name, label in _AREAS.items()
            },
        }
        self._fill(write_fields(model) if model else _EXAMPLE)
        for name, entry in self.inputs.items():
            entry.param.watch(
                lambda event: on_change(), "value" if name == "sense" else "value_input"
            )
        self._file, self._trouble = dropper("1MB"), parts.text()
        self._file.param.watch(lambda event: self._load(), "value")
        boxes = self.inputs
        self.view = parts.box(
            parts.pair(boxes["name"], boxes["sense"]),
            boxes["objective"],
            boxes["chance"],
            boxes["subject_to"],
            parts.pair(boxes["variables"], boxes["random"]),
            parts.text(parts.div("note", escape(_HELP)) + "<p>Or open a saved problem (TOML):</p>"),
            self._file,
            self._trouble,
            css="gap: 6px",
        )

    def _fill(self, fields: dict[str, str]) -> None:
        for name, entry in self.inputs.items():
            entry.param.update(
                value=fields[name], **({} if name == "sense" else {"value_input": fields[name]})
            )

    def _load(self) -> None:
        self._trouble.object = ""
        if not (file := dropped(self._file)):
            return
        try:
            model = read_content(file[1], "It")
        except ValueError as error:  # what was typed stays as it is
            self._trouble.object = parts.div(
                "error", escape(f"{file[0]} cannot be opened: {error}")
            )
            return
        self._fill(write_fields(model))
        self._on_load(model)

    def show_distributions(self, shown: bool) -> None:
        self.inputs["random"].visible = shown

    def builder(self, table: DataFrame | None, split: str) -> Callable[[], Program]:
        fields = {
            name: getattr(entry, "value_input", entry.value) for name, entry in self.inputs.items()
        }
        fields |= {} if table is None else {"random": ""}
        return lambda: build(read_fields(fields, table is not None, split), table)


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
        self.kind = parts.widget(pn.widgets.Select, label="The columns hold", options=list(KINDS))
        self.columns = parts.widget(pn.widgets.CheckBoxGroup, inline=True)
        self.columns.stylesheets = [style.INPUT, style.WRAPPED_CHOICES]
        self.floor = parts.widget(
            pn.widgets.TextInput, label="Floor on mean return or on premium (optional)"
        )
        self.premiums = parts.widget(
            pn.widgets.TextInput, label="Premiums, one for each chosen column (optional)"
        )
        for entry in (self.kind, self.columns, self.floor, self.premiums):
            entry.param.watch(lambda event: on_change(), "value")
        title = parts.text("Columns to mix")
        self.view = parts.box(
            self.kind, title, self.columns, self.floor, self.premiums, css="gap: 8px"
        )

    def offer(self, names: list[str]) -> None:
        names = names[:_MOST_COLUMNS]
        kept = [name for name in self.columns.value if name in names]
        self.columns.param.update(options=names, value=kept or names)

    def builder(self, table: DataFrame | None, split: str) -> Callable[[], Program]:
        columns = [name for name in self.columns.options if name in self.columns.value]
        return partial(
            _portfolio,
            table,
            self.floor.value or "",
            self.premiums.value or "",
            kind=self.kind.value,
            columns=columns,
            split=split,
        )
