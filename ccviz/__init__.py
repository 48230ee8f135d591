"""See chance-constrained optimisation, and find the smoothing your own problem needs."""

from ccviz.problems.problem import Problem

__all__ = ["Problem"]
