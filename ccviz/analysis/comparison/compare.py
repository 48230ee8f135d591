"""The smoothed quantile beside other methods, on the same samples (the paper's section 6)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.drawing import Overlay, draw
from ccviz._support.progress import finish
from ccviz._support.summary import Summary
from ccviz._support.words import counted, joined, percent
from ccviz.analysis.binomial import standard_error
from ccviz.analysis.comparison.methods import METHODS, TUNED, Outcome, run_method
from ccviz.analysis.comparison.ranking import Ranking
from ccviz.analysis.framing import default_n, level_variable, prepared
from ccviz.analysis.replication import AnyExecutor, Failure, gather, replication_calls
from ccviz.analysis.truth import large_sample
from ccviz.analysis.tuning.validation import default_size
from ccviz.problems.evaluation import sampled
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.problems.program import Program
from ccviz.problems.sources import Use
from ccviz.problems.table_law import law_of
from ccviz.solvers.linear import is_linear

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Comparison(Summary):
    """The result of `compare`.

    Attributes
    ----------
    verdict : str
        Names a winner only if its lead beats the error of that lead, and otherwise a tie.
    terms : str
        What each method was allowed to see.
    outcomes : tuple
        One for each method and sample, with the columns of `to_frame` as attributes.
    frontier : tuple
        The same for each method and further risk, on the first sample.
    methods : list of str
        Those that were run.
    notes : tuple of str
        What failed, or could not be done.
    alpha : float
        The risk allowed.
    maximize : bool
        Whether a larger objective is better.
    levelled : bool
        Whether the objectives are levels out of sample.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> methods = ["smoothed", "cvar"]
    >>> result = ccviz.compare(problem, alpha=0.1, replications=3, methods=methods, progress=False)
    >>> result.to_frame().groupby("method").size().to_dict()
    {'cvar': 3, 'smoothed': 3}
    """

    alpha: float
    maximize: bool
    levelled: bool
    outcomes: tuple[Outcome, ...] = ()
    frontier: tuple[Outcome, ...] = ()
    notes: tuple[str, ...] = ()
    terms: str = ""

    def of(self, method: str, column: str) -> Array:
        """One method's results.

        Parameters
        ----------
        method : str
            One of `methods`.
        column : str
            Such as "objective", "probability" or "seconds".

        Returns
        -------
        ndarray
            One entry for each sample.
        """
        return np.array([getattr(each, column) for each in self.outcomes if each.method == method])

    def mean(self, method: str, column: str) -> float:
        """The mean of one method's results, over the samples that it solved.

        Parameters
        ----------
        method : str
            One of `methods`.
        column : str
            Such as "objective", "probability" or "seconds".

        Returns
        -------
        float
            NaN if it solved none.
        """
        values = self.of(method, column)
        return float(np.nanmean(values)) if np.isfinite(values).any() else np.nan

    @property
    def methods(self) -> list[str]:
        return [method for method in METHODS if len(self.of(method, "status"))]

    @property
    def verdict(self) -> str:
        """A winner only if its lead beats the error of the paired differences; else a tie."""
        return ranking_of(self).verdict

    def to_frame(self) -> "pd.DataFrame":
        """The outcomes as a table.

        Returns
        -------
        pandas.DataFrame
            The method, alpha, status, objective, probability, seconds, iterations, the MIP's
            gap, and the replication.
        """
        import pandas as pd

        shown = [each.name for each in fields(Outcome) if not each.name.startswith("_")]
        return pd.DataFrame(
            [[getattr(o, name) for name in shown] for o in self.outcomes], columns=shown
        )

    def plot(self, which: str = "outcomes") -> Overlay:
        """The objectives, against the probability or against the risk allowed.

        Parameters
        ----------
        which : {"outcomes", "frontier"}, default "outcomes"
            The second needs a `frontier`.

        Returns
        -------
        holoviews.Overlay
            It composes with ``*`` and ``+``, and takes ``.opts(...)``.
        """
        return draw("comparison", self, which)

    def _facts(self) -> dict[str, object]:
        rows = {
            METHODS[name]: f"objective {self.mean(name, 'objective'):.6g}, probability "
            f"{self.mean(name, 'probability'):.4f}, {self.mean(name, 'seconds'):.2g} s"
            for name in self.methods
        }
        return {
            "verdict": self.verdict,
            **rows,
            "terms": self.terms,
            **({"notes": " ".join(self.notes)} if self.notes else {}),
        }


def ranking_of(result: Comparison) -> Ranking:
    return Ranking(result.outcomes, result.alpha, result.maximize, result.levelled)


@dataclass(frozen=True)
class ComparisonRequest:
    problem: Program  # prepared
    n: int
    alpha: float
    replications: int
    seed: int
    methods: tuple[str, ...]
    frontier: tuple[float, ...]
    mip_seconds: float
    tune_mip: bool


@dataclass(frozen=True)
class _MethodCall:
    call: Callable[[], Outcome]
    method: str
    replication: int
    on_frontier: bool


def _calls(request: ComparisonRequest) -> list[_MethodCall]:
    runs = []
    for method in request.methods:
        traced = request.frontier if method in ("smoothed", "cvar", "cvar_tuned") else ()
        for position, alpha in enumerate((request.alpha, *traced)):
            task = partial(
                run_method,
                method=method,
                alpha=alpha,
                mip_seconds=request.mip_seconds,
                tune_mip=request.tune_mip,
            )
            count = 1 if position else request.replications
            calls = replication_calls(request.problem, task, request.n, count, request.seed)
            runs += [
                _MethodCall(call, method, index, position > 0) for index, call in enumerate(calls)
            ]
    # A whole replication at a time, so that the picture is fair early; the slow MIP goes last.
    return sorted(runs, key=lambda run: (run.method == "mip", run.on_frontier, run.replication))


def tuned_among(request: ComparisonRequest) -> list[str]:
    return [m for m in request.methods if m in TUNED or (m == "mip" and request.tune_mip)]


def _terms(request: ComparisonRequest) -> str:
    problem, tuned = request.problem, [METHODS[name] for name in tuned_among(request)]
    sample, steering, judges = "the same samples", "the exact probability", "that probability"
    count = 0
    if problem.is_data:
        count = int(problem.available(Use.CERTIFICATE))
        sample = "the same resamples of the solve rows"
        steering = f"the {counted(int(problem.available(Use.TUNING)), 'tuning row')}"
        judges = f"the {counted(count, 'certificate row')}"
    elif law_of(problem) is None:
        size = default_size(problem, Use.TUNING, problem.layout.risks(request.alpha).min())
        count = len(large_sample(problem))
        steering, judges = f"{size:,} further scenarios", f"{count:,} others"
    elif not tuned:
        judges = steering
    if count:
        error = percent(float(standard_error(request.alpha, count)), 2)
        judges += f", which give a risk near α to ± {error}"
    steered = f" Only {joined(tuned)} also saw {steering}, to reach the target." if tuned else ""
    return f"All methods solved on {sample}.{steered} All are judged by {judges}."


def _with(outcomes: tuple[Outcome, ...], new: Outcome) -> tuple[Outcome, ...]:
    return tuple(sorted([*outcomes, new], key=attrgetter("replication", "alpha", "method")))


def iter_comparison(
    request: ComparisonRequest, executor: AnyExecutor
) -> Iterator[tuple[Comparison, float]]:
    problem = request.problem
    probe = sampled(problem, problem.draw(20, 0, Use.REPLICATION))
    probe = probe.defined_part(problem.typical_point)
    result = Comparison(request.alpha, problem.maximize, level_variable(probe) is not None)
    if "mip" in request.methods and not is_linear(probe):
        request = replace(request, methods=tuple(m for m in request.methods if m != "mip"))
        result = replace(result, notes=("The MIP is left out: the problem is not linear.",))
    runs, result = _calls(request), replace(result, terms=_terms(request))
    yield result, 0.0
    for done, (which, outcome) in enumerate(gather([run.call for run in runs], executor), 1):
        run = runs[which]
        if isinstance(outcome, Failure):
            name = METHODS[run.method]
            note = f"{name}, replication {run.replication}, failed: {outcome.message}"
            result = replace(result, notes=(*result.notes, note))
        elif run.on_frontier:
            result = replace(result, frontier=_with(result.frontier, outcome))
        else:
            numbered = replace(outcome, replication=run.replication)
            result = replace(result, outcomes=_with(result.outcomes, numbered))
        yield result, done / len(runs)


def compare(
    problem: AnyProblem,
    *,
    n: int | None = None,
    alpha: float,
    replications: int = 10,
    seed: int = 0,
    methods: Sequence[str] = tuple(METHODS),
    frontier: Sequence[float] = (),
    mip_seconds: float = 5.0,
    tune_mip: bool = False,
    executor: AnyExecutor = None,
    progress: bool = True,
) -> Comparison:
    """Runs several methods on the same samples, and judges their solutions out of sample.

    If the problem minimises a level, such as a value at risk, the objective reported is the
    level that a solution needs out of sample. With several chance constraints, the probability
    is that of the one that uses most of its risk, scaled to α.

    Parameters
    ----------
    problem : Problem
        The problem.
    n : int, optional
        The number of scenarios to solve on. By default it is an example's own, or all the solve
        rows of a table, or else about 25/α and at least 500, growing with the number of
        variables.
    alpha : float
        The risk allowed, between 0 and 1.
    replications : int, default 10
        The number of samples.
    seed : int, default 0
        Names the samples. The same seed always gives the same ones.
    methods : sequence of str, optional
        By default all. "smoothed", "probability" and "cvar_tuned" are steered to α by the
        probability out of sample. "cvar", "all_scenarios" and "mip" see only the sample.
    frontier : sequence of float, optional
        Further risks at which to solve the first sample.
    mip_seconds : float, default 5
        The time for each MIP. One that runs out of it depends on the machine's speed, and on
        100,000 scenarios it can overrun by some seconds.
    tune_mip : bool, default False
        Whether to steer the MIP's risk too, which takes up to five of them.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the samples side by side. The numbers do not depend on it. By default all runs in
        this process.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    Comparison
        Every result, and a verdict.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> methods = ["smoothed", "cvar"]
    >>> result = ccviz.compare(problem, alpha=0.1, replications=3, methods=methods, progress=False)
    >>> result.mean("smoothed", "objective") > result.mean("cvar", "objective")
    True
    """
    checks.positive("mip_seconds", mip_seconds)
    alpha = checks.risk(alpha)
    n = None if n is None else checks.scenario_count("n", n)
    chosen = tuple(checks.choice("each of methods", method, tuple(METHODS)) for method in methods)
    levels = tuple(checks.fraction("each of frontier", level) for level in frontier)

    def steps() -> Iterator[tuple[Comparison, float]]:
        ready = prepared(program_of(problem))
        size = n or default_n(ready, alpha)
        request = ComparisonRequest(
            ready, size, alpha, replications, seed, chosen, levels, mip_seconds, tune_mip
        )
        yield from iter_comparison(request, executor)

    return finish(steps(), progress)
