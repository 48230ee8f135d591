from types import SimpleNamespace

import numpy as np
import pytest

from ccviz.analysis.advice.sizes import Sizes
from ccviz.app.losses import worth_of_smoothing


@pytest.mark.parametrize(
    ("star", "words"),
    [
        (2, "There, 500 rows do about as well as <b>2,000</b> unsmoothed."),
        (1, "On average that gains little over no smoothing."),
        (3, ""),
    ],
)
def test_the_worth_of_smoothing_is_that_of_the_recommended_eps(star, words):
    """Losses fall like 1/N, so a quarter of the loss is worth four times the rows."""
    means = {n: np.array([1, 0.9, 0.25, np.nan]) / n for n in (50, 500)}
    sizes = Sizes(
        np.array([0, 0.1, 0.5, 2]), star, 500, SimpleNamespace(n=10**5), 0, means[500], means
    )
    assert worth_of_smoothing(sizes, "rows") == words
