"""The paper's view of a request: the sweep with no shift, and the bisection on ε."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.advice.request import Request
from ccviz.analysis.cache import shared_sample
from ccviz.analysis.replication import AnyExecutor, Failure, Result, gather, replication_calls
from ccviz.analysis.sweep import Sweep, SweepLine, count_local_solutions, eps_ladder, sweep_sample
from ccviz.analysis.tuning.result import Tuning
from ccviz.analysis.tuning.tune import tune
from ccviz.problems.program import Program


@dataclass(frozen=True)
class Unshifted:
    sweep: Sweep
    bisection: Tuning | None = None
    notes: tuple[str, ...] = ()  # what failed


@dataclass(frozen=True)
class _Piece:
    call: Callable[[], Tuning | SweepLine | Array]
    replication: int | None = None


def _on_own_sample(request: Request, task: Callable[[Program, Array], Result]) -> Result:
    return task(request.problem, shared_sample(request.problem, request.n, request.seed))


def _bisected(request: Request) -> Tuning:
    return tune(
        request.stated,
        shared_sample(request.problem, request.n, request.seed),
        alpha=request.alpha,
        method="bisection",
        validation=request.bisection_validation,
        confidence=request.confidence,
        seed=request.seed,
        scale=request.scale,
    )


def _pieces(request: Request, eps: Array, replications: int) -> Iterator[_Piece]:
    sweep = partial(sweep_sample, alpha=request.alpha, eps=eps, seed=request.seed)
    replicas = replication_calls(request.problem, sweep, request.n, replications, request.seed)
    yield _Piece(partial(_on_own_sample, request, sweep))
    yield _Piece(partial(_bisected, request))
    count = partial(count_local_solutions, alpha=request.alpha, eps=eps)
    for index, call in enumerate(replicas):
        yield _Piece(call, replication=index)
    yield _Piece(partial(_on_own_sample, request, count))


def iter_unshifted(
    request: Request, replications: int, executor: AnyExecutor
) -> Iterator[tuple[Unshifted, float]]:
    """The view so far and the share of the work done, as each piece comes in."""
    eps = eps_ladder(request.problem)
    view = Unshifted(Sweep(eps, request.alpha, None, (), np.nan * eps))
    pieces, others = list(_pieces(request, eps, replications)), {}
    for done, (which, result) in enumerate(gather([each.call for each in pieces], executor), 1):
        piece, sweep = pieces[which], view.sweep
        if isinstance(result, Failure):
            note = result.message
            if piece.replication is not None:
                note = f"Replication {piece.replication} failed: {note}"
            view = replace(view, notes=tuple(dict.fromkeys([*view.notes, note])))
        elif isinstance(result, Tuning):
            view = replace(view, bisection=result)
        elif not isinstance(result, SweepLine):
            sweep = replace(sweep, distinct=result)
        elif piece.replication is None:
            sweep = replace(sweep, own=result)
        else:
            others[piece.replication] = result
            sweep = replace(sweep, others=tuple(others[key] for key in sorted(others)))
        view = replace(view, sweep=sweep)
        yield view, done / len(pieces)
