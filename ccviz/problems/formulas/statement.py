"""The model as it was understood, in lines of LaTeX. No sum or "for" is written out."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from ccviz.problems.formulas import latex
from ccviz.problems.formulas.declarations import Bounded, Declarations, Limit
from ccviz.problems.formulas.distributions import Distribution, Parameter, Typed, parameters_of
from ccviz.problems.formulas.families import BY_MOMENTS
from ccviz.problems.formulas.latex import A_LINE
from ccviz.problems.formulas.model import Correlation, Model
from ccviz.problems.formulas.syntax import Constraint, Declared, Syntax


def _probability(conditions: Sequence[str], risk: float | None, beta: float | None) -> list[str]:
    """One condition a line."""
    level = r"1 - \alpha" if risk is None else rf"1 - {latex.number(risk)}"
    level = level if beta is None else rf"\Phi {latex.bracketed(latex.number(beta))}"
    lines = [rf"\mathbb{{P}} {{(}} {conditions[0]}"]
    lines += [rf"\quad \text{{and}} \;\; {each}" for each in conditions[1:]]
    lines[-1] += rf" {{)}} \ge {level}"
    return lines


def _chance_lines(model: Model, chance: Sequence[Constraint]) -> list[str]:
    lines: list[str] = []
    for line, scale, risk, beta in zip(chance, model.scale, model.risk, model.beta, strict=True):
        note = "" if scale == 1 else rf" \quad {{(\text{{scale}}\;{latex.number(scale)})}}"
        conditions, for_all = (
            [latex.chain(c) + note for c in line.chains],
            latex.for_all(line.clauses),
        )
        if model.joint:
            lines += [each + for_all for each in conditions]
        else:
            lines += _probability(conditions, risk, beta)
            lines[-1] += for_all
    return _probability(lines, model.risk[0], model.beta[0]) if model.joint else lines


def statement(
    model: Model,
    names: Declarations,
    objective: Syntax,
    chance: Sequence[Constraint],
    ordinary: Sequence[Constraint],
) -> list[str]:
    """Everything but a table."""
    sense = "maximise" if model.sense == "maximize" else "minimise"
    first, *others = _chance_lines(model, chance)
    laws = {
        member.declared: law for member, law in zip(names.random, names.distributions, strict=True)
    }
    return [
        rf"\text{{{sense}}} \quad {latex.expression(objective)}",
        rf"\text{{subject to}} \quad {first}",
        *others,
        *(latex.chain(c) + latex.for_all(line.clauses) for line in ordinary for c in line.chains),
        *_bounds(names.bounded),
        *(
            _declaring(name, f"= {latex.expression(node)}")
            for name, node in names.definitions.items()
        ),
        *(_distribution(name, typed, laws[name]) for name, typed in names.typed.items()),
        *map(_correlation, model.correlation),
    ]


def _declaring(declared: Declared, said: str) -> str:
    name = latex.subscripted(declared.name, declared.subscripts)
    return f"{name} {said}{latex.for_all(declared.clauses)}"


def _parameter(value: Parameter) -> str:
    if not isinstance(value, tuple):
        return latex.number(value)
    return latex.listing([latex.rounded(each) for each in value[:A_LINE]], len(value) > A_LINE)


def _distribution(declared: Declared, typed: Typed, law: Distribution) -> str:
    """With its numbers and its moments, unless they vary."""
    varies, parameters = law.moves or bool(declared.subscripts), parameters_of(typed.family)
    if varies:
        values = {key: latex.expression(node) for key, node in typed.arguments.items()}
    else:
        values = dict(zip(parameters, map(_parameter, law.values), strict=True))
    listing = r",\; ".join(f"{{{latex.text(key)} = {value}}}" for key, value in values.items())
    said = rf"\sim {latex.text(typed.family.removesuffix(BY_MOMENTS))}{latex.bracketed(listing)}"
    if not varies and parameters != ("mean", "sd"):
        mean, deviation = map(latex.rounded, law.moments())
        said += rf" \quad {{\text{{mean}}\;{mean},\; \text{{s.d.}}\;{deviation}}}"
    return _declaring(declared, said)


def _correlation(pair: Correlation) -> str:
    names, copula = latex.bracketed(latex.names(pair[:2])), r"\text{(Gaussian copula)}"
    return rf"\text{{corr}}{names} = {latex.number(pair.value)} \quad {copula}"


def table_line(columns: Sequence[str], description: str) -> str:
    shown = latex.names(columns[:A_LINE]) + (r", \ldots" if len(columns) > A_LINE else "")
    return rf"{shown} \quad " + r",\; ".join(map(latex.text, f"from {description}".split(", ")))


def _limit(end: Limit) -> str:
    return (
        ""
        if end is None
        else latex.expression(end)
        if isinstance(end, Syntax)
        else latex.number(end)
    )


def _interval(each: Bounded) -> str:
    low, high = _limit(each.low), _limit(each.high)
    if low and high:
        said = rf"\in [{low},\; {high}]"
    else:
        said = rf"\ge {low}" if low else rf"\le {high}" if high else r"\in \mathbb{R}"
    return said + latex.for_all(each.declared.clauses)


def _bounds(variables: Sequence[Bounded]) -> Iterator[str]:
    for interval, group in groupby(variables, key=_interval):
        names = [latex.subscripted(each.declared.name, each.declared.subscripts) for each in group]
        for start in range(0, len(names), A_LINE):
            yield r",\; ".join(names[start : start + A_LINE]) + f" {interval}"
