"""Which format version a model needs, so that older releases still open what they can hold."""

from itertools import pairwise

from ccviz.problems.formulas.distributions import parse_distribution
from ccviz.problems.formulas.errors import FormulaError, Source
from ccviz.problems.formulas.model import Model
from ccviz.problems.formulas.parser import MEANS, is_and
from ccviz.problems.formulas.tokens import tokenize

_FIRST_FAMILIES = (
    "normal", "lognormal", "uniform", "exponential", "student_t", "gamma", "weibull", "beta",
    "triangular",
)  # fmt: skip
_ENDS_AN_OPERAND = ("name", "quoted", "number", "superscript", ")", "|")


def _formula_is_old(text: str) -> bool:
    return not any(
        (first.kind == "name" and first.text in MEANS and second.kind in ("(", "["))
        or (first.kind in _ENDS_AN_OPERAND and is_and(second))
        for first, second in pairwise(tokenize(Source("", text)))
    )


def version_of(model: Model) -> int:
    if model.define or model.weights or not model.joint or any(model.risk):
        return 2
    try:
        formulas = all(map(_formula_is_old, (model.objective, *model.chance, *model.subject_to)))
        laws = [parse_distribution(Source("", text)) for _, text in model.random]
    except FormulaError:  # as for a parameter that is a variable
        return 2
    return 1 if formulas and all(law.family in _FIRST_FAMILIES for law in laws) else 2
