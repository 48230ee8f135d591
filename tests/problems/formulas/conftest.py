import pytest

from ccviz import Problem


@pytest.fixture(scope="session")
def make():
    """Problem.from_formulas, with a small problem in x, y, w and v for whatever is left out."""

    def build(**changes):
        defaults = {
            "minimize": "x + y",
            "chance": "w*x + v*y >= 1",
            "variables": {"x": (0, 10), "y": (0, 10)},
            "random": {"w": "uniform(1, 2)", "v": "uniform(0.5, 1)"},
        }
        if "data" in changes:
            del defaults["random"]
        return Problem.from_formulas(**defaults | changes)

    return build
