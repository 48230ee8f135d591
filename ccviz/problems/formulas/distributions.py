"""A distribution as it is typed, such as normal(0, 1) or normal(size, 0.6)."""

import math
from dataclasses import dataclass, field

import numpy as np

from ccviz._support.words import listed
from ccviz.problems.formulas.errors import Source, advice
from ccviz.problems.formulas.families import BY_MOMENTS, FAMILIES, Family
from ccviz.problems.formulas.parser import Parser
from ccviz.problems.formulas.scope import Scope
from ccviz.problems.formulas.tokens import Token
from ccviz.problems.formulas.tree import Node, number

Parameter = float | tuple[float, ...]

_ALIASES = {
    **dict.fromkeys(("t", "student", "studentt"), "student_t"),
    **dict.fromkeys(("truncated_normal", "truncnorm", "truncatednormal"), "truncnormal"),
    "gaussian": "normal",
    "log_normal": "lognormal",
    "binom": "binomial",
}
# N(0, 4) is a variance to some and Exp(2) a rate, so these get advice instead of a guess.
_AMBIGUOUS = {"n": "normal", "u": "uniform", "exp": "exponential"}
_ROUNDING = 1e-3  # of a sum of probabilities
_WILD = 5.0  # a lognormal's sigma past this is more likely the quantity's own deviation


