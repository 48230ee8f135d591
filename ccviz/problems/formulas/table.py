"""The columns of a user's table as a model's random names."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import counted, listed
from ccviz.problems.formulas.errors import FormulaError, brief, nearest
from ccviz.problems.formulas.expansion import CONSTANTS
from ccviz.problems.formulas.model import Model
from ccviz.problems.formulas.tokens import spell
from ccviz.problems.sources import Table, WeightedTable
from ccviz.problems.tables import (
    checked_weights,
    chronology_of,
    dates_of,
    ignored_probabilities,
    in_date_order,
)

if TYPE_CHECKING:
    from pandas import DataFrame, Series


@dataclass(frozen=True)
class Rows:
    source: Table | WeightedTable
    description: str
    cautions: list[str]


def _needed(model: Model) -> list[str]:
    return list(model.columns) if model.weights is None else [*model.columns, model.weights]


def read_rows(model: Model, data: "DataFrame") -> Rows:
    size = f"a table of {counted(len(data), 'row')}"
    if model.weights is not None:
        values = read_columns(data, _needed(model))
        weights, caution = checked_weights(values[:, -1], len(values))
        description = f"{size}, with the probabilities in {model.weights}"
        return Rows(WeightedTable(values[:, :-1], weights), description, [caution])
    description, moved = f"{size}, {model.split} split", ""
    if model.split == "ordered" and dates_of(data) is not None:
        (data, moved), description = in_date_order(data), f"{size}, split in date order"
    source = Table(read_columns(data, model.columns), model.split, chronology_of(data))
    return Rows(source, description, [moved, ignored_probabilities(data, model.columns)])


def column_names(model: Model, data: "DataFrame | None") -> list[str]:
    """The names that `data` offers to the formulas, in table order."""
    if data is None:
        needed = f" with {_columns(model.columns)}" if model.columns else ""
        raise FormulaError(
            f"data: this problem takes its scenarios from a table, which is not saved with it. "
            f"Give data= a table{needed}."
        )
    if not (hasattr(data, "columns") and hasattr(data, "iloc")):
        raise FormulaError(
            f"data: must be a pandas DataFrame, got {type(data).__name__}. Name the columns with "
            "pandas.DataFrame(values, columns=[...]), or read a file with ccviz.read_scenarios."
        )
    names = list(dict.fromkeys(map(str, data.columns)))
    if missing := [column for column in _needed(model) if column not in names]:
        match = nearest(missing[0], set(names) - set(model.columns))
        fix = f"Should {spell(match)} be renamed {spell(missing[0])}?" if match else "Add them."
        raise FormulaError(
            f"data: the table lacks {_columns(missing)}. It has {_spelled(names)}. {fix}"
        )
    if model.columns:  # a new table's column e must not change what a saved e^x means
        names = [name for name in names if name in model.columns or name not in CONSTANTS]
    defined = dict(model.define)  # hides a column of its name
    names = [name for name in names if name != model.weights and name not in defined]
    if shared := [name for name, _, _ in model.variables if name in names]:
        raise FormulaError(
            f"data: {_spelled(shared)} would name both a variable and a column. Rename the "
            "variable, or drop the column."
        )
    return names


def read_columns(data: "DataFrame", used: Sequence[str]) -> Array:
    """The used columns as finite floats. The other columns may hold anything."""
    labels = [str(label) for label in data.columns]
    counts = Counter(labels)
    if repeated := [name for name in used if counts[name] > 1]:
        raise FormulaError(
            f"data: several columns are named {_spelled(repeated)}. Keep one of each."
        )
    values = np.column_stack([_floats(name, data.iloc[:, labels.index(name)]) for name in used])
    for kind, flaws in (("missing (NaN)", np.isnan(values)), ("infinite", np.isinf(values))):
        if flaws.any():
            tally = zip(used, flaws.sum(axis=0), strict=True)
            rows = flaws.any(axis=1)
            raise FormulaError(
                f"data: {rows.sum():,} of {len(rows):,} rows have {kind} values: "
                f"{listed(f'{count:,} in {spell(name)}' for name, count in tally if count)}. "
                f"The first is row {data.index[int(rows.argmax())]}. Drop or fill those rows."
            )
    return values


def _floats(name: str, column: "Series") -> Array:
    try:
        if column.dtype.kind in "cmM":  # these would convert, but not to what they mean
            raise TypeError
        return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))
    except (TypeError, ValueError):
        raise FormulaError(
            f"data: the column {spell(name)} must hold real numbers, but has the type "
            f"{column.dtype} and starts {brief(column.head(3).tolist())}. Convert it with "
            "pandas.to_numeric."
        ) from None


def _columns(names: Sequence[str]) -> str:
    return f"the column{'s' * (len(names) > 1)} {_spelled(names)}"


def _spelled(names: Sequence[str]) -> str:
    return listed(map(spell, names))
