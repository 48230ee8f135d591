"""What all pages share. Everything in it, except an uploaded table, is kept in the link."""

from dataclasses import dataclass
from typing import Any

import param

from ccviz.analysis import framing
from ccviz.analysis.planes import Box, Plane
from ccviz.app import links, subjects
from ccviz.app.lesson import LESSON
from ccviz.app.subjects import Subject
from ccviz.pictures.settings import Settings
from ccviz.plots.region import FIELDS
from ccviz.problems.program import Program
from ccviz.solvers.driver import METHODS

SETTINGS = ("subject", "eps", "n", "alpha", "seed", "shift")
_OF_ONE_PROBLEM = ("shift", "delta", "axes", "view", "point", "start")


@dataclass(frozen=True)
class Opening:
    """A problem made ready off the event loop, with the settings to open it at."""

    subject: Subject
    frame: framing.Frame
    values: dict[str, Any]
    notices: list[str]


class State(param.Parameterized):
    subject: Any = param.Parameter(None)
    own: Any = param.Parameter(
        None, doc="The visitor's own problem, kept while examples are shown."
    )
    frame: Any = param.Parameter(None)
    marks: Any = param.Dict({}, doc="Values of ε that matter, for the slider.")
    notices: Any = param.List([])

    page: Any = param.Selector(objects=list(LESSON))
    eps: Any = param.Number(0.0)
    n: Any = param.Integer(1)
    alpha: Any = param.Number(0.05)
    seed: Any = param.Integer(0, bounds=(0, links.MOST_SEED))
    shift: Any = param.Number(0.0)
    delta: Any = param.Number(None)
    axes: Any = param.Parameter(None)
    view: Any = param.Parameter(None)
    point: Any = param.Parameter(None)
    start: Any = param.Parameter(None)
    field: Any = param.Selector(objects={label: key for key, label in FIELDS.items()})
    others: Any = param.Boolean(False)
    method: Any = param.Selector(objects=list(METHODS))
    samples: Any = param.Integer(100)
    cdf: Any = param.Boolean(False)
    confident: Any = param.Boolean(True)
    replications: Any = param.Integer(6, bounds=(1, 100))
    mip_seconds: Any = param.Number(2.0, bounds=(0.1, 60))
    tune_mip: Any = param.Boolean(False)
    present: Any = param.Boolean(False)

    @property
    def problem(self) -> Program:
        return self.subject.problem

    @property
    def settings(self) -> Settings:
        return Settings(self.problem, self.eps, self.n, self.alpha, self.seed, self.shift)

    @property
    def shown_axes(self) -> tuple[int, int]:
        return self.axes or self.frame.axes

    @property
    def plane(self) -> Plane:
        return self.frame.plane(self.problem, self.shown_axes)

    @property
    def home(self) -> Box:
        return self.frame.box(self.shown_axes)

    @property
    def box(self) -> Box:
        return self.view or self.home

    def enter(self, opening: Opening) -> None:
        subject = opening.subject
        own = subject if subject.key == subjects.CUSTOM else self.own
        self.param.update(
            subject=subject, frame=opening.frame, own=own, notices=opening.notices, **opening.values
        )

    def link(self) -> str:
        values = {"page": self.page, "problem": self.subject.key}
        for name in links.RULES:
            if name in self.param:
                value = getattr(self, name)
                if name in links.ALWAYS_WRITTEN or value != State.param[name].default:
                    values[name] = value
        return links.write(values | ({"model": self.subject.token} if self.subject.token else {}))


def _find_subject(values: dict[str, Any], own: Subject | None, notices: list[str]) -> Subject:
    fallback = LESSON[values.get("page", "region")].problem
    token = values.pop("model", None)
    key = values.pop("problem", subjects.CUSTOM if token or own else fallback)
    if key != subjects.CUSTOM:
        return subjects.example(key)
    try:
        if token:
            subject = subjects.from_token(token).surveyed()
            framing.frame(subject.problem)
            return subject
        if own:
            return own.surveyed()
        reason = "Uploaded data and problems made in Python do not travel in links."
    except ValueError as error:
        reason = f"The model in the link cannot be opened: {error}"
    notices.append(f"{reason} An example is shown instead.")
    for name in (*_OF_ONE_PROBLEM, "eps", "n"):
        values.pop(name, None)
    return subjects.example(fallback)


def prepare(values: dict[str, Any], notices: list[str], own: Subject | None) -> Opening:
    """Settings that `values` leaves out take the problem's defaults. This solves, so it is slow."""
    values, notices = dict(values), list(notices)
    subject = _find_subject(values, own, notices)
    values.pop("page", None)  # the visitor may have moved on while this was computed
    problem, frame = subject.problem, framing.frame(subject.problem)
    if values.get("n", 1) > (most := framing.largest_n(problem)):
        notices.append(links.complaint("n", values.pop("n"), f"at most {most:,} for this data"))
    if max(values.get("axes", (0,))) >= len(frame.view):
        notices.append(links.complaint("axes", values.pop("axes"), f"below {len(frame.view)}"))
    if len(problem.variables) == 1:
        values.pop("axes", None)
    defaults = {name: State.param[name].default for name in _OF_ONE_PROBLEM}
    defaults |= {
        "eps": frame.eps,
        "n": framing.default_n(problem),
        "alpha": framing.default_alpha(problem),
    }
    return Opening(subject, frame, defaults | values, notices)
