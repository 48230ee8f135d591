"""CVaR and the MIP, steered by the same out-of-sample probability as the smoothed quantile."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from ccviz._support.checks import Array
from ccviz.analysis.framing import frame
from ccviz.analysis.tuning.target import target_for
from ccviz.analysis.tuning.validation import Validation, probabilities_of
from ccviz.problems.evaluation import Sampled, objective_value, sampled
from ccviz.solvers.baselines import cvar
from ccviz.solvers.linear import linear_form
from ccviz.solvers.mip import MipResult, big_m_mip
from ccviz.solvers.solution import Solution

_MIP_TRIALS, _CVAR_TRIALS = 5, 12
_AS_IF_NORMAL = 0.5  # in normal scores: a normal's CVaR that much further in is its quantile
_WIDEST = 3.0  # the score of the largest risk that a CVaR is given
_LEVEL_RISKS = (0.5, 1, 2, 3, 5)  # times α


def _with_margins(constraint: Sampled, margins: Array) -> Sampled:
    """Each part is made stricter by so many spreads."""
    if not margins.any():
        return constraint
    problem = constraint.problem
    shifts = frame(problem).spread * problem.layout.by_row(margins, constraint.width)
    stricter = replace(
        problem,
        chance=lambda x, xi: sampled(problem, xi).values(x) + shifts,
        chance_jac=lambda x, xi: sampled(problem, xi).jacobian(x),
    )
    return sampled(stricter, constraint.xi)


def tuned_cvar(constraint: Sampled, alpha: float) -> Solution:
    """Moves the CVaR's own risk levels. Past the one that holds every scenario it takes a shift, as
    the smoothed quantile does. If the target is never reached, the last solution is returned, to
    be judged like any other by how much it misses."""
    problem, judge = constraint.problem, Validation(constraint.problem, alpha=alpha)
    target = target_for(judge)
    aim, least = ndtri(1 - target.aim), ndtri(0.5 / constraint.size)
    scores = np.clip(aim + _AS_IF_NORMAL, least, _WIDEST)
    low, high, slopes = np.full_like(aim, -np.inf), np.full_like(aim, np.inf), np.ones_like(aim)
    safe, before = list[Solution](), (np.nan * aim, np.nan * aim)
    for _ in range(_CVAR_TRIALS):
        stricter = _with_margins(constraint, np.maximum(least - scores, 0.0))
        solution, reached = cvar(stricter, ndtr(np.maximum(scores, least))), np.ones_like(aim)
        if solution.success:
            reached = probabilities_of(judge.read_each(solution.x, target.probability))
            safe += [solution] * bool((reached >= target.low).all())
            if ((target.low <= reached) & (reached <= target.high)).all():
                break
        miss = np.clip(aim - ndtri(1 - reached), -1, 1)
        low, high = np.where(miss > 0, scores, low), np.where(miss > 0, high, scores)
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = (before[1] - miss) / (scores - before[0])
            slopes, before = np.where(secant > 0, np.clip(secant, 0.2, 5), slopes), (scores, miss)
            wanted = scores + miss / slopes
            inside = (low < wanted) & (wanted < high) | (len(aim) > 1)
            scores = np.clip(np.where(inside, wanted, (low + high) / 2), 2 * least, _WIDEST)
        if (scores == before[0]).all():
            break
    return min(safe, key=lambda each: problem.sign * each.objective, default=solution)


def cvar_of_least_level(constraint: Sampled, alpha: float, level: int) -> Solution:
    """For a value at risk any solution reaches the target once its level is set. So the risk level
    of the CVaR is free to be chosen for the objective, as ε is."""
    problem, judge = constraint.problem, Validation(constraint.problem, alpha=alpha)
    solutions = [cvar(constraint, min(share * alpha, 0.9)) for share in _LEVEL_RISKS]

    def levelled(solution: Solution) -> Solution:
        x = solution.x.copy()
        if judge.law:
            x[level] += judge.law.quantile(x[None], alpha)[0]
        else:
            x[level] += np.mean(judge.shortened().read_each(x)[0].level(1 - alpha))
        return replace(solution, x=x, objective=objective_value(problem, x))

    solved = (levelled(each) for each in solutions if each.success)
    return min(solved, key=lambda each: each.objective, default=solutions[0])


def tuned_mip(constraint: Sampled, alpha: float, seconds: float, tuned: bool) -> MipResult:
    """Tuning moves the number of scenarios that may fail, as the paper moves the MIP's α."""
    problem, form = constraint.problem, linear_form(constraint)
    view = np.array(frame(problem).view)[: len(problem.variables)]
    box = view + np.ptp(view, axis=1, keepdims=True) * [-2, 2]
    risks, size = problem.layout.risks(alpha), constraint.size
    if not tuned:
        return big_m_mip(form, risks, box, seconds)
    validation, allowed = Validation(problem, alpha=alpha), (risks * size + 1e-9).astype(int)
    scored: list[tuple[float, float, MipResult]] = []
    low, high = np.full(len(risks), -1), np.minimum(2 * allowed + 2, size)
    while (high - low > 1).any() and len(scored) < _MIP_TRIALS:
        result = big_m_mip(form, (allowed + 0.5) / size, box, seconds)
        found, misses = np.isfinite(result.solution.objective), np.inf * risks
        if found:
            misses = 1 - risks - probabilities_of(validation.read_each(result.solution.x)) - 1e-4
        scored.append((max(misses.max(), 0.0), problem.sign * result.solution.objective, result))
        risky = found & (misses > 0)
        low, high = np.where(risky, low, allowed), np.where(risky, allowed, high)
        allowed = np.maximum((low + high) // 2, 0)
    best = min(scored, key=lambda entry: entry[:2])[2]
    return replace(best, nodes=sum(entry[2].nodes for entry in scored))
