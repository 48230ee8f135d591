"""See chance-constrained optimisation, and find the smoothing your own problem needs.

The names below are the whole public interface. Importing them loads no plotting library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ccviz.analysis.advice import choose_eps
from ccviz.analysis.bias import bias_variance
from ccviz.analysis.bounds import guarantees
from ccviz.analysis.certificate import certify
from ccviz.analysis.comparison import compare
from ccviz.analysis.diagnosis import diagnose
from ccviz.analysis.grids import quantile_grid, quantile_path
from ccviz.analysis.replication import replicate
from ccviz.analysis.truth import true_quantile
from ccviz.analysis.tuning import tune
from ccviz.problems import examples
from ccviz.problems.means import expectation
from ccviz.problems.portfolio import min_value_at_risk
from ccviz.problems.problem import Problem
from ccviz.quantile.estimators import (
    empirical_quantile,
    smoothed_quantile,
    smoothed_quantile_grad,
    smoothed_quantile_hessp,
)
from ccviz.solvers.driver import solve

if TYPE_CHECKING:
    from ccviz.app.explorer import explore
    from ccviz.scenarios import read_scenarios

__all__ = [
    "Problem",
    "bias_variance",
    "certify",
    "choose_eps",
    "compare",
    "diagnose",
    "empirical_quantile",
    "examples",
    "expectation",
    "explore",
    "guarantees",
    "min_value_at_risk",
    "quantile_grid",
    "quantile_path",
    "read_scenarios",
    "replicate",
    "smoothed_quantile",
    "smoothed_quantile_grad",
    "smoothed_quantile_hessp",
    "solve",
    "true_quantile",
    "tune",
]

# These need Panel or pandas, which take seconds to load.
_ON_DEMAND = {"explore": "ccviz.app.explorer", "read_scenarios": "ccviz.scenarios"}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'ccviz' has no attribute {name!r}")
    return getattr(import_module(_ON_DEMAND[name]), name)


def __dir__() -> list[str]:
    return __all__
