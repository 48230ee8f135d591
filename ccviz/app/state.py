"""What all pages share. It is kept in the link, except for a table, which is in the browser."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import param

from ccviz.analysis import framing
from ccviz.analysis.advice.predictions import Round
from ccviz.analysis.advice.request import Request
from ccviz.analysis.planes import Box, Plane
from ccviz.app import links, subjects
from ccviz.app.lesson import LESSON
from ccviz.app.subjects import Subject
from ccviz.pictures.region import FINE, FOR_PHONES
from ccviz.pictures.settings import Settings
from ccviz.plots.region import FIELDS
from ccviz.problems.program import Program
from ccviz.solvers.driver import METHODS
from ccviz.solvers.solution import Solution

SETTINGS = ("subject", "eps", "n", "alpha", "seed", "shift", "shifts")
_OF_ONE_PROBLEM = ("shift", "shifts", "constraint", "delta", "axes", "view", "point", "start")
_SET_BY_OPENING = (*_OF_ONE_PROBLEM, "page", "eps", "n", "alpha")


@dataclass(frozen=True)
class PreparedProblem:
    """A problem made ready off the event loop, with the settings to open it at."""

    subject: Subject
    frame: framing.Frame
    values: dict[str, Any]
    notices: list[str]
    own: Subject | None  # the visitor's problem, if the subject is not

    def entering(self, own: Subject | None) -> dict[str, Any]:
        """What it sets besides its values, where the visitor's problem has so far been `own`."""
        own = self.subject if self.subject.key == subjects.CUSTOM else self.own or own
        return {
            "subject": self.subject,
            "frame": self.frame,
            "own": own,
            "notices": self.notices,
            "round": None,
        }


@dataclass(frozen=True)
class Classmate:
    mark: int
    seed: int
    own: dict[str, Any]  # their settings, unless they follow the leader's
    pointed_out: bool = False


def _of_any_value() -> Any:
    """For parameters whose type is their annotation. They begin as None."""
    return param.Parameter(None)


class State(param.Parameterized):
    subject: Subject = _of_any_value()  # with the frame, set before any page is built
    frame: framing.Frame = _of_any_value()
    own: Subject | None = _of_any_value()  # the visitor's problem, kept while examples are shown
    marks = param.Dict({}, doc="Values of ε that matter, for the slider.")
    notices = param.List([], item_type=str)
    unfinished = param.Boolean(False, doc="The visitor's problem is not the one that is shown.")
    solution: Solution | None = _of_any_value()  # the last that a page found

    page: "param.Selector[str]" = param.Selector(objects=list(LESSON))
    eps = param.Number(0.0)
    n = param.Integer(1)
    alpha = param.Number(0.05)
    seed = param.Integer(0, bounds=(0, links.MOST_SEED))
    shift = param.Number(0.0)
    shifts: tuple[float, ...] | None = _of_any_value()  # one a chance constraint, beyond `shift`
    constraint: int | None = _of_any_value()  # the one studied alone
    delta: float | None = _of_any_value()
    axes: tuple[int, int] | None = _of_any_value()
    view: Box | None = _of_any_value()
    point: tuple[float, ...] | None = _of_any_value()
    start: tuple[float, ...] | None = _of_any_value()
    field: "param.Selector[str]" = param.Selector(
        objects={label: key for key, label in FIELDS.items()}
    )
    others = param.Boolean(False)
    method: "param.Selector[str]" = param.Selector(objects=list(METHODS))
    samples = param.Integer(100)
    cdf = param.Boolean(False)
    confident = param.Boolean(True)
    paper = param.Boolean(False)
    replications = param.Integer(6, bounds=(1, 100))
    mip_seconds = param.Number(2.0, bounds=(0.1, 60))
    tune_mip = param.Boolean(False)
    more = param.Boolean(False)
    step = param.Integer(0, doc="Of the introduction, or 0.")
    guided = param.Boolean(False, doc="Each page opens on its own example.")
    present = param.Boolean(False)
    embed = param.Boolean(False, doc="Only the plot and its slider are shown.")
    hidden = param.Boolean(False, doc="The truth is, with all that gives it away.")
    lesson = param.Integer(0, doc="Its step, or 0.")

    round: Round | None = _of_any_value()  # while its results take the page's place
    membership = param.Dict({}, doc="The link parameters that name the visitor's class.")
    mark = param.Integer(0, doc="A student's.")
    class_seed: int | None = _of_any_value()  # a student's leader's
    classmates: tuple[Classmate, ...] = param.Parameter(())  # type: ignore[assignment]
    everyone = param.Boolean(True, doc="The leader sees them, and not a sample of their own.")

    @property
    def problem(self) -> Program:
        return self.subject.problem

    @property
    def studied(self) -> Program:
        """The problem with nothing standing in where it is undefined."""
        stand_in = self.problem.known.stand_in
        return stand_in.original if stand_in else self.problem

    @property
    def settings(self) -> Settings:
        return self.settings_of(Classmate(0, self.seed, {}))

    def settings_of(self, classmate: Classmate) -> Settings:
        names = "eps", "n", "alpha", "shift", "shifts"
        eps, n, alpha, shift, shifts = (classmate.own.get(e, getattr(self, e)) for e in names)
        shift = tuple(shift + each for each in shifts) if shifts else shift
        return Settings(self.problem, eps, n, alpha, classmate.seed, shift)

    @property
    def finest_grid(self) -> int:
        """A whole class redraws at once, and on small screens."""
        return FOR_PHONES if self.mark else FINE

    @property
    def study_seed(self) -> int:
        """For what takes seconds and many samples, which a class computes once for all."""
        return self.seed if self.class_seed is None else self.class_seed

    @property
    def prediction_request(self) -> Request:
        return Request(self.studied, self.n, self.alpha, self.seed, None)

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

    def use(self, eps: float, shifts: Sequence[float]) -> None:
        """On every page, with one shift for each chance constraint."""
        shifts = tuple(float(f"{each:.6g}") for each in shifts)
        self.param.update(
            eps=float(f"{eps:.6g}"),
            shift=shifts[0] if len(shifts) == 1 else 0.0,
            shifts=shifts if len(shifts) > 1 else None,
            guided=False,
        )

    def enter(self, opening: PreparedProblem) -> None:
        self.param.update(opening.entering(self.own) | opening.values)

    def link(self, also: Collection[str] = ()) -> str:
        """`also` are written even at their defaults."""
        values = {"page": self.page, "problem": self.subject.key}
        for name, default in LINKED.items():
            value = getattr(self, name)
            if (
                value != default
                or name in links.ALWAYS_WRITTEN
                or (name in also and value is not None)
            ):
                values[name] = value
        # The visitor's problem is there beside an example too, so that it is kept.
        return links.write(values | self.membership | (self.own.link if self.own else {}))


