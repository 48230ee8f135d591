"""The arguments of Problem.from_formulas, read into a Model."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ccviz._support import checks
from ccviz._support.words import listed
from ccviz.problems.bounds import CONTINUOUS_ONLY, asks_for_integers
from ccviz.problems.formulas import limits
from ccviz.problems.formulas.errors import FormulaError, Source, brief
from ccviz.problems.formulas.fields import lines, one_line, read_chance
from ccviz.problems.formulas.model import DEFAULT_NAME, Correlation, Model, Variable
from ccviz.problems.formulas.tokens import spell_number
from ccviz.problems.formulas.validate import check_count, checked

ROUNDING = 1e-8  # what a computed correlation matrix may be off by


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
        objective=_text(sense, objective),
        chance=tuple(line.text for line in constraints),
        scale=scales,
        risk=tuple(line.risk for line in constraints),
        joint=checks.flag("joint", joint),
        define=tuple((key, _definition(key, value)) for key, value in names.items()),
        weights=None if weights is None else _text("weights", weights),
        subject_to=_formulas("subject_to", subject_to),
        variables=tuple(_variable(*entry) for entry in bounds.items()),
        random=tuple((key, _text(f"random[{key!r}]", law)) for key, law in laws.items()),
        correlation=_correlation(correlation, list(laws)),
        uses_data=uses_data,
        split=split,
    )
    return checked(model)


def _text(field: str, value: object) -> str:
    if not isinstance(value, str):
        raise FormulaError(
            f"{field}: must be text, got {brief(value)}. For Python objects use Problem(...)."
        )
    return one_line(value)


def _definition(name: str, value: object) -> str:
    field = f"define[{name!r}]"
    return spell_number(_number(field, value)) if isinstance(value, Real) else _text(field, value)


def _formulas(field: str, value: object) -> tuple[str, ...]:
    if value is None:
        return ()
    if isinstance(value, str):
        return tuple(lines(value))
    if not isinstance(value, Iterable) or isinstance(value, Mapping | set):
        raise FormulaError(f"{field}: must be a formula or a list of them, got {brief(value)}.")
    texts = tuple(_text(f"{field}[{j}]", entry) for j, entry in enumerate(value))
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
    low, high = (
        None if end is None or (isinstance(end, Real) and end == free) else _number(field, end)
        for end, free in zip(pair, (-math.inf, math.inf), strict=True)
    )
    return Variable(name, low, high)


def _scale(scale: object, count: int) -> tuple[float, ...]:
    scale = scale.tolist() if hasattr(scale, "tolist") else scale
    entries = scale if isinstance(scale, list | tuple) else [scale] * count
    return tuple(1.0 if entry is None else _number("scale", entry) for entry in entries)


def _correlation(value: object, names: list[str]) -> tuple[Correlation, ...]:
    if value is None:
        return ()
    if not isinstance(value, Mapping):
        return _pairs_of_matrix(value, names)
    for key in value:
        if not (isinstance(key, tuple) and len(key) == 2 and all(isinstance(k, str) for k in key)):
            raise FormulaError(
                f"correlation: each key must be a pair of names, got {brief(key)}. "
                'Write {("w1", "w2"): 0.5}.'
            )
    return tuple(
        Correlation(a, b, _number(f"correlation[{a!r}, {b!r}]", r)) for (a, b), r in value.items()
    )


def _pairs_of_matrix(value: Any, names: list[str]) -> tuple[Correlation, ...]:
    if not names:
        raise FormulaError("correlation: this links the names in random=, and there are none.")
    check_count("random", names, limits.RANDOM_NAMES)
    wanted = (
        f"correlation: must be a symmetric {len(names)} × {len(names)} matrix with ones on its "
        f'diagonal, for {listed(names)}, or pairs such as {{("w1", "w2"): 0.5}}'
    )
    try:
        labelled = any(isinstance(label, str) for label in getattr(value, "columns", ()))
        matrix = checks.finite_array("correlation", value.loc[names, names] if labelled else value)
    except (KeyError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (len(names), len(names)) or (
        max(np.abs(matrix - matrix.T).max(), np.abs(np.diag(matrix) - 1).max()) > ROUNDING
    ):
        raise FormulaError(f"{wanted}. Got {brief(value)}.")
    linked = np.argwhere(np.triu(matrix, 1))
    return tuple(Correlation(names[i], names[j], float(matrix[i, j])) for i, j in linked)
