"""See chance-constrained optimisation, and find the smoothing your own problem needs."""

from ccviz.analysis.grids import quantile_grid, quantile_path
from ccviz.analysis.truth import true_quantile
from ccviz.problems import examples
from ccviz.problems.problem import Problem
from ccviz.quantile.estimators import (
    empirical_quantile,
    smoothed_quantile,
    smoothed_quantile_grad,
    smoothed_quantile_hessp,
)
from ccviz.solvers.driver import solve
from ccviz.analysis.tuning import tune
from ccviz.analysis.certificate import certify
from ccviz.analysis.replication import replicate
