"""The quick part of `benchmarks/textbook.py`: each problem once, in units of its own."""

import pytest

from tests.textbook import hard_problems, problems
from tests.textbook.restating import as_formulas, as_functions, mark

CASES = problems.CASES + hard_problems.CASES


@pytest.mark.parametrize("index", range(len(CASES)), ids=[case.name for case in CASES])
def test_the_optimum_is_found_in_any_units(index):
    state = (as_formulas, as_functions)[index % 2]
    found = mark(CASES[index], state, seed=1 + index // 2 % 2, judges=100_000)
    assert found.right, found


def test_the_quadrature_agrees_with_the_known_figure():
    assert problems.BY_NAME["three limits"].optimum == pytest.approx(7.54, abs=0.01)
