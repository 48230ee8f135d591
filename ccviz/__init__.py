"""See chance-constrained optimisation, and find the smoothing your own problem needs.

The names below are the whole public interface. None loads a plotting library, except `explore`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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
    from ccviz.app.explorer import explore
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
    from ccviz.scenarios import read_scenarios
    from ccviz.solvers.driver import solve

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

# Each loads when it is first used. A server can then answer, and a worker start, seconds sooner.
_HOMES = {
    "analysis.advice": ["choose_eps"],
    "analysis.bias": ["bias_variance"],
    "analysis.bounds": ["guarantees"],
    "analysis.certificate": ["certify"],
    "analysis.comparison": ["compare"],
    "analysis.diagnosis": ["diagnose"],
    "analysis.grids": ["quantile_grid", "quantile_path"],
    "analysis.replication": ["replicate"],
    "analysis.truth": ["true_quantile"],
    "analysis.tuning": ["tune"],
    "app.explorer": ["explore"],
    "problems.means": ["expectation"],
    "problems.portfolio": ["min_value_at_risk"],
    "problems.problem": ["Problem"],
    "quantile.estimators": [name for name in __all__ if name.startswith(("empirical", "smoothed"))],
    "scenarios": ["read_scenarios"],
    "solvers.driver": ["solve"],
}


def __getattr__(name: str) -> Any:
    if name in ("examples", "problems"):  # the second for ccviz.problems.errors.NotFiniteError
        found = import_module("ccviz.problems.examples")
        return found if name == "examples" else import_module("ccviz.problems")
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"ccviz.{home}"), name))
    raise AttributeError(f"module 'ccviz' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
