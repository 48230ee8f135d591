"""The arguments of Problem.from_formulas, read into a Model."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ccviz._support import checks
from ccviz.problems.bounds import CONTINUOUS_ONLY, asks_for_integers
from ccviz.problems.formulas.data import data_text
from ccviz.problems.formulas.errors import FormulaError, Source, brief
from ccviz.problems.formulas.everyday import bare, held_together, objective_for
from ccviz.problems.formulas.fields import formula, one_line, read_chance
from ccviz.problems.formulas.model import DEFAULT_NAME, Bound, Correlation, Indexed, Model, Variable
from ccviz.problems.formulas.scipy_laws import distribution_text
from ccviz.problems.formulas.tokens import spell, spell_number
from ccviz.problems.formulas.validate import checked

_FAMILY = re.compile(r"\s*(\w+|`[^`]*`)\s*\[")
_NAME = re.compile(r"(`(?:[^`]|``)*+`|\w++)\s*+(\[)?")


def read_arguments(
    *,
    minimize: object,
    maximize: object,
    chance: object,
    subject_to: object,
    variables: object,
    random: object,
    correlation: object,
    uses_data: bool,
    split: str,
    scale: object,
    name: object,
    joint: object,
    define: object,
    weights: object,
) -> Model:
    if (minimize is None) == (maximize is None):
        raise FormulaError('Give exactly one of minimize= and maximize=, as in minimize="x1 + x2".')
    sense, objective = ("minimize", minimize) if maximize is None else ("maximize", maximize)
    entries = enumerate(_formulas("chance", chance), 1)
    constraints = [read_chance(Source(f"chance, constraint {j}", text)) for j, text in entries]
    scales = _scale(scale, len(constraints))
    if len(scales) == len(constraints):
        scales = tuple(each * line.scale for each, line in zip(scales, constraints, strict=True))
    names = _mapping("define", {} if define is None else define, '{"cover": "stock + spare"}')
    laws = _mapping("random", {} if random is None else random, '{"w": "normal(0, 1)"}')
    bounds = _mapping("variables", variables, '{"x": (0, 10), "y": (0, None)}')
    model = Model(
        name=_text("name", name) or DEFAULT_NAME,
        sense=sense,
        objective=objective_for(sense, _formula(sense, objective), [*names, *laws, *bounds]),
        chance=tuple(line.text for line in constraints),
        scale=scales,
        risk=tuple(line.risk for line in constraints),
        beta=tuple(line.beta for line in constraints),
        joint=held_together([line.event for line in constraints], checks.flag("joint", joint)),
        define=tuple((key, _definition(key, value)) for key, value in names.items()),
        weights=None if weights is None else _text("weights", weights),
        subject_to=_formulas("subject_to", subject_to),
        variables=tuple(_variable(*entry) for entry in bounds.items()),
        random=tuple((key, _distribution(f"random[{key!r}]", law)) for key, law in laws.items()),
        correlation=_pairs(correlation) if isinstance(correlation, Mapping) else (),
        matrix=None if isinstance(correlation, Mapping) else correlation,
        uses_data=uses_data,
        split=split,
    )
    return checked(_with_families(model))


def _with_families(model: Model) -> Model:
    """The key "x[1]" may also be a plain name, which the formulas then give in backticks."""
    texts = [model.objective, *model.chance, *model.subject_to]
    texts += [text for _, text in (*model.define, *model.random)]
    texts += [end for each in model.variables for end in each[1:] if isinstance(end, str)]
    uses = {use for text in texts for use in _NAME.findall(text)}
    keys = {each.name for each in model.variables} | {*dict(model.random), *dict(model.define)}

    def marked(key: str) -> str:
        return Indexed(one_line(key)) if _is_indexed(key, uses, keys) else key

    return replace(
        model,
        variables=tuple(each._replace(name=marked(each.name)) for each in model.variables),
        random=tuple((marked(key), text) for key, text in model.random),
        define=tuple((marked(key), text) for key, text in model.define),
    )


def _is_indexed(key: str, uses: Collection[tuple[str, str]], keys: Collection[str]) -> bool:
    if not (start := _FAMILY.match(key)) or (spell(key), "") in uses:
        return False
    whole = (start[1], "") in uses and start[1] not in keys  # as in sum(x)
    return (start[1], "[") in uses or whole or ".." in key or " for " in key


def _text(field: str, value: object) -> str:
    if not isinstance(value, str):
        raise FormulaError(
            f"{field}: must be text, got {brief(value)}. For Python objects use Problem(...)."
        )
    return one_line(value)


def _formula(field: str, value: object) -> str:
    return formula(value) if isinstance(value, str) else _text(field, value)


def _definition(name: str, value: object) -> str:
    field = f"define[{name!r}]"
    if isinstance(value, Real):
        return spell_number(_number(field, value))
    is_data = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return data_text(field, value) if is_data else _formula(field, value)


def _distribution(field: str, value: object) -> str:
    return distribution_text(field, value) if hasattr(value, "rvs") else _formula(field, value)


def _formulas(field: str, value: object) -> tuple[str, ...]:
    if value is None:
        return ()
    if isinstance(value, str):
        return tuple(filter(None, map(bare, value.splitlines())))
    if not isinstance(value, Iterable) or isinstance(value, Mapping | set):
        raise FormulaError(f"{field}: must be a formula or a list of them, got {brief(value)}.")
    texts = tuple(_formula(f"{field}[{j}]", entry) for j, entry in enumerate(value))
    if "" in texts:
        raise FormulaError(f"{field}[{texts.index('')}]: this is empty. Remove it.")
    return texts


def _mapping(field: str, value: object, example: str) -> Mapping[str, object]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise FormulaError(f"{field}: must be a dict such as {example}, got {brief(value)}.")
    return value


def _number(field: str, value: object) -> float:
    try:
        return checks.number(field, value)
    except (ValueError, OverflowError):
        raise FormulaError(f"{field}: must be a finite number, got {brief(value)}.") from None


def _variable(name: str, bounds: object) -> Variable:
    field = f"variables[{name!r}]"
    if bounds is None:
        return Variable(name, None, None)
    if asks_for_integers(bounds) or isinstance(bounds, set | range):
        raise FormulaError(f"{field}: {CONTINUOUS_ONLY}")
    pair = bounds.tolist() if isinstance(bounds, np.ndarray) else bounds
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise FormulaError(
            f"{field}: must be a (low, high) pair, got {brief(bounds)}. Use None for no bound."
        )
    return Variable(name, _bound(field, pair[0], -math.inf), _bound(field, pair[1], math.inf))


def _bound(field: str, end: object, free: float) -> Bound:
    if end is None or (isinstance(end, Real) and end == free):
        return None
    if isinstance(end, str):
        return one_line(end)
    if isinstance(end, Mapping | list | tuple) or getattr(
        end, "ndim", False
    ):  # one for each member
        return data_text(field, end)
    return _number(field, end)


def _scale(scale: object, count: int) -> tuple[float, ...]:
    scale = scale.tolist() if hasattr(scale, "tolist") else scale
    entries = scale if isinstance(scale, list | tuple) else [scale] * count
    return tuple(1.0 if entry is None else _number("scale", entry) for entry in entries)


def _pairs(value: Mapping[Any, object]) -> tuple[Correlation, ...]:
    for key in value:
        if not (isinstance(key, tuple) and len(key) == 2 and all(isinstance(k, str) for k in key)):
            raise FormulaError(
                f"correlation: each key must be a pair of names, got {brief(key)}. "
                'Write {("w1", "w2"): 0.5}.'
            )
    return tuple(
        Correlation(a, b, _number(f"correlation[{a!r}, {b!r}]", r)) for (a, b), r in value.items()
    )
