from types import SimpleNamespace

import numpy as np
import pytest

from ccviz.analysis.advice.sizes import Sizes
from ccviz.app.losses import worth_of_smoothing


@pytest.mark.parametrize(("star", "where"), [(2, "There,"), (1, "At ε = 0.5, best on average,")])
def test_the_worth_of_smoothing_names_the_eps_that_earns_it(star, where):
    """Losses fall like 1/N, so a quarter of the loss is worth four times the rows."""
    means = {n: np.array([1, 0.9, 0.25]) / n for n in (50, 500)}
    sizes = Sizes(
        np.array([0, 0.1, 0.5]), star, 500, SimpleNamespace(n=10**5), 0, means[500], means
    )
    words = f"{where} 500 rows do about as well as <b>2,000</b> unsmoothed."
    assert worth_of_smoothing(sizes, "rows") == words
