"""Guesses at the best ε, each for a sample of its own, and what they truly lose."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.advice.answer import Answer, answer
from ccviz.analysis.advice.request import Request
from ccviz.analysis.advice.sizes import Sizes, iter_sizes, loss_of_choice
from ccviz.analysis.replication import AnyExecutor, Failure, gather

SAMPLES = 30  # behind the expected curve
_A_TASK = 8  # predictions


@dataclass(frozen=True)
class Prediction:
    mark: int  # 0 for somebody who is in no class
    seed: int
    eps: float


@dataclass(frozen=True)
class Round:
    request: Request
    predictions: tuple[Prediction, ...]


@dataclass(frozen=True)
class Expectation:
    found: Answer
    sizes: Sizes | None  # None until it is in, and where ε cannot matter

    @property
    def mean(self) -> Array:
        assert self.sizes
        return self.sizes.means[self.sizes.nearest]

    @property
    def best(self) -> int:
        """The place of the ε that loses least."""
        return int(np.nanargmin(self.mean))

    @property
    def usual_loss(self) -> float:
        assert self.sizes
        return self.sizes.usual_loss(self.mean)


def iter_expectation(
    request: Request, executor: AnyExecutor
) -> Iterator[tuple[Expectation, float]]:
    """The mean loss against ε, with the share of the work done."""
    ((_, found),) = gather([partial(answer, request)], executor)
    if isinstance(found, Failure) or found.curve is None:
        cause = found.message if isinstance(found, Failure) else found.tuning.solution.message
        raise ValueError(f"No ε leads to a solution at these settings. {cause}")
    yield Expectation(found, None), 0.1
    if not found.indifference:
        for sizes, share in iter_sizes(request, found, executor, SAMPLES):
            yield Expectation(found, sizes if sizes.means else None), 0.1 + 0.9 * share


def _losses(request: Request, expected: Expectation, some: Sequence[Prediction]) -> list[float]:
    assert expected.sizes
    return [loss_of_choice(request, expected.found, expected.sizes, e.seed, e.eps) for e in some]


def iter_true_losses(
    played: Round, expected: Expectation, executor: AnyExecutor
) -> Iterator[tuple[Array, float]]:
    """One for each prediction: NaN until it is in, or if its ε leads to no solution."""
    losses, starts = (
        np.full(len(played.predictions), np.nan),
        range(0, len(played.predictions), _A_TASK),
    )
    groups = (played.predictions[start : start + _A_TASK] for start in starts)
    calls = [partial(_losses, played.request, expected, some) for some in groups]
    for done, (k, found) in enumerate(gather(calls, executor), 1):
        if isinstance(found, Failure):
            raise ValueError(found.message)
        losses[starts[k] : starts[k] + _A_TASK] = found
        yield losses.copy(), done / len(calls)
