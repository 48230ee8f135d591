"""The form for a typed model."""

from collections.abc import Callable, Sequence
from functools import partial

from ccviz.app import parts
from ccviz.app.draft import BLANK, Draft
from ccviz.app.faults import Fault
from ccviz.app.view.controls import Button, Control, Entry, Select
from ccviz.app.view.nodes import Node
from ccviz.problems.starting_points import STARTING_POINTS

STARTS = {name: BLANK | fields | {"name": name} for name, fields in STARTING_POINTS.items()}
_MOST_FAULTS = 6  # shown for one field
_OWN = "my earlier text"
_AREAS = {
    "objective": "Objective",
    "chance": "Chance constraints, one a line",
    "subject_to": "Other constraints",
    "define": "Definitions (optional)",
    "variables": "Variables and their bounds",
    "random": "Distributions",
}
_JOINT = {"together, with risk α in all": True, "each on its own, with risk α each": False}
_HELP = (
    "Join inequalities into one constraint with “and”. End a line with “; risk 0.001” or "
    "“; beta 3” for a risk of its own, or write it as P(…) >= 0.999.",
    "A line may begin with a name and a colon, and # begins a comment. 30% is 0.3.",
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
    def __init__(self, on_change: Callable[[], None]) -> None:
        goals = {"minimise": "minimize", "maximise": "maximize"}
        self._entries = {"name": Entry(label="Name")} | {
            key: Entry(label=label, rows=1 if key == "objective" else 2)
            for key, label in _AREAS.items()
        }
        self.goal = Select(label="Goal", options=goals)
        self._inputs: dict[str, Control] = {"sense": self.goal, **self._entries}
        self.joint = Select(label="The lines must hold", options=_JOINT)
        self.put_aside: Draft | None = None  # the earlier text
        self._start = Select(label="Start from").on_change(self._start_over)
        for control in (self.joint, *self._inputs.values()):
            control.on_change(on_change)
        self._faults: Sequence[Fault] = ()
        self._beside = {key: parts.box() for key in self._entries}
        self._boxes = boxes = {
            key: parts.box(entry, self._beside[key]) for key, entry in self._entries.items()
        }
        self.view = parts.box(
            parts.pair(boxes["name"], parts.pair(self.goal, self._start, phone=parts.TWO)),
            boxes["objective"],
            boxes["chance"],
            self.joint,
            boxes["subject_to"],
            boxes["define"],
            parts.pair(boxes["variables"], boxes["random"]),
            parts.text(parts.folded("What can be written", parts.bullets(_HELP))),
        )

    @property
    def texts(self) -> dict[str, str]:
        return {key: control.value for key, control in self._inputs.items()}

    def fill(self, draft: Draft) -> None:
        """What was typed is put aside, and can be started from again."""
        if self.texts not in (BLANK, draft.texts, *STARTS.values()):
            self.put_aside = Draft(texts=self.texts, joint=self.joint.value)
        self.joint.value = draft.joint
        for key, control in self._inputs.items():
            control.value = draft.texts[key]

    def _start_over(self) -> None:
        chosen, self._start.value = self._start.value, None
        if draft := Draft(texts=STARTS[chosen]) if chosen in STARTS else chosen and self.put_aside:
            self.fill(draft)

    def follow(self, draft: Draft) -> None:
        self._boxes["random"].visible = not draft.on_file
        self.goal.value = draft.written_goal or self.goal.value
        names = [*[_OWN] * bool(self.put_aside), *STARTS]
        self._start.options = {"choose…": None} | {name: name for name in names}

    def show(self, faults: Sequence[Fault]) -> None:
        if faults == self._faults:
            return
        self._faults = faults
        for key, entry in self._entries.items():
            own = [each for each in faults if each.key == key][:_MOST_FAULTS]
            entry.faulty = bool(own)
            self._beside[key].children = [self._explained(entry, each) for each in own]

    @staticmethod
    def _explained(entry: Entry, fault: Fault) -> Node:
        def answer(old: str, new: str) -> None:
            entry.value = entry.value.replace(old, new, 1)

        buttons = (Button(label, partial(answer, *edit)) for label, edit in fault.answers.items())
        return parts.box(parts.text(fault.html), parts.row(*buttons))
