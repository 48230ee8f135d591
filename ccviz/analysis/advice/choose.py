"""The whole answer to "which ε, and can I trust the result?", and the curve behind it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.drawing import Overlay, draw
from ccviz._support.progress import finish
from ccviz._support.summary import Summary
from ccviz._support.words import listed, number
from ccviz.analysis.advice.answer import Answer, answer, curve_on
from ccviz.analysis.advice.curve import Curve
from ccviz.analysis.advice.losses import Losses, losses_of, proof_cost
from ccviz.analysis.advice.request import Request, Role
from ccviz.analysis.advice.sizes import Sizes, first_sizes, iter_sizes
from ccviz.analysis.advice.unshifted import Unshifted, iter_unshifted
from ccviz.analysis.advice.verdict import EDIT, Verdict, cautions_on, verdict_on, which_eps
from ccviz.analysis.binomial import USUAL_CONFIDENCE
from ccviz.analysis.cache import shared_sample
from ccviz.analysis.certificate import Certificate
from ccviz.analysis.framing import default_n, prepared
from ccviz.analysis.replication import AnyExecutor, Failure, gather, replication_calls
from ccviz.analysis.solution_report import SolutionReport
from ccviz.analysis.sweep import Sweep
from ccviz.analysis.tuning.result import Tuning
from ccviz.problems import seen
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.problems.sources import Use
from ccviz.solvers.solution import constraint_facts

_ANSWERS_SHARE = 0.4  # of the work
_LATE = "_unshifted", "_with_losses"


@dataclass(frozen=True)
class Findings:
    """The advice as pages and reports read it."""

    request: Request
    replications: int
    roles: tuple[Role, ...]
    verdict: Verdict
    answer: Answer | None = None  # None if it failed
    notes: tuple[str, ...] = ()
    sizes: Sizes | None = None  # None too where ε cannot matter
    losses: Losses | None = None


@dataclass(frozen=True, repr=False)
class Advice(Summary):
    """The result of `choose_eps`.

    The last three attributes take further solves, which wait until they are asked for.

    Attributes
    ----------
    verdict : str
        Whether the answer is certified, which ε to use, and anything that could mislead.
    tuning : Tuning or None
        The recommended ε, its shift and its solution. It is None if no solve could be run.
    certificate : Certificate or None
        What was shown of that solution's risk, if there is a solution.
    curve : object or None
        The comparison: the `eps` tried, the `objective` of each at equal risk on your sample
        and on the `others`, their `zones`, the `best_eps`, and the least and largest that are
        `good`.
    notes : tuple of str
        What failed, or could not be done.
    losses : Losses or None
        Where the objective goes.
    sweep : object
        The paper's view, with no shift: its `eps` and their `zones`, the solutions on your
        `own` sample and on `others`, and the number of `distinct` local solutions.
    bisection : Tuning or None
        The paper's search on ε.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> advice = ccviz.choose_eps(problem, alpha=0.05, replications=1, progress=False)
    >>> advice.tuning.eps in advice.curve.eps, advice.certificate.lower >= 0.95
    (True, True)
    """

    _findings: Findings
    _progress: bool = False

    @property
    def tuning(self) -> Tuning | None:
        """The recommendation: its eps, shift and solution."""
        return self._findings.answer.tuning if self._findings.answer else None

    @property
    def certificate(self) -> Certificate | None:
        return self._findings.answer.certificate if self._findings.answer else None

    @property
    def curve(self) -> Curve | None:
        """The objective at equal risk, against ε."""
        return self._findings.answer.curve if self._findings.answer else None

    @property
    def notes(self) -> tuple[str, ...]:
        """What failed, or could not be done."""
        late = [note for key in _LATE if key in vars(self) for note in vars(self)[key].notes]
        return tuple(dict.fromkeys([*self._findings.notes, *late]))

    @cached_property
    def _unshifted(self) -> Unshifted:
        steps = iter_unshifted(self._findings.request, self._findings.replications, None)
        return finish(steps, self._progress)

    @cached_property
    def _with_losses(self) -> Findings:
        return finish(iter_losses(self._findings, None), self._progress)

    @property
    def losses(self) -> Losses | None:
        """Estimates of what smoothing saved, what more scenarios would gain and what the proof
        costs. They take further solves, which wait until asked. None if there is no solution."""
        return self._with_losses.losses

    @property
    def sweep(self) -> Sweep:
        """The paper's view, with no shift. It takes longer than the rest, and waits until asked."""
        return self._unshifted.sweep

    @property
    def bisection(self) -> Tuning | None:
        """The paper's search, which is part of that view."""
        return self._unshifted.bisection

    @property
    def verdict(self) -> str:
        found, parts = self._findings.answer, [str(self._findings.verdict)]
        if found is None:
            return parts[0]
        if found.report:
            objective = found.report.objective
            where = " out of sample" if objective.error else ""
            parts += [which_eps(found), f"The objective is {objective}{where}."]
            parts += [f"ε cannot matter here. {found.indifference}"] * bool(found.indifference)
        return " ".join([*parts, *cautions_on(found), *found.remarks])

    def plot(self, which: str = "equal_risk") -> Overlay:
        """One of the pictures behind the advice.

        Parameters
        ----------
        which : str, default "equal_risk"
            Against ε: the objective at "equal_risk", or what is lost at several sample "sizes".
            From the paper's view: the "probability", "objective", "iterations", "distinct"
            solutions, or scenarios in the "window". Along a constraint's index: a "fan" of
            scenarios, or the "risks" at each step.

        Returns
        -------
        holoviews.Overlay
            It composes with ``*`` and ``+``, and takes ``.opts(...)``.
        """
        return draw("advice", self, which)

    def _facts(self) -> dict[str, object]:
        facts: dict[str, object] = {"verdict": self.verdict}
        if found := report_of(self):
            pairs = zip(found.variables, found.x.tolist(), strict=True)
            facts["solution"] = listed((f"{name} = {number(x, 5)}" for name, x in pairs), 30)
            facts |= constraint_facts(found.constraints)
        return facts | ({"notes": " ".join(self.notes)} if self.notes else {})


