"""Where the objective goes, and the one step that would gain most."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ccviz._support.checks import Array
from ccviz._support.summary import Summary
from ccviz._support.words import percent, roughly, shortened
from ccviz.analysis.advice.answer import Answer
from ccviz.analysis.advice.request import Request
from ccviz.analysis.advice.sizes import RATE, Sizes, judging_scenarios
from ccviz.analysis.advice.verdict import NextStep, allowing
from ccviz.analysis.binomial import allowed_failures
from ccviz.analysis.framing import LARGEST_N
from ccviz.problems.spreads import column_quantiles, column_spreads
from ccviz.problems.streaming import worst_over

MORE_ROWS = 4
_WORTH_IT = 0.1  # of what a further point of risk buys: below that, more data is hardly worth it
_FOR_SPREADS = 50_000  # scenarios


@dataclass(frozen=True, repr=False)
class Losses(Summary):
    """Estimates of where the objective goes, in its own units.

    Each is positive for a loss, and NaN if it could not be estimated.

    Attributes
    ----------
    unsmoothed : float
        What no smoothing would lose against the recommended ε, at equal risk.
    sample : float
        What far more scenarios would still gain.
    proof : float
        What the certificate's margin costs.

    Examples
    --------
    Here the noise only adds to a limit, so smoothing has nothing to gain:

    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> advice = ccviz.choose_eps(problem, alpha=0.05, replications=1, progress=False)
    >>> advice.losses.unsmoothed
    0.0
    """

    unsmoothed: float
    sample: float
    proof: float

    def _facts(self) -> dict[str, object]:
        return {name: f"about {roughly(value)}" for name, value in vars(self).items()}


def proof_cost(request: Request, found: Answer) -> float:
    """The price of the room that the answer leaves between its quantile and the limit."""
    certificate, problem = found.certificate, request.problem
    if certificate is None or not request.tests_a_path:
        return 0.0
    xi, size = judging_scenarios(problem, request.n), certificate.scenarios
    worst = worst_over(
        problem, found.tuning.solution.x, xi if problem.is_data else xi[:_FOR_SPREADS]
    )
    worst = np.minimum(worst, worst[np.isfinite(worst)].max(initial=0.0))
    risks = problem.layout.risks(request.alpha)
    if problem.is_data:
        room = -column_quantiles(worst, risks)
    else:  # the margin is too thin for other scenarios to measure, but the test has counted it
        held = np.array([certificate.constraints[part].probability for part in found.live])
        used = ((1 - held) * size + 1) / (size + 1)
        room = column_spreads(worst, risks) * (ndtri(risks) - ndtri(used))
    return max(float(found.prices @ room), 0.0)


def losses_of(sizes: Sizes | None, proof: float) -> Losses:
    """`sizes` is None where ε cannot matter."""
    if sizes is None:
        return Losses(0.0, 0.0, proof)
    line = sizes.own
    if sizes.means and not np.isfinite(line[0]):  # as for a table, whose folds try no ε = 0
        line = sizes.means[sizes.nearest]
    roughest = line[np.isfinite(line).argmax()]
    saved, left = roughest - line[sizes.star], sizes.own[sizes.star]
    return Losses(float(np.maximum(saved, 0.0)), float(np.maximum(left, 0.0)), proof)


def unsmoothed_equal(sizes: Sizes) -> float:
    """How many scenarios do as well with no smoothing as the user's number does at the
    recommended ε, on other samples. The least of their noisy curve would flatter smoothing. NaN if
    that is unclear, and at most the benchmark's number."""
    usable = {n: each[0] for n, each in sizes.means.items() if each[0] > 0}
    if len(usable) < 2 or sizes.nearest not in usable or sizes.benchmark is None:
        return np.nan
    rate = np.clip(-np.polyfit(np.log(list(usable)), np.log(list(usable.values())), 1)[0], 0.5, 1)
    left = np.maximum(sizes.means[sizes.nearest][sizes.star] / usable[sizes.nearest], 1e-3)
    return float(np.minimum(sizes.n * left ** (-1 / rate), max(sizes.benchmark.n, 10 * sizes.n)))


def _score_gap(size: int, risks: Array, confidence: float) -> float:
    used = (allowed_failures(size, risks, confidence) + 1) / (size + 1)
    return float((ndtri(risks) - ndtri(used)).sum())


def gain_from_rows(request: Request, losses: Losses) -> float:
    """From four times as many: a better solution, and a test that needs less margin."""
    gain = losses.sample * (1 - MORE_ROWS**-RATE)
    if request.tests_a_path and request.confidence:
        now, then = (
            _score_gap(k * request.test_size, request.risks, request.confidence)
            for k in (1, MORE_ROWS)
        )
        gain += losses.proof * (1 - then / now)
    return gain


def best_step(
    request: Request, found: Answer, losses: Losses
) -> tuple[str, float, NextStep | None]:
    """In words, with its gain. More risk changes the question, so it comes last."""
    assert found.report
    part = int(found.report.gains.argmax())
    by_risk, each = float(found.report.gains[part]), found.report.constraints[part]
    n, step = min(10 * request.n, LARGEST_N), None
    if request.n < (most := request.problem.solve_rows) < np.inf:
        n = int(most)
    if request.n < min(n, most):
        words, gain = f"Solving on {n:,} scenarios", losses.sample * (1 - (request.n / n) ** RATE)
        step = NextStep(f"Use N = {n:,}", {"n": n})
    else:
        words, gain = "Four times the rows", gain_from_rows(request, losses) * (most < np.inf)
    if gain > _WORTH_IT * by_risk:
        return words, gain, step
    risk = float(f"{each.alpha + found.report.further[part]:.6g}")
    which = f" for “{shortened(each.name, 24)}”" if len(found.report.constraints) > 1 else ""
    words = f"More data would hardly help. Allowing a risk of {percent(risk, 4)}{which}"
    return words, by_risk, allowing(request, risk, part)
