"""Python's and a spreadsheet's data, and SciPy's distributions, as the text that a model holds."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import takewhile
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats

from ccviz.problems.formulas import limits
from ccviz.problems.formulas.errors import FormulaError, Source, brief
from ccviz.problems.formulas.families import family_named
from ccviz.problems.formulas.tokens import spell_label, spell_number

_BEGINS_A_BLOCK = re.compile(r"( *(?:`[^`]*`|\w+) *=) *(.*)")
_OURS = {"norm": "normal", "binom": "binomial", "bernoulli": "bernoulli", "poisson": "poisson"}


def _counts_from_zero(index: Any) -> bool:
    """pandas's default index, which stands for positions."""
    return index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index)))


def _nested(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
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
        value = items if positional else _nested(list(zip(value.index, items, strict=True)))
    if isinstance(value, Mapping) and value and depth < limits.DEPTH:
        pairs = _nested(list(value.items())).items()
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


def distribution_text(field: str, law: Any) -> str:
    """Of a frozen SciPy distribution. Its parameters may be arrays, with an entry for each
    member."""
    if type(law).__name__ == "multivariate_normal_frozen":
        return f"mvnormal({data_text(field, law.mean)}, {data_text(field, law.cov)})"
    family = law.dist if hasattr(law, "dist") else law
    if hasattr(family, "xk") and not (getattr(law, "args", ()) or getattr(law, "kwds", ())):
        return f"discrete({data_text(field, family.xk)}, {data_text(field, family.pk)})"
    scipys = vars(stats).get(getattr(family, "name", ""))
    if family is law or scipys.__class__ != family.__class__:
        raise FormulaError(
            f"{field}: must be text, or one of scipy.stats's distributions with its parameters, "
            f"such as norm(5, 2), got {brief(law)}. For any other, give Problem a sampler."
        )
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, law.args, strict=False)) | law.kwds
    values = [given[name] for name in names[: len(names) - isinstance(family, stats.rv_discrete)]]
    name = f"scipy_{family.name}"
    if family.name == "norm" or (family.name in _OURS and not np.any(given["loc"])):
        name, values = _OURS[family.name], values[: None if family.name == "norm" else -1]
    try:
        family_named(name)
    except KeyError:
        raise FormulaError(
            f"{field}: SciPy has no quick way to draw from {family.name}. Give Problem a sampler."
        ) from None
    texts = (
        str(v) if np.ndim(v) == 0 and np.isinf(v) else data_text(field, np.asarray(v))
        for v in values
    )
    return f"{name}({', '.join(texts)})"


def _cell(text: str) -> float | str:
    try:
        return value if math.isfinite(value := float(text.replace("−", "-"))) else text.strip()
    except ValueError:
        return text.strip()


def _block(name: str, lines: Sequence[tuple[int, str]]) -> object:
    """The first row holds labels if it has no numbers, or no corner; the first column likewise."""
    rows = [[_cell(cell) for cell in line.rstrip().split("\t")] for _, line in lines]
    head: list[Any] = []
    if len(rows) > 1 and (
        rows[0][0] == ""
        or len(rows[0]) < len(rows[1])
        or (all(isinstance(c, str) for c in rows[0]) and isinstance(rows[1][-1], float))
    ):
        head, rows, lines = rows[0], rows[1:], lines[1:]
    labelled = (
        len(rows[0]) > 1
        and isinstance(rows[0][-1], float)
        and (
            isinstance(rows[0][0], str)
            or bool(head and (head[0] == "" or len(head) < len(rows[0])))
        )
    )
    labels = [row.pop(0) for row in rows] if labelled else []
    for row, (number, line) in zip(rows, lines, strict=True):
        source = Source(f"define, line {number}", line)
        if len(row) != len(rows[0]):
            raise source.error(
                f"this row of {name} has {len(row)} values, and the first has {len(rows[0])}."
            )
        odd = [
            cell
            for cell in row
            if type(cell) is not type(rows[0][-1])
            or cell == ""
            or re.fullmatch(r"[-\d.,% ]*,[\d.,% ]*", str(cell))
        ]
        if odd:
            at = max(line.find(str(odd[0])), 0)
            raise source.error(
                f"{brief(odd[0])} is no plain number. Write them as 1234.5, and fill every cell.",
                at,
                at + len(str(odd[0])),
            )
    if head and len(head := head[-len(rows[0]) :]) != len(rows[0]):
        raise Source(f"define, line {lines[0][0] - 1}", name).error(
            f"there are {len(head)} labels for {len(rows[0])} columns."
        )
    for group in (head, labels):
        if twice := [each for each, count in Counter(group).items() if count > 1]:
            raise FormulaError(f"define, {name}: the label {brief(twice[0])} is given twice.")
    entries = [
        row[0] if len(row) == 1 else dict(zip(head, row, strict=True)) if head else row
        for row in rows
    ]
    if len(entries) == 1 and len(rows[0]) > 1:
        return entries[0]
    return _nested(list(zip(labels, entries, strict=True))) if labels else entries


def _is_block(first: str, others: Sequence[str]) -> bool:
    """`first` follows the equals sign. A formula that runs on over two lines is no block."""
    if others and (
        not first or first.startswith(("[", "{")) or any("\t" in each for each in others)
    ):
        return True
    if "\t" in first:
        return not re.search(r"[*/^(+\[]|\s-\s", first)
    return bool(others) and all(isinstance(_cell(each), float) for each in (first, *others))


def with_blocks_as_data(text: str) -> str:
    """Definitions in which cells from a spreadsheet follow `name =`. Lines keep their numbers."""
    lines = text.splitlines()
    for k, line in enumerate(lines):
        if not (start := _BEGINS_A_BLOCK.fullmatch(line)):
            continue
        others = list(takewhile(lambda each: each.strip() and "=" not in each, lines[k + 1 :]))
        if not _is_block(start[2].strip(), others):
            continue
        block = [(j, each) for j, each in enumerate([start[2], *others], k + 1) if each.strip()]
        if start[2].lstrip().startswith(("[", "{")):  # typed over several lines
            written = " ".join(each.strip() for _, each in block)
        else:
            written = data_text(f"define, line {k + 1}", _block(start[1].strip(" ="), block))
        lines[k : k + 1 + len(others)] = [f"{start[1]} {written}", *[""] * len(others)]
    return "\n".join(lines)
