"""Runs one task on many samples, here or on any executor, with the same numbers either way."""

from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from dataclasses import dataclass
from functools import partial
from typing import Generic, Protocol, TypeAlias, TypeVar

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.failures import describe
from ccviz._support.interrupt import checkpoint, interruptible
from ccviz._support.progress import finish
from ccviz._support.serialization import pack, unpack
from ccviz._support.summary import Summary
from ccviz.problems.problem import Problem, program_of
from ccviz.problems.program import Program
from ccviz.problems.sources import Use

Result = TypeVar("Result")


class DaskClient(Protocol):
    def get_executor(self, *, pure: bool) -> futures.Executor: ...


AnyExecutor: TypeAlias = futures.Executor | DaskClient | None


@dataclass(frozen=True)
class Failure:
    message: str


@dataclass(frozen=True, repr=False)
class Study(Summary, Generic[Result]):
    """The result of `replicate`.

    Attributes
    ----------
    results : tuple
        One for each sample, with None where the task failed.
    failures : dict of int to str
        What went wrong, by sample.
    resampled : bool
        Whether the samples were drawn from a table's rows, and so are not independent.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> study = ccviz.replicate(problem, lambda _, xi: len(xi), n=9, replications=2, progress=False)
    >>> study.results, study.failures
    ((9, 9), {})
    """

    results: tuple[Result | None, ...]
    failures: dict[int, str]
    resampled: bool

    def _facts(self) -> dict[str, object]:
        return {
            "replications": f"{len(self.results)}, {len(self.failures)} failed",
            "samples": "resampled from the data" if self.resampled else "independent",
            **{f"replication {index}": message for index, message in self.failures.items()},
        }


def _call_pickled(payload: bytes) -> bytes:
    with interruptible(lambda: False):  # so that the call shows no progress of its own
        return pack(unpack(payload)())


def _attempt(call: Callable[[], Result]) -> Result | Failure:
    try:
        return call()
    except (Exception, futures.CancelledError) as error:
        return Failure(describe(error))


def gather(
    calls: Sequence[Callable[[], Result]], executor: AnyExecutor
) -> Iterator[tuple[int, Result | Failure]]:
    """(index, result or Failure) as the calls finish. Leaving early cancels the rest."""
    if executor is None:
        for index, call in enumerate(calls):
            checkpoint()
            yield index, _attempt(call)
        return
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    # The standard pickle cannot carry the lambdas that problems are made of.
    ship = not getattr(
        executor, "carries_closures", isinstance(executor, futures.ThreadPoolExecutor)
    )
    waiting: dict[futures.Future, int] = {}
    try:
        for index, call in enumerate(calls):
            try:
                work = partial(_call_pickled, pack(call)) if ship else call
                waiting[executor.submit(work)] = index
            except futures.BrokenExecutor as error:
                yield index, Failure(describe(error))
        while waiting:
            checkpoint()
            done, _ = futures.wait(waiting, 0.1, futures.FIRST_COMPLETED)
            for future in sorted(done, key=waiting.__getitem__):
                result = _attempt(future.result)
                yield (
                    waiting.pop(future),
                    unpack(result) if ship and isinstance(result, bytes) else result,
                )
    finally:
        for future in waiting:
            future.cancel()


def replica(problem: Program, n: int, seed: int, index: int) -> Array:
    """The sample of one replication. It depends on nothing but these arguments."""
    return problem.draw(n, (seed << 32) + index, Use.REPLICATION)


def _on_replica(task: Callable[[Program, Array], Result], problem: Program, *which: int) -> Result:
    return task(problem, replica(problem, *which))


def replication_calls(
    problem: Program, task: Callable[[Program, Array], Result], n: int, replications: int, seed: int
) -> list[Callable[[], Result]]:
    n, seed = checks.scenario_count("n", n), checks.count("seed", seed, least=0)
    replica(problem, 1, seed, 0)  # a problem without scenarios fails once, here
    indices = range(checks.count("replications", replications))
    return [partial(_on_replica, task, problem, n, seed, index) for index in indices]


def replicate(
    problem: Problem,
    task: Callable[[Problem, Array], Result],
    *,
    n: int,
    replications: int,
    seed: int = 0,
    executor: AnyExecutor = None,
    progress: bool = True,
) -> Study[Result]:
    """Runs a function of your own on many samples.

    Parameters
    ----------
    problem : Problem
        The problem.
    task : callable
        Is called as ``task(problem, xi)``.
    n : int
        The number of scenarios in each sample.
    replications : int
        The number of samples.
    seed : int, default 0
        Names the samples. The same seed always gives the same ones.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the samples side by side. The numbers do not depend on it. By default all runs in
        this process.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    Study
        What it returned each time. A call that fails is noted, and the others are kept.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> def solved(problem, xi):
    ...     return ccviz.solve(problem, xi, alpha=0.05, eps=0.2).objective
    >>> study = ccviz.replicate(problem, solved, n=5000, replications=3, progress=False)
    >>> [0.5 < each < 0.7 for each in study.results]
    [True, True, True]
    """
    program = program_of(problem)
    calls = replication_calls(program, partial(_as_given, task, problem), n, replications, seed)
    return finish(_iter_study(calls, executor, program.is_data), progress)


def _as_given(
    task: Callable[[Problem, Array], Result], problem: Problem, _: Program, xi: Array
) -> Result:
    return task(problem, xi)


def _iter_study(
    calls: list[Callable[[], Result]], executor: AnyExecutor, resampled: bool
) -> Iterator[tuple[Study[Result], float]]:
    results: list[Result | None] = [None] * len(calls)
    failures = {}
    for done, (index, result) in enumerate(gather(calls, executor), 1):
        if isinstance(result, Failure):
            failures[index] = result.message
        else:
            results[index] = result
        yield Study(tuple(results), dict(sorted(failures.items())), resampled), done / len(calls)
