"""The correlations of a model's random names, from pairs or from a matrix."""

from dataclasses import replace
from typing import Any

import numpy as np

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.words import listed
from ccviz.problems.formulas import limits
from ccviz.problems.formulas.declarations import Declarations
from ccviz.problems.formulas.distributions import correlation_of
from ccviz.problems.formulas.errors import FormulaError, advice, brief
from ccviz.problems.formulas.model import Correlation, Model
from ccviz.problems.formulas.validate import check_count

_ROUNDING = 1e-8  # what a computed correlation matrix may be off by
_PRINTED = 1e-3  # and a variance that was typed twice


def with_pairs(model: Model, declared: Declarations) -> Model:
    """In place of its matrix, which may also be the covariance of normal distributions."""
    value: Any = model.matrix
    if value is None:
        return model
    names, laws = [str(each.name) for each in declared.random], declared.distributions
    try:
        labelled = set(names) <= set(getattr(value, "columns", ()))
        matrix = checks.finite_array("correlation", value.loc[names, names] if labelled else value)
        if not labelled and any(isinstance(each, str) for each in getattr(value, "columns", ())):
            raise KeyError
    except (KeyError, ValueError):
        matrix = np.empty(0)
    if matrix.shape == (len(names), len(names)) and all(law.family == "normal" for law in laws):
        variances = np.square([law.values[1] for law in laws])
        if np.allclose(np.diag(matrix), variances, _PRINTED, 0) and np.allclose(
            matrix, matrix.T, _ROUNDING, 0
        ):
            matrix = matrix if (np.diag(matrix) == 1).all() else correlation_of(matrix)
    if matrix.shape != (len(names), len(names)) or (
        max(np.abs(matrix - matrix.T).max(), np.abs(np.diag(matrix) - 1).max()) > _ROUNDING
    ):
        raise FormulaError(
            f"correlation: must be a symmetric {len(names)} × {len(names)} matrix with ones on its "
            f"diagonal, for {listed(names)}, or for normal distributions one with their variances "
            f'there, or pairs such as {{("w1", "w2"): 0.5}}. Got {brief(value)}.'
        )
    pairs = np.argwhere(np.triu(matrix, 1))
    check_count("correlation", pairs, limits.CORRELATIONS)
    found = (Correlation(names[i], names[j], float(matrix[i, j])) for i, j in pairs)
    return replace(model, correlation=tuple(found), matrix=None)


def linked(model: Model, declared: Declarations) -> Array:
    columns = {str(each.name): j for j, each in enumerate(declared.random)}
    matrix = declared.correlation
    for first, second, value in model.correlation:
        for name in (first, second):
            if name not in columns:
                raise FormulaError(
                    f"correlation: {brief(name)} is not a random name. {advice(name, columns)}"
                )
        i, j = columns[first], columns[second]
        if matrix[i, j]:
            raise FormulaError(f"correlation: {first} and {second} already have a covariance.")
        matrix[i, j] = matrix[j, i] = value
    return matrix
