"""Python's data as the text that a model holds."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ccviz.problems.formulas import limits
from ccviz.problems.formulas.errors import FormulaError, brief
from ccviz.problems.formulas.tokens import spell_label, spell_number


def _counts_from_zero(index: Any) -> bool:
    """pandas's default index, which stands for positions."""
    return index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index)))


def nested(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    """Keys that are tuples become dicts within dicts."""
    table: dict[Any, Any] = {}
    for key, value in pairs:
        *outer, last = key if isinstance(key, tuple) and key else (key,)
        inner = table
        for label in outer:
            inner = inner.setdefault(label, {})
        if not isinstance(inner, dict) or last in inner:
            raise ValueError(f"the label {brief(key)} is given twice")
        inner[last] = value
    return table


def _written(value: Any, depth: int = 0) -> str:
    if isinstance(value, Real | np.bool_):
        if not math.isfinite(value):
            raise ValueError(f"it holds {value}, where a finite number is needed")
        return spell_number(float(value))
    if isinstance(value, str):
        return spell_label(value)
    if depth < limits.DEPTH and hasattr(value, "iloc"):
        items = [row for _, row in value.iterrows()] if value.ndim == 2 else list(value)
        positional = _counts_from_zero(value.index)
        value = items if positional else nested(list(zip(value.index, items, strict=True)))
    if isinstance(value, Mapping) and value and depth < limits.DEPTH:
        pairs = nested(list(value.items())).items()
        keys = (key if isinstance(key, Real) else str(key) for key, _ in pairs)
        entries = (
            f"{_written(k)}: {_written(v, depth + 1)}"
            for k, (_, v) in zip(keys, pairs, strict=True)
        )
        return f"{{{', '.join(entries)}}}"
    if isinstance(value, range) and value.step == 1 and not depth:
        return f"{value.start}..{value.stop - 1}"
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | range) and len(value) and depth < limits.DEPTH:
        return f"[{', '.join(_written(each, depth + 1) for each in value)}]"
    if isinstance(value, Real):
        return _written(value)
    raise ValueError(f"{brief(value)} is no number, label, or list or dict with something in it")


def data_text(field: str, value: object) -> str:
    try:
        return _written(value)
    except (ValueError, OverflowError) as error:
        raise FormulaError(f"{field}: {error}.") from None
