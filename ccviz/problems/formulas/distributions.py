"""A distribution as it is typed, such as normal(0, 1) or normal(size[i], cv=0.1)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import counted, listed
from ccviz.problems.elements import Key
from ccviz.problems.formulas.errors import Source, advice
from ccviz.problems.formulas.expansion import CONSTANTS, Context, Data, Expander, Value
from ccviz.problems.formulas.families import BY_MOMENTS, FAMILIES, Family, family_named
from ccviz.problems.formulas.parser import Names, Parser
from ccviz.problems.formulas.syntax import Syntax
from ccviz.problems.formulas.tokens import Token

Parameter = float | tuple[float, ...]

MULTIVARIATE = "mvnormal"
SHORT_NAMES = {"n": "normal", "u": "uniform", "unif": "uniform"}
_ALIASES = {
    **SHORT_NAMES,
    **dict.fromkeys(("t", "student", "studentt"), "student_t"),
    **dict.fromkeys(("truncated_normal", "truncnorm", "truncatednormal"), "truncnormal"),
    "gaussian": "normal",
    "log_normal": "lognormal",
    "binom": "binomial",
    "gumbel_max": "gumbel",
    "multivariate_normal": MULTIVARIATE,
}
_FOR_SD = ("var", "cv")
_ROUNDING = 1e-3  # of a sum of probabilities
_COMPUTED = 1e-8  # what a computed covariance may be off by, as a correlation
_WILD = 5.0  # a lognormal's sigma past this is more likely the quantity's own deviation


@dataclass(frozen=True)
class Typed:
    source: Source
    family: str
    arguments: dict[str, Syntax]  # in which "var" or "cv" may stand for "sd"

    def uses_only(self, names: set[str]) -> bool:
        nodes = (node for each in self.arguments.values() for node in each.walk())
        return all(node.name in names for node in nodes if node.op in ("name", "index"))


@dataclass(frozen=True)
class Distribution:
    """What is drawn. If some parameter is not a number, that is only the standard form of what was
    typed, and the name stands for the family's moving formula."""

    source: Source
    family: str
    values: tuple[Parameter, ...]
    moves: bool = False

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation. NaN or infinite where there is none."""
        with np.errstate(all="ignore"):
            law = family_named(self.family).law(*self.values)
            mean, deviation = float(law.mean()), float(law.std())
        if self.family == "lognormal" and not math.isfinite(mean + deviation):
            return mean if math.isfinite(mean) else math.inf, math.inf
        return mean, deviation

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
        field, text = self.source.field, self.source.text
        return self.caution or f"{field}: {text} gives infinite values. Check its parameters."


def parameters_of(name: str) -> tuple[str, ...]:
    return ("mean", "cov") if name == MULTIVARIATE else family_named(name).parameters


def signature(name: str) -> str:
    if name == "discrete":
        return "discrete([1, 2, 5], [0.5, 0.3, 0.2]), or leave out the probabilities if equal"
    if name.endswith(BY_MOMENTS):
        return f"{name.removesuffix(BY_MOMENTS)}(mean=…, sd=…)"
    return f"{name}({', '.join(parameters_of(name))})"


def _family_name(parser: Parser, token: Token) -> str:
    name = _ALIASES.get(token.text.lower(), token.text.lower())
    try:
        parameters_of(name)
    except KeyError:
        known = [*(each for each in FAMILIES if BY_MOMENTS not in each), MULTIVARIATE]
        # Exp(2) has the mean 2 in some books, and the rate 2 in others.
        hint = f"Write {signature('exponential')}." if name == "exp" else advice(name, known)
        raise parser.error(f"unknown distribution {token.text}. {hint}", token) from None
    by_moments = parser.peek(1).text in ("mean", "sd", *_FOR_SD) and parser.peek(2).kind == "="
    return name + BY_MOMENTS if by_moments and name + BY_MOMENTS in FAMILIES else name


def _meaning_of(second: Syntax, word: Token, start: int) -> str:
    """Of the second parameter of N, which is the standard deviation in some books, and the
    variance in others."""
    if second.op == "pow" and second.args[1].op == "number" and second.args[1].value == 2:
        return "var"
    if second.op == "number" and second.value == 1:
        return "sd"
    text, meanings = second.source.text, {"sd": "the standard deviation", "var": "the variance"}
    forms = {key: f"normal{text[word.end : start]}{key}={text[start:]}" for key in meanings}
    error = second.error(
        f"is {second.text} the standard deviation or the variance? Books differ. Write "
        f"{forms['sd']} or {forms['var']}."
    )
    error.answers = {f"It is {meanings[key]}": (text, form) for key, form in forms.items()}
    raise error


def parse_distribution(
    source: Source, names: Names | None = None, indices: set[str] | None = None
) -> Typed:
    parser, nodes = Parser(source, names), dict[str, Syntax]()
    parser.indices |= indices or set()
    example = "write a distribution with its parameters, as in normal(0, 1)."
    name = _family_name(parser, word := parser.expect(("name",), example))
    opening = parser.expect(("(", *"[" * (word.text.lower() in ("u", "unif"))), example)
    while parser.next.kind != ")":
        given = {"sd" if key in _FOR_SD else key for key in nodes}
        left = [parameter for parameter in parameters_of(name) if parameter not in given]
        left += _FOR_SD * ("sd" in left)
        named = parser.next.kind == "name" and parser.peek(1).kind == "="
        if not left or (named and parser.next.text not in left):
            if name == "discrete" and any(each.op == "number" for each in nodes.values()):
                raise source.error(f"the values go in square brackets. Write {signature(name)}.")
            raise parser.error(f"this parameter is not expected. Write {signature(name)}.")
        parameter = parser.next.text if named else left[0]
        if named:
            parser.accept("name")
            parser.accept("=")
        start = parser.next.start
        may_be_endless = name.startswith("scipy_") or (
            name == "truncnormal" and parameter in ("low", "high")
        )
        if may_be_endless and (endless := parser.infinity()):
            nodes[parameter] = Syntax("number", source, start, parser.previous.end, value=endless)
        else:
            nodes[parameter] = parser.sum()
        if word.text.lower() == "n" and parameter == "sd" and not named:
            second = nodes.pop(parameter)
            nodes[_meaning_of(second, word, start)] = second
        if not parser.accept(","):
            break
    parser.close(opening)
    parser.finish()
    optional = (
        ("probabilities",)
        if name == MULTIVARIATE
        else ("probabilities", *family_named(name).defaults)
    )
    given = {"sd" if key in _FOR_SD else key for key in nodes}
    if missing := [key for key in parameters_of(name) if key not in (*given, *optional)]:
        raise source.error(f"{missing[0]} is missing. Write {signature(name)}.")
    return Typed(source, name, nodes)


def own_entry(value: Value, node: Syntax, keys: list[Key], position: int) -> Value:
    """Data gives each member of a family its own parameter: by label, or else in order."""
    if not isinstance(value, Data):
        return value
    found: Value | None = value
    for label in keys[position]:
        found = found.entries.get(label) if isinstance(found, Data) else None
    if value.is_list and len(value.entries) == len(keys) and (len(keys[0]) < 2 or found is None):
        return value.entries[position + 1]
    if found is None or found is value or (value.is_list and len(keys[0]) < 2):
        raise node.error(
            f"this holds {counted(len(value.entries), 'value')} for {counted(len(keys), 'name')}. "
            "Give one for each, in order or under the same labels."
        )
    return found


def _complaint(name: str, family: Family, values: dict[str, float]) -> str | None:
    for parameter in (*family.positive, *_FOR_SD):
        if values.get(parameter, 1) <= 0:
            return f"{parameter} must be above 0, got {values[parameter]:g}"
    if name.startswith("scipy_"):
        valid = (
            len(values) < len(family.parameters)
            or not np.isnan(family.law(*(values[key] for key in family.parameters)).support()).any()
        )
        return None if valid else "SciPy takes no such parameters"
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


def _numbers(value: Value, node: Syntax, what: str) -> tuple[float, ...]:
    if not isinstance(value, Data):
        raise node.source.error(f"the {what} go in square brackets. Write {signature('discrete')}.")
    if len(numbers := [e for e in value.entries.values() if isinstance(e, float)]) < len(
        value.entries
    ):
        raise node.error(f"the {what} must be numbers.")
    return tuple(numbers)


def _discrete(typed: Typed, found: dict[str, Value]) -> Distribution:
    lists = {key: _numbers(found[key], node, key) for key, node in typed.arguments.items()}
    source, values, chances = typed.source, lists["values"], lists.get("probabilities", ())
    if chances and len(chances) != len(values):
        raise source.error(f"there are {len(values)} values, but {len(chances)} probabilities.")
    if chances and (min(chances) < 0 or abs(sum(chances) - 1) > _ROUNDING):
        raise source.error(
            f"the probabilities must be 0 or more and sum to 1; they sum to {sum(chances):g}."
        )
    return Distribution(source, "discrete", (values, chances or (1 / len(values),) * len(values)))


def arguments_of(typed: Typed, scope: Expander, context: Context) -> dict[str, Value]:
    context = replace(context, allows_mean=False)
    return {key: scope.value(node, context) for key, node in typed.arguments.items()}


def distribution_of(
    typed: Typed, scope: Expander, context: Context, keys: list[Key], position: int
) -> tuple[Distribution, dict[str, float | int]]:
    """Of one member among `keys`. If it moves, its parameters come with it."""
    name, source, found = typed.family, typed.source, arguments_of(typed, scope, context)
    if name == "discrete":
        return _discrete(typed, found), {}
    family, values = family_named(name), dict[str, float | int](family_named(name).defaults)
    for key, node in typed.arguments.items():
        values[key] = scope.as_scalar(own_entry(found[key], node, keys, position), node, context)

    def check() -> dict[str, float]:
        fixed = {key: value for key, value in values.items() if isinstance(value, float)}
        if complaint := _complaint(name, family, fixed):
            raise source.error(f"{complaint}{context.where}. Write {signature(name)}.")
        return fixed

    check()
    if "var" in values:
        values["sd"] = scope.apply("sqrt", [values.pop("var")], source.text)
    if "cv" in values:
        size = scope.apply("abs", [values["mean"]], source.text)
        values["sd"] = scope.apply("mul", [values.pop("cv"), size], source.text)
    if len(fixed := check()) == len(values):
        return Distribution(source, name, tuple(fixed[key] for key in family.parameters)), {}
    standard, *numbers = family.moving.standard if family.moving else (name, *family.parameters)
    if stuck := [key for key in numbers if key in values and key not in fixed]:
        raise source.error(
            f"{listed(stuck)} must be a number here, since only a location or a scale can follow a "
            "variable. Add the variable to the random name, or multiply by it, in the formula."
        )
    drawn = tuple(fixed[key] if key in fixed else float(key) for key in numbers)
    return Distribution(source, standard, drawn, moves=True), values


def moved(typed: Typed, scope: Expander, parameters: dict[str, float | int], draw: int) -> Value:
    moving = family_named(typed.family).moving
    assert moving is not None
    formula = Parser(Source(typed.source.field, moving.formula)).expression()
    return scope.value(formula, Context(parameters | {"u": draw}))


def multivariate(
    typed: Typed, scope: Expander, keys: list[Key]
) -> tuple[list[Distribution], Array]:
    """The normal distribution of each member, and their correlations."""
    found, count = arguments_of(typed, scope, Context()), len(keys)
    mean_node, node = typed.arguments["mean"], typed.arguments["cov"]
    means = [own_entry(found["mean"], mean_node, keys, i) for i in range(count)]
    rows = [own_entry(found["cov"], node, keys, i) for i in range(count)]
    if not all(isinstance(row, Data) for row in rows):
        raise node.error(f"the covariance must be a table of {count} rows and {count} columns.")
    entries = [own_entry(row, node, keys, j) for row in rows for j in range(count)]
    if not all(isinstance(each, float) for each in (*means, *entries)):
        raise typed.source.error("the mean and the covariance must hold numbers alone.")
    covariance = np.array(entries).reshape(count, count)
    if complaint := _not_a_covariance(covariance, keys):
        raise node.error(f"this is no covariance matrix: {complaint}.")
    deviations = np.sqrt(np.diag(covariance))
    pairs = zip(np.array(means).tolist(), deviations.tolist(), strict=True)
    return [Distribution(typed.source, "normal", pair) for pair in pairs], correlation_of(
        covariance
    )


def correlation_of(covariance: Array) -> Array:
    deviations = np.sqrt(np.diag(covariance))
    sizes = np.where(deviations > 0, deviations, 1.0)
    correlation = (covariance + covariance.T) / 2 / np.outer(sizes, sizes)
    np.fill_diagonal(correlation, 1.0)
    return np.asarray(correlation)


def _not_a_covariance(matrix: Array, keys: list[Key]) -> str:
    def place(i: int, j: int) -> str:
        return f"{matrix[i, j]:g} at [{', '.join(map(str, (*keys[i], *keys[j])))}]"

    if (variances := np.diag(matrix)).min() < 0:
        return f"it has the variance {place(*[int(variances.argmin())] * 2)}"
    sizes = np.sqrt(np.outer(variances, variances))
    for flaws, words in (
        (np.abs(matrix - matrix.T) > _COMPUTED * sizes, "but its mirror image differs"),
        (np.abs(matrix) > (1 + _COMPUTED) * sizes, "which is a correlation beyond ±1"),
    ):
        if flaws.any():
            return f"it has {place(*np.argwhere(flaws)[0])}, {words}"
    if (least := np.linalg.eigvalsh(correlation_of(matrix))[0]) < -_COMPUTED:
        return f"its correlations contradict one another (they have the eigenvalue {least:.3g})"
    return ""


def among_numbers(typed: Typed, defined: set[str]) -> bool:
    """There e and pi keep their values, even if they name a variable or a random quantity too."""
    return typed.uses_only(CONSTANTS.keys() - defined)