def request_of(advice: Advice) -> Request:
    return advice._findings.request  # noqa: SLF001


def report_of(advice: Advice) -> SolutionReport | None:
    answer = advice._findings.answer  # noqa: SLF001
    return answer.report if answer else None


def sizes_of(advice: Advice) -> Findings:
    return advice._with_losses  # noqa: SLF001


def _other_curve(request: Request, found: Answer, _: object, xi: Array) -> Array:
    assert found.curve is not None
    return curve_on(request, found.local, found.curve.eps, xi)


def iter_advice(
    request: Request, replications: int, executor: AnyExecutor
) -> Iterator[tuple[Findings, float]]:
    """With the share of the work done. The answer comes first, and the other samples leave it as
    it is."""
    ((_, found),) = gather([partial(answer, request)], executor)
    if isinstance(found, Failure):
        verdict = Verdict(False, "No solution.", found.message, EDIT)
        yield Findings(request, replications, (), verdict, None, (found.message,)), 1.0
        return
    curve, others = found.curve, {}
    roles = request.roles if curve else ()
    findings = Findings(request, replications, roles, verdict_on(request, found), found)
    if curve is None or request.in_folds:
        yield findings, 1.0
        return
    yield findings, _ANSWERS_SHARE
    task = partial(_other_curve, request, found)
    calls = replication_calls(request.problem, task, request.n, replications, request.seed)
    for done, (index, line) in enumerate(gather(calls, executor), 1):
        if isinstance(line, Failure):
            findings = replace(
                findings, notes=(*findings.notes, f"Replication {index} failed: {line.message}")
            )
        else:
            others[index] = line
            curve = replace(curve, others=tuple(others[key] for key in sorted(others)))
            findings = replace(findings, answer=replace(found, curve=curve))
        yield findings, _ANSWERS_SHARE + (1 - _ANSWERS_SHARE) * done / len(calls)


