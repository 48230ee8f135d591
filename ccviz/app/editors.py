"""The form for a typed model."""

from collections.abc import Callable
from html import escape

from pandas import DataFrame

from ccviz.app import parts
from ccviz.app.view.controls import Control, Drop, Entry, Select
from ccviz.problems.formulas.assemble import build
from ccviz.problems.formulas.fields import read_fields, write_fields
from ccviz.problems.formulas.files import read_content
from ccviz.problems.formulas.model import Model
from ccviz.problems.program import Program

_EXAMPLE = {
    "name": "Two products",
    "sense": "maximize",
    "objective": "3*x + 2*y",
    "define": "",
    "chance": "a*x + y <= 10\nx + b*y <= 12",
    "subject_to": "x <= 2*y",
    "variables": "0 <= x <= 8\n0 <= y <= 8",
    "random": "a ~ normal(1.5, 0.3)\nb ~ lognormal(0.4, 0.25)",
}
_AREAS = {
    "objective": "Objective",
    "chance": "Chance constraints, one a line",
    "define": "Definitions (optional)",
    "subject_to": "Other constraints",
    "variables": "Variables and their bounds",
    "random": "Distributions",
}
_JOINT = {"together, with risk α in all": True, "each on its own, with risk α each": False}
_HELP = (
    "Join inequalities into one constraint with “and”. End a line with “; risk 0.001” for a risk "
    "of its own.",
    "E(…) is an expected value, in the objective and in other constraints.",
    "A definition, such as cover = stock + spare, can be used in every formula.",
    "Distributions: normal(mean, sd), lognormal(mean=, sd=), gumbel(loc, scale), uniform(low, "
    "high), truncnormal(mean, sd, low, high), exponential, t, gamma, weibull, beta, triangular, "
    "poisson, binomial, bernoulli, discrete([1, 2], [0.7, 0.3]); and corr(a, b) = 0.5.",
    "A location or a scale may be a variable, as in normal(size, 0.6).",
    "With a file, use its column names, in `backticks` if they hold spaces.",
)


class FormulaEditor:
    def __init__(
        self, on_change: Callable[[], None], on_load: Callable[[Model], None], model: Model | None
    ) -> None:
        self._on_load = on_load
        goals = {"minimise": "minimize", "maximise": "maximize"}
        self.inputs: dict[str, Control] = {
            "name": Entry(label="Name"),
            "sense": Select(label="Goal", options=goals),
            **{
                name: Entry(label=label, rows=1 if name == "objective" else 2)
                for name, label in _AREAS.items()
            },
        }
        joint = model.joint if model else True
        self.joint = Select(label="The lines must hold", options=_JOINT, value=joint)
        self._fill(write_fields(model) if model else _EXAMPLE)
        for control in (self.joint, *self.inputs.values()):
            control.on_change(on_change)
        self._file = Drop(label="a saved problem (TOML)", most=2**20).on_change(self._load)
        self._domain_error = parts.text()
        boxes = self.inputs
        self.view = parts.box(
            parts.pair(boxes["name"], boxes["sense"], phone=parts.TWO),
            boxes["objective"],
            boxes["chance"],
            self.joint,
            parts.pair(boxes["subject_to"], boxes["define"]),
            parts.pair(boxes["variables"], boxes["random"]),
            parts.text(parts.folded("What can be written", parts.bullets(_HELP))),
            self._file,
            self._domain_error,
        )

    def _fill(self, fields: dict[str, str]) -> None:
        for name, entry in self.inputs.items():
            entry.value = fields[name]

    def _load(self) -> None:
        if not self._file.value:
            return
        (name, content), self._file.value = self._file.value, None
        try:
            model = read_content(content, "It")
        except ValueError as error:  # what was typed stays as it is
            self._domain_error.html = parts.div(
                "error", escape(f"{name} cannot be opened: {error}")
            )
            return
        self._domain_error.html = ""
        self._fill(write_fields(model))
        self.joint.value = model.joint
        self._on_load(model)

    def show_distributions(self, shown: bool) -> None:
        self.inputs["random"].visible = shown

    def builder(
        self, table: DataFrame | None, split: str, weights: str | None
    ) -> Callable[[], Program]:
        fields = {name: entry.value for name, entry in self.inputs.items()}
        fields |= {} if table is None else {"random": ""}
        joint = self.joint.value
        return lambda: build(
            read_fields(fields, table is not None, split, (), joint, weights), table
        )
