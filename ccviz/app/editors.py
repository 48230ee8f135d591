"""The form for a typed model."""

from collections.abc import Callable
from html import escape

from pandas import DataFrame

from ccviz.app import parts
from ccviz.app.view.controls import Control, Drop, Entry, Select
from ccviz.problems.formulas import limits
from ccviz.problems.formulas.assemble import build
from ccviz.problems.formulas.fields import FIELDS, read_fields, write_fields
from ccviz.problems.formulas.files import read_content
from ccviz.problems.formulas.model import Model
from ccviz.problems.formulas.pasted import with_blocks_as_data
from ccviz.problems.program import Program
from ccviz.problems.starting_points import STARTING_POINTS

_BLANK = dict.fromkeys(FIELDS, "") | {"sense": "minimize"}
_STARTS = {name: _BLANK | fields | {"name": name} for name, fields in STARTING_POINTS.items()}
_OWN = "my text"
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
    "Join inequalities into one constraint with “and”. End a line with “; risk 0.001” or “; beta "
    "3” "
    "for a risk of its own.",
    "Indices: x[1..12] >= 0 declares twelve variables, sum(c[t]*x[t] for t in 1..12) adds up, and "
    "a line that ends in “for t in 1..12” stands for twelve.",
    "Data: c = [3, 4, 5], or need = {east: 40, west: 55}. Or type “cost =” and paste cells from a "
    "spreadsheet below it.",
    "E(…) is an expected value, in the objective and in other constraints.",
    "A definition, such as cover = stock + spare, can be used in every formula.",
    "Distributions: normal(mean, sd), lognormal(mean=, sd=), gumbel(loc, scale), uniform(low, "
    "high), truncnormal(mean, sd, low, high), exponential, t, gamma, weibull, beta, triangular, "
    "poisson, binomial, bernoulli, discrete([1, 2], [0.7, 0.3]); var= or cv= in place of sd; "
    "r[1..3] ~ mvnormal(mu, cov); and corr(a, b) = 0.5.",
    "A location or a scale may be a variable, as in normal(size, 0.6).",
    "With a file, use its column names, in `backticks` if they hold spaces, or data[label].",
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
        self._own = write_fields(model) if model else next(iter(_STARTS.values())), joint
        self._fill(self._own[0])
        starts = {name: name for name in (_OWN, *_STARTS)}
        self.start = Select(label="Start from", options=starts).on_change(self._start_over)
        for control in (self.joint, *self.inputs.values()):
            control.on_change(on_change)
        self._file = Drop(label="a saved problem (TOML)", most=limits.FILE_SIZE).on_change(
            self._load
        )
        self._domain_error = parts.text()
        boxes = self.inputs
        self.view = parts.box(
            parts.pair(boxes["name"], parts.pair(boxes["sense"], self.start, phone=parts.TWO)),
            boxes["objective"],
            boxes["chance"],
            self.joint,
            boxes["subject_to"],
            boxes["define"],
            parts.pair(boxes["variables"], boxes["random"]),
            parts.text(parts.folded("What can be written", parts.bullets(_HELP))),
            self._file,
            self._domain_error,
        )

    def _fill(self, fields: dict[str, str]) -> None:
        for name, entry in self.inputs.items():
            entry.value = fields[name]

    def _fields(self) -> dict[str, str]:
        return {name: entry.value for name, entry in self.inputs.items()}

    def _start_over(self) -> None:
        """What was typed is kept, and choosing it again brings it back."""
        if (typed := self._fields()) not in _STARTS.values():
            self._own = typed, self.joint.value
        chosen = self.start.value
        fields, self.joint.value = self._own if chosen == _OWN else (_STARTS[chosen], True)
        self._fill(fields)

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
        fields = self._fields() | ({} if table is None else {"random": ""})
        joint = self.joint.value

        def built() -> Program:
            typed = fields | {"define": with_blocks_as_data(fields["define"])}
            return build(read_fields(typed, table is not None, split, (), joint, weights), table)

        return built
