"""What a tuning returns, and its sentences on how that stands."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from ccviz._support.checks import Array
from ccviz._support.drawing import Overlay, draw
from ccviz._support.summary import Summary
from ccviz._support.words import counted, decimals_for, number, percent, risk_with_error
from ccviz.analysis.binomial import standard_error
from ccviz.analysis.certificate import exact_by
from ccviz.analysis.expectations import Estimate, note_on_means
from ccviz.analysis.tuning.target import ROUNDING
from ccviz.analysis.tuning.trials import Evaluation, Evaluator, Trial
from ccviz.problems.errors import undefined_note
from ccviz.problems.ordinary import Ordinary
from ccviz.problems.streaming import worst_over
from ccviz.solvers.solution import (
    ConstraintResult,
    Solution,
    Status,
    binding_of,
    constraint_facts,
    prices_of,
    warm_of,
)

_NOTABLE_LOSS = 0.005  # of the objective: a third of what the textbook benchmark allows


@dataclass(frozen=True, repr=False)
class Tuning(Summary):
    """The result of `tune`, and the `tuning` of an `Advice`.

    Attributes
    ----------
    solution : Solution
        The solve that was chosen.
    eps : float
        Its smoothing.
    shift : float or ndarray
        Its shift, or one for each chance constraint.
    scale : ndarray
        What its joint rows were divided by.
    probability, probability_error : float
        How often it holds out of sample, for the constraint that uses most of its risk, and the
        standard error of that. The error is 0 only if the probability is exact.
    target : float
        The probability aimed at: 1 − α, or more with a confidence.
    satisfied : bool
        Whether the probability reaches the target.
    on_target : bool
        Whether it does so with next to nothing to spare.
    message : str
        How the search ended, with anything that could mislead.
    constraints : tuple of ConstraintResult
        One for each chance constraint, with its risk out of sample.
    objective, objective_error : float
        The objective out of sample, and its standard error. They differ from the solution's own
        only for an expected value.
    undefined : int
        The validation scenarios that were outside a function's domain, and counted as violated.
    trials : tuple
        Every solve, each with its `solution`, `eps`, `shift` and `probability`.

    Examples
    --------
    `solve` repeats a tuning from its settings:

    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> xi = problem.sample(500)
    >>> tuning = ccviz.tune(problem, xi, alpha=0.05)
    >>> again = ccviz.solve(problem, xi, alpha=0.05, eps=tuning.eps, shift=tuning.shift)
    >>> abs(again.objective - tuning.objective) < 1e-4
    True
    """

    solution: Solution
    eps: float
    shift: float | Array
    probability: float
    trials: tuple[Trial, ...]
    target: float
    on_target: bool
    satisfied: bool
    message: str
    scale: Array = field(default_factory=lambda: np.ones(1))
    undefined: int = 0
    constraints: tuple[ConstraintResult, ...] = ()
    objective: float = np.nan
    objective_error: float = 0.0
    probability_error: float = 0.0
    _mip_note: str = ""  # the part of the message that gives the gap of a MIP

    def plot(self) -> Overlay:
        """Each trial's objective against its probability.

        Returns
        -------
        holoviews.Overlay
            It composes with ``*`` and ``+``, and takes ``.opts(...)``.
        """
        return draw("tuning", self)

    def _facts(self) -> dict[str, object]:
        error = f" ± {number(self.probability_error, 2)}" if self.probability_error else ""
        return {
            "result": self.message,
            "eps": self.eps,
            "shift": self.shift,
            **({"scale": self.scale} if (self.scale != 1).any() else {}),
            "probability": number(self.probability, decimals_for(1 - self.target) + 1) + error,
            "objective": Estimate(self.objective, self.objective_error),
            "x": self.solution.x,
            **constraint_facts(self.constraints),
            "solves": len(self.trials),
        }


def mip_note_of(tuning: Tuning) -> str:
    return tuning._mip_note  # noqa: SLF001


def tuning_of(evaluator: Evaluator, end: Evaluation, asked: Array, message: str) -> Tuning:
    """`asked` are the risks of the constraints as they were stated."""
    presolved, target = evaluator.presolved, evaluator.target
    results = list(presolved.as_stated(end.solution, asked, evaluator.scale))
    solution, errors = replace(end.solution, constraints=tuple(results)), 0 * end.reached
    if results:
        errors = standard_error(1 - end.reached, end.size)
        for part, reached, error in zip(presolved.live, end.reached, errors, strict=True):
            results[part] = replace(results[part], risk=float(1 - reached), risk_error=float(error))
    part, has_point = target.riskiest(end.reached), np.isfinite(end.trial.probability)
    objective = evaluator.validation.objective(solution.x) if has_point else None
    satisfied = end.safe and target.measurable
    return Tuning(
        solution=solution,
        eps=end.trial.eps,
        shift=end.trial.shift,
        probability=float(end.reached[part]) if has_point else np.nan,
        trials=tuple(each.trial for each in evaluator.history),
        target=float(target.probability[part]),
        on_target=satisfied and bool(end.hits.any() and (end.hits | end.slack).all()),
        satisfied=satisfied,
        message=message,
        scale=evaluator.scale,
        undefined=end.undefined,
        constraints=tuple(results),
        objective=objective.value if objective else solution.objective,
        objective_error=objective.error if objective else 0.0,
        probability_error=float(errors[part]) if has_point else np.nan,
    )


def with_unseen_noise(tuning: Tuning, evaluator: Evaluator) -> Tuning:
    """A constraint that has no noise in the sample is solved as an ordinary one, and no trial is
    judged on it. But rarer scenarios may still break it."""
    presolved, validation, results = evaluator.presolved, evaluator.validation, tuning.constraints
    if not tuning.satisfied or len(presolved.live) == len(results):
        return tuning
    xi, table = validation.first_scenarios, validation.table
    failing = worst_over(presolved.stated.problem, tuning.solution.x, xi) > 0
    risks, updated = np.average(failing, 0, table.weights if table else None), list(results)
    for part in np.setdiff1d(range(len(results)), presolved.live):
        if risks[part] > 0:
            error = float(standard_error(risks[part], 0 if table else len(xi)))
            updated[part] = replace(results[part], risk=float(risks[part]), risk_error=error)
    tuning = replace(tuning, constraints=tuple(updated))
    for each, before in zip(updated, results, strict=True):
        if each is not before and each.risk > each.alpha + ROUNDING:
            message = (
                f"Target not met for “{each.name}”. It has no noise in the sample, but fails "
                f"{risk_with_error(each.risk, each.risk_error)} of the time out of sample. "
                "Solve on more scenarios."
            )
            return replace(
                tuning,
                satisfied=False,
                on_target=False,
                message=message,
                target=1 - each.alpha,
                probability=1 - each.risk,
                probability_error=each.risk_error,
            )
    return tuning


def _why_missed(evaluator: Evaluator, end: Evaluation, target: str, reached: str) -> str:
    layout, history = evaluator.constraint.problem.layout, evaluator.history
    name = layout.names[evaluator.target.riskiest(end.reached)]
    missed = f"Target {target} not met{f' for “{name}”' * (layout.count > 1)}."
    if end.safe:
        undefined = (e.solution.message for e in history if e.solution.status == Status.NOT_FINITE)
        said = f"{missed} No trial hit it. This is the best one above it, at {reached}."
        if layout.count > 1:
            said = "Every chance constraint holds, but no trial used all of the risk allowed."
        return f"{said} {next(undefined, '')}".strip()
    blocked = [each for each in history if each.solution.status == Status.INFEASIBLE]
    if blocked and all((each.reached < evaluator.target.low).any() for each in blocked):
        return (
            f"{missed} No feasible point was found; the safest holds with probability {reached}. "
            "Allow a larger risk, or widen the bounds."
        )
    if any(each.solution.success for each in history):
        return f"{missed} No trial reached it; the closest is {reached}."
    return f"{missed} No solve succeeded. {end.solution.message}"


def outcome_of(evaluator: Evaluator, end: Evaluation, only_one: bool = True) -> str:
    """`only_one` says that no start led to another local solution."""
    part, count = evaluator.target.riskiest(end.reached), len(end.reached)
    wanted = evaluator.target.probability[part]
    digits = decimals_for(evaluator.validation.risks[part])
    target, reached = f"{wanted:.{digits}f}", f"{end.reached[part]:.{digits}f}"
    if not (end.safe and (end.hits | end.slack | end.tied).all()):
        return _why_missed(evaluator, end, target, reached)
    if not evaluator.target.measurable:
        return "Not known to meet the target."
    tie = "scenarios tie at the boundary, so the probability jumps past the target there."
    jumps, binding = not (end.hits | end.slack).all(), int((end.hits | ~end.slack).sum())
    if count > 1:
        every = "both" if count == 2 else f"all {count}"
        bind = {0: "none binds", 1: "one binds", count: f"{every} bind"}.get(binding)
        met = f"Met the targets of {every} chance constraints; {bind or f'{binding} bind'}."
        return f"{met} For some, {tie}" if jumps else met
    if not binding:
        lead = (
            "Optimal as far as a local search can tell" if only_one else "The best solution found"
        )
        return (
            f"{lead}, and the chance constraint does not bind: the solution holds with "
            f"probability {reached}, and {target} is asked."
        )
    return f"Met the target probability {target}{f', with {reached}: {tie}' if jumps else '.'}"


def notes_on_risk(evaluator: Evaluator, end: Evaluation) -> list[str]:
    """How well it was measured."""
    validation, part = evaluator.validation, evaluator.target.riskiest(end.reached)
    if not end.judged or end.solution.status == Status.UNBOUNDED:
        return []
    risk = "risk" if len(end.reached) == 1 else "risk that is nearest its limit"
    value = 1 - float(end.reached[part])
    measured = f"{exact_by(validation.problem)}, the {risk} is {percent(value, 4)}."
    if end.size:
        measured = (
            f"On {counted(end.size, 'validation scenario')} the {risk} is "
            f"{risk_with_error(value, float(standard_error(value, end.size)))}."
        )
    size = end.size or sum(each.size for each in validation.first)
    notes = [evaluator.target.note, measured, validation.caution]
    if end.safe and end.size and validation.problem.has_means:
        notes.append(note_on_means(validation.problem, end.solution.x, validation.first_scenarios))
    return [*notes, undefined_note(end.undefined, size, "validation")]


def loss_to_noise(evaluator: Evaluator, end: Evaluation) -> float:
    """Roughly what the sample's noise costs in objective. For a normal row the gradient, a mean
    over the w scenarios in the window, is off by σ/√w in each free direction, and the boundary's
    curvature is zσ. So each such direction costs σ/(2zw) of quantile."""
    problem, x, sizes = evaluator.constraint.problem, end.solution.x, warm_of(end.solution).sizes
    assert sizes is not None
    ordinary, near = Ordinary(problem, x), 1e-5 * sizes  # as the solver takes a bound to be met
    active = np.abs(ordinary.values(x)) <= np.abs(ordinary.jacobian(x)) @ near
    binds, inside = (
        binding_of(end.solution),
        np.minimum(x - problem.lower, problem.upper - x) > near,
    )
    free = max(0, inside.sum() - active.sum() - binds.sum()) / max(1, binds.sum())
    window = evaluator.task(end.trial.eps).windows_at(x)
    one_over_w = np.bincount(window.part, window.weights**2, len(binds))
    scores = np.maximum(-ndtri(evaluator.validation.risks), 1.0)
    return float(prices_of(end.solution) @ (evaluator.spreads * free * one_over_w / (2 * scores)))


def note_on_sample(evaluator: Evaluator, end: Evaluation) -> str:
    loss, size = loss_to_noise(evaluator, end), abs(end.solution.objective)
    if not loss > _NOTABLE_LOSS * size:
        return ""
    amount = f"{percent(loss / size, 1)} of the" if loss < size / 2 else f"{number(loss, 1)} in"
    return (
        f"The sample limits this answer: the noise of {evaluator.constraint.size:,} scenarios "
        f"costs roughly {amount} objective, and more of them would win most of that back."
    )