def iter_losses(findings: Findings, executor: AnyExecutor) -> Iterator[tuple[Findings, float]]:
    request, found = findings.request, findings.answer
    if found is None or found.curve is None:
        yield findings, 1.0
        return
    ((_, proof),) = gather([partial(proof_cost, request, found)], executor)
    proof = np.nan if isinstance(proof, Failure) else proof
    if found.indifference:
        yield replace(findings, losses=losses_of(None, proof)), 1.0
        return
    try:
        for sizes, share in iter_sizes(request, found, executor):
            yield replace(findings, sizes=sizes, losses=losses_of(sizes, proof)), share
    except ValueError as error:
        notes = (*findings.notes, f"The losses could not be estimated. {error}")
        yield replace(findings, losses=Losses(np.nan, np.nan, proof), notes=notes), 1.0


def iter_everything(
    request: Request, replications: int, executor: AnyExecutor
) -> Iterator[tuple[Findings, float]]:
    """The advice with its own curve, and then the losses."""
    for findings, share in iter_advice(request, replications, executor):
        found = findings.answer
        if found and found.curve and not found.indifference:
            findings = replace(findings, sizes=first_sizes(request, found))
        yield findings, share / 2
        if found and found.indifference:  # other samples would show the same
            break
    for whole, share in iter_losses(findings, executor):
        yield whole, (1 + share) / 2


def _remember(request: Request, found: Answer) -> None:
    problem, used = request.problem, [request.sample()]
    if problem.is_data and not request.refits:
        use = Use.TEST if request.tests_a_path else Use.TUNING
        used.append(problem.draw(int(problem.available(use)), 0, use))
    seen.remember(found.tuning.solution.x, *used)


def choose_eps(
    problem: AnyProblem,
    *,
    n: int | None = None,
    alpha: float,
    seed: int = 0,
    confidence: float | None = 0.95,
    replications: int = 8,
    executor: AnyExecutor = None,
    progress: bool = True,
) -> Advice:
    """Finds the best ε, solves at it, and certifies the answer. This is the call to start with.

    Each ε gets the shift that makes its risk α, so that only their objectives differ. The
    answer is then judged by the exact probability if that is known, and otherwise tested on
    scenarios that played no part in finding it.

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
    seed : int, default 0
        The solve is on ``problem.sample(n, seed)``.
    confidence : float or None, default 0.95
        With which the test proves the risk. With None the answer aims at α with no margin, and
        nothing is proved.
    replications : int, default 8
        The number of other samples that show how much the comparison varies.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the samples side by side. The numbers do not depend on it. By default all runs in
        this process.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    Advice
        The answer, its certificate, and the comparison behind it.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> advice = ccviz.choose_eps(problem, alpha=0.05, replications=1, progress=False)
    >>> advice.verdict.startswith("Certified"), round(advice.tuning.objective, 2)
    (True, 0.6)
    """
    stated = program_of(problem)
    if confidence is not None:
        checks.fraction("confidence", confidence, USUAL_CONFIDENCE)
    alpha, replications = checks.risk(alpha), checks.count("replications", replications)
    if n is not None:
        n = checks.scenario_count("n", n)
        next(stated.blocks(n, seed, Use.SOLVE))  # refuses more rows than a table has

    def steps() -> Iterator[tuple[Findings, float]]:
        ready = prepared(stated)
        size = default_n(ready, alpha) if n is None else int(min(n, ready.solve_rows))
        shared_sample(ready, size, seed)  # a sampler's own errors are raised, and are no verdict
        yield from iter_advice(
            Request(ready, size, alpha, seed, confidence), replications, executor
        )

    findings = finish(steps(), progress)
    if findings.answer:
        _remember(findings.request, findings.answer)
        for caution in findings.answer.warnings:
            checks.caution(caution)
    return Advice(findings, progress)
