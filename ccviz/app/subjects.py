"""The problems on offer, each with the Python lines that rebuild it."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

from pandas import DataFrame

from ccviz.analysis.framing import prepared
from ccviz.app.draft import Draft
from ccviz.pictures.domains import drawable
from ccviz.problems import examples
from ccviz.problems.formulas.assemble import build
from ccviz.problems.formulas.documents import read_link, write_link
from ccviz.problems.formulas.fields import chance_lines
from ccviz.problems.formulas.model import Model
from ccviz.problems.portfolio import Recipe
from ccviz.problems.problem import program_of
from ccviz.problems.program import Program

CUSTOM = "custom"
EXAMPLES = {  # in the order of the lesson
    "gaussian_linear": "Gaussian disc",
    "nonconvex": "Non-convex curve",
    "parabola": "Parabola",
    "blending": "Blending (joint)",
    "norm": "Random norms (joint)",
    "knapsack": "Knapsack (joint)",
    "reinsurance": "Reinsurance",
    "skewed_losses": "Skewed losses",
    "reservoir": "Reservoir (joint, over time)",
    "portfolio": "Portfolio",
    "youn_choi": "Three limits (each on its own)",
    "youn_choi_joint": "Three limits (joint)",
}


@dataclass(frozen=True)
class Subject:
    """A problem on offer in the app."""

    key: str
    problem: Program
    code: str  # defines `problem`
    token: str = ""  # carries a formula problem in a link
    draft: Draft | None = field(default=None, compare=False)  # if it is in the browser instead
    _prepared: list[Program] = field(default_factory=list, compare=False, repr=False)

    def __post_init__(self) -> None:
        # Pages outlast any one call, so they use the app's cache, which is bounded.
        if self.problem.cache is not None:
            object.__setattr__(self, "problem", replace(self.problem, cache=None))

    @property
    def link(self) -> dict[str, str]:
        """The parameter that brings it back, if any can."""
        return (
            {"model": self.token} if self.token else {"kept": self.draft.tag} if self.draft else {}
        )

    @property
    def identity(self) -> str:
        return hashlib.sha256(repr(self.link).encode()).hexdigest()[:10]

    def prepared(self) -> "Subject":
        """With its problem as the pages take it. The first time, this solves."""
        if not self._prepared:
            self._prepared.append(drawable(prepared(self.problem)))
        return replace(self, problem=self._prepared[0])


@cache
def example(key: str) -> Subject:
    """One instance for all visitors, so that they share cached results."""
    name, options = key.removesuffix("_joint"), {"joint": True} if key.endswith("_joint") else {}
    code = f"problem = ccviz.examples.{name}({'joint=True' if options else ''})"
    return Subject(key, program_of(getattr(examples, name)(**options)), code)


@lru_cache(maxsize=16)
def from_token(token: str) -> Subject:
    return custom(build(read_link(token)))


def from_draft(draft: Draft, table: DataFrame | None) -> Subject:
    subject = custom(draft.problem(table), draft.table_code)
    return subject if subject.token else replace(subject, draft=draft)


def _call(function: str, arguments: dict[str, object], last: str = "") -> str:
    lines = [
        f"{name}={value!r}" for name, value in arguments.items() if value not in (None, [], {})
    ]
    return (
        f"problem = ccviz.{function}(\n"
        + "".join(f"    {line},\n" for line in [*lines, last] if line)
        + ")"
    )


def custom(problem: Program, table_code: str = "table = ...  # your table") -> Subject:
    source = problem.known.source
    if isinstance(source, Recipe):
        call = _call("min_value_at_risk", source.arguments, "table=table")
        return Subject(CUSTOM, problem, f"{table_code}\n{call}")
    if not isinstance(source, Model):
        return Subject(CUSTOM, problem, "problem = ...  # your Problem")
    arguments: dict[str, object] = {
        "name": source.name,
        source.sense: source.objective,
        "define": dict(source.define),
        "chance": chance_lines(source),
        "joint": None if source.joint else False,
        "subject_to": list(source.subject_to),
        "variables": {name: (low, high) for name, low, high in source.variables},
        "random": dict(source.random),
        "correlation": {(first, second): value for first, second, value in source.correlation},
    }
    if source.uses_data:
        use = {"weights": source.weights} if source.weights else {"split": source.split}
        call = _call("Problem.from_formulas", arguments | use, "data=table")
        return Subject(CUSTOM, problem, f"{table_code}\n{call}")
    try:
        token = write_link(source)
    except ValueError:  # too long for a link
        token = ""
    return Subject(CUSTOM, problem, _call("Problem.from_formulas", arguments), token)
