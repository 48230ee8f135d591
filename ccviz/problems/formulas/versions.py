"""Which format version a model needs, so that older releases still open what they can hold."""

import re
from itertools import pairwise

from ccviz.problems.formulas.distributions import SHORT_NAMES, Typed, parse_distribution
from ccviz.problems.formulas.errors import FormulaError, Source
from ccviz.problems.formulas.expansion import CONSTANTS
from ccviz.problems.formulas.families import BY_MOMENTS
from ccviz.problems.formulas.model import Indexed, Model
from ccviz.problems.formulas.parser import MEANS
from ccviz.problems.formulas.syntax import function_named
from ccviz.problems.formulas.tokens import ENDS_AN_OPERAND, Token, tokenize
from ccviz.problems.formulas.validate import text_length

_FIRST_FAMILIES = (
    "normal", "lognormal", "uniform", "exponential", "student_t", "gamma", "weibull", "beta",
    "triangular",
)  # fmt: skip
_SECOND_FAMILIES = (
    "gumbel", "truncnormal", "poisson", "binomial", "bernoulli", "discrete",
    "lognormal" + BY_MOMENTS, "gumbel" + BY_MOMENTS,
)  # fmt: skip
_OLD_COUNTS = {"variables": 200, "chance": 200, "subject_to": 200, "define": 500, "random": 500}
_OLD_LENGTH, _OLD_TOTAL = 10_000, 100_000


def _of_pair(first: Token, second: Token) -> int:
    """A "for" needs no check of its own: what it runs over has a range or a bracket somewhere."""
    if first.kind == "name" and first.text in MEANS and second.kind in ("(", "["):
        return 2
    if first.kind in ENDS_AN_OPERAND and second.kind == "name" and second.text in ("and", "AND"):
        return 2
    if second.kind == ":":
        return 3
    called = first.kind == "name" and second.kind == "(" and function_named(first.text)
    return 3 if called in ("sum", "prod", "norm") or second.kind in ("[", "{", "..", "label") else 1


def _of_formula(text: str) -> int:
    pairs = pairwise([Token("+", "+", 0, 0), *tokenize(Source("", text))])
    percentage = re.search(r"[\d.]\s?%", re.sub("`[^`]*`", "", text))
    return 3 if len(text) > _OLD_LENGTH or percentage else max(_of_pair(*pair) for pair in pairs)


def _of_distribution(typed: Typed) -> int:
    if (
        tokenize(typed.source)[0].text.lower() in SHORT_NAMES
        or _of_formula(typed.source.text.replace("[", "(")) > 2
    ):
        return 3
    if typed.family not in (*_FIRST_FAMILIES, *_SECOND_FAMILIES) or {"var", "cv"} & set(
        typed.arguments
    ):
        return 3
    if typed.family == "discrete":
        return 2 if all(each.op == "list" for each in typed.arguments.values()) else 3
    old = typed.family in _FIRST_FAMILIES and typed.uses_only(set(CONSTANTS))
    return max(1 if old else 2, *(_of_formula(each.text) for each in typed.arguments.values()))


def version_of(model: Model) -> int:
    names = [entry[0] for entry in (*model.variables, *model.random, *model.define)]
    if (
        any(isinstance(name, Indexed) for name in names)
        or any(isinstance(end, str) for each in model.variables for end in each[1:])
        or model.commented
        or any(beta is not None for beta in model.beta)
        or any(len(getattr(model, key)) > most for key, most in _OLD_COUNTS.items())
        or len(model.columns) > _OLD_COUNTS["random"]
        or text_length(model) > _OLD_TOTAL
    ):
        return 3
    texts = model.objective, *model.chance, *model.subject_to, *(text for _, text in model.define)
    try:
        laws = [_of_distribution(parse_distribution(Source("", text))) for _, text in model.random]
        least = 2 if model.define or model.weights or not model.joint or any(model.risk) else 1
        return max(least, *map(_of_formula, texts), *laws)
    except FormulaError:  # it will not build in any
        return 2