@dataclass(frozen=True)
class Distribution:
    """What is drawn. If some parameter is not a number, that is only the standard form of what was
    `typed`, and the name stands for the family's moving formula."""

    source: Source
    family: str
    values: tuple[Parameter, ...]
    typed: str = ""
    arguments: dict[str, Node] = field(default_factory=dict)

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation. NaN or infinite where there is none."""
        with np.errstate(all="ignore"):
            law = FAMILIES[self.family].law(*self.values)
            mean, deviation = float(law.mean()), float(law.std())
        overflown = self.family == "lognormal" and not math.isfinite(mean + deviation)
        return (
            (mean if math.isfinite(mean) else math.inf, math.inf)
            if overflown
            else (mean, deviation)
        )

    @property
    def caution(self) -> str:
        if self.family != "lognormal":
            return self.source.caution
        mu, sigma = np.array(self.values)
        if sigma < _WILD and mu < 10 * _WILD:
            return self.source.caution
        return (
            f"{self.source.field}: {self.source.text} has the mean {self.moments()[0]:.3g}, "
            "because its parameters are those of the logarithm. For the quantity's own, write "
            f"lognormal(mean={mu:g}, sd={sigma:g})."
        )

    @property
    def overflow(self) -> str:
        plain = (
            f"{self.source.field}: {self.source.text} gives infinite values. Check its parameters."
        )
        return self.caution or plain


def signature(name: str) -> str:
    if name == "discrete":
        return "discrete([1, 2, 5], [0.5, 0.3, 0.2]), or leave out the probabilities if equal"
    if name.endswith(BY_MOMENTS):
        return f"{name.removesuffix(BY_MOMENTS)}(mean=…, sd=…)"
    return f"{name}({', '.join(FAMILIES[name].parameters)})"


def _family_name(parser: Parser, token: Token) -> str:
    name = _ALIASES.get(token.text.lower(), token.text.lower())
    if name not in FAMILIES:
        meant, known = _AMBIGUOUS.get(name), [each for each in FAMILIES if BY_MOMENTS not in each]
        hint = f"Write {signature(meant)}." if meant else advice(name, known)
        raise parser.error(f"unknown distribution {token.text}. {hint}", token)
    by_moments = parser.peek(1).text in ("mean", "sd") and parser.peek(2).kind == "="
    return name + BY_MOMENTS if by_moments and name + BY_MOMENTS in FAMILIES else name


def parse_distribution(source: Source, scope: Scope | None = None) -> Distribution:
    parser = Parser(source, scope, allow_random=True, allow_mean=False)
    example = "write a distribution with its parameters, as in normal(0, 1)."
    name = _family_name(parser, parser.expect(("name",), example))
    family, opening = FAMILIES[name], parser.expect(("(",), example)
    if name == "discrete":
        return _discrete(parser, opening)
    nodes = {key: number(value) for key, value in family.defaults.items()}
    nodes |= _read_parameters(parser, opening, name)
    parser.finish()
    fixed = {key: node.constant for key, node in nodes.items() if node.constant is not None}
    missing = [f"{key} is missing" for key in family.parameters if key not in nodes]
    if complaint := missing[0] if missing else _complaint(name, family, fixed):
        raise source.error(f"{complaint}. Write {signature(name)}.")
    if len(fixed) == len(nodes):
        return Distribution(source, name, tuple(fixed[key] for key in family.parameters))
    standard, *numbers = family.moving.standard if family.moving else (name, *family.parameters)
    if stuck := [key for key in numbers if key in nodes and key not in fixed]:
        raise source.error(
            f"{listed(stuck)} must be a number here, since only a location or a scale can follow a "
            "variable. Add the variable to the random name, or multiply by it, in the formula."
        )
    values = tuple(fixed[key] if key in fixed else float(key) for key in numbers)
    arguments = {key: nodes[key] for key in family.parameters}
    return Distribution(source, standard, values, name, arguments)


def _read_parameters(parser: Parser, opening: Token, name: str) -> dict[str, Node]:
    nodes: dict[str, Node] = {}
    while parser.next.kind != ")":
        left = [parameter for parameter in FAMILIES[name].parameters if parameter not in nodes]
        named = parser.next.kind == "name" and parser.peek(1).kind == "="
        if not left or (named and parser.next.text not in left):
            raise parser.error(f"this parameter is not expected. Write {signature(name)}.")
        parameter = parser.next.text if named else left[0]
        if named:
            parser.accept("name")
            parser.accept("=")
        endless = name == "truncnormal" and parameter in ("low", "high") and parser.infinity()
        nodes[parameter] = number(endless) if endless else parser.sum()
        if not parser.accept(","):
            break
    parser.close(opening)
    return nodes


def _complaint(name: str, family: Family, values: dict[str, float]) -> str | None:
    for parameter in family.positive:
        if values.get(parameter, 1) <= 0:
            return f"{parameter} must be above 0, got {values[parameter]:g}"
    if "low" in values and "high" in values:
        low, high = values["low"], values["high"]
        if not low < high or (high - low == np.inf and name != "truncnormal"):
            return f"low must be below high by a finite amount, got {low:g} and {high:g}"
        if not low <= values.get("mode", low) <= high:
            return f"mode must lie from low to high, got {values['mode']:g}"
    if not 0 <= values.get("p", 0) <= 1:
        return f"p must lie from 0 to 1, got {values['p']:g}"
    count = values.get("n", values.get("mean", 1) if name == "poisson" else 1)
    if count > 1e15 or not float(values.get("n", 1)).is_integer():
        return f"{family.parameters[0]} must be a count of at most 1e15, got {count:g}"
    return None


def _numbers(parser: Parser, keyword: str) -> tuple[float, ...]:
    if parser.next.text == keyword and parser.peek(1).kind == "=":
        parser.accept("name")
        parser.accept("=")
    opening, numbers = parser.accept("["), list[float]()
    while not numbers or parser.accept(","):
        if (value := parser.sum().constant) is None:
            raise parser.source.error(f"the {keyword} must be numbers.")
        numbers.append(value)
    if opening:
        parser.close(opening)
    return tuple(numbers)


def _discrete(parser: Parser, opening: Token) -> Distribution:
    source, bare = parser.source, parser.next.kind != "[" and parser.next.text != "values"
    values = _numbers(parser, "values")
    chances = _numbers(parser, "probabilities") if parser.accept(",") else ()
    parser.close(opening)
    parser.finish()
    if bare:
        raise source.error(f"the values go in square brackets. Write {signature('discrete')}.")
    if chances and len(chances) != len(values):
        raise source.error(f"there are {len(values)} values, but {len(chances)} probabilities.")
    if chances and (min(chances) < 0 or abs(sum(chances) - 1) > _ROUNDING):
        raise source.error(
            f"the probabilities must be 0 or more and sum to 1; they sum to {sum(chances):g}."
        )
    return Distribution(source, "discrete", (values, chances or (1 / len(values),) * len(values)))