# The settings that a link holds, with their defaults.
LINKED = {name: State.param[name].default for name in links.RULES if name in State.param}


def page_defaults() -> dict[str, Any]:
    """For the settings that outlast a change of problem, and that a link may leave out."""
    return {name: default for name, default in LINKED.items() if name not in _SET_BY_OPENING}


def _find_subject(values: dict[str, Any], own: Subject | None, notices: list[str]) -> Subject:
    fallback = LESSON[values.get("page", "region")].problem
    token = values.pop("model", None)
    key = values.pop("problem", subjects.CUSTOM if token or own else fallback)
    if key != subjects.CUSTOM:
        return subjects.example(key).prepared()
    try:
        if token:
            subject = subjects.from_token(token).prepared()
            framing.frame(subject.problem)
            return subject
        if own:
            return own.prepared()
        reason = (
            "The problem of this link is not in this browser, since tables and very long models do "
            "not travel in links. Drop its files here, or type it."
        )
    except ValueError as error:
        reason = f"The model in the link cannot be opened: {error}"
    notices.append(reason)
    for name in (*_OF_ONE_PROBLEM, "eps", "n", "step"):
        values.pop(name, None)
    values |= {"unfinished": True, "page": "problem"}  # where it is asked for
    return subjects.example(fallback)


def _kept_beside(values: dict[str, Any]) -> Subject | None:
    """The model in a link that shows an example."""
    if "model" in values and values.get("problem", subjects.CUSTOM) != subjects.CUSTOM:
        with suppress(ValueError):
            return subjects.from_token(values["model"])
    return None


def drop_misfits(values: dict[str, Any], problem: Program, frame: framing.Frame) -> list[str]:
    """Takes out the settings that this problem cannot have, and returns a notice for each."""
    count, wanted = problem.layout.count, {}
    if values.get("n", 1) > (most := framing.largest_n(problem)):
        wanted["n"] = f"at most {most:,} for this data"
    if max(values.get("axes", (0,))) >= len(frame.view):
        wanted["axes"] = f"below {len(frame.view)}"
    elif len(problem.variables) == 1:
        values.pop("axes", None)
    if "shifts" in values and not 1 < count == len(values["shifts"]):
        alone = "left out, for a lone chance constraint"
        wanted["shifts"] = f"{count} numbers" if count > 1 else alone
    if values.get("constraint", 0) >= count:
        wanted["constraint"] = f"below {count}"
    return [links.complaint(name, values.pop(name), words) for name, words in wanted.items()]


def prepare(values: dict[str, Any], notices: list[str], own: Subject | None) -> PreparedProblem:
    """Settings that `values` leaves out take the problem's defaults. This solves, so it is slow."""
    values, notices = dict(values), list(notices)
    kept = None if own else _kept_beside(values)
    subject = _find_subject(values, own, notices)
    for name in ("kept", "class", "lead"):
        values.pop(name, None)
    if not values.setdefault("unfinished", False):
        values.pop("page", None)  # the visitor may have moved on while this was computed
    problem, frame = subject.problem, framing.frame(subject.problem)
    notices += drop_misfits(values, problem, frame)
    defaults = {name: LINKED[name] for name in _OF_ONE_PROBLEM}
    defaults |= {
        "eps": frame.eps,
        "n": framing.default_n(problem, values.get("alpha")),
        "alpha": framing.default_alpha(problem),
    }
    return PreparedProblem(subject, frame, defaults | values, notices, kept)
