"""Exact binomial statements about the probability that a solution holds."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ccviz import checks
from ccviz.analysis.expected import Estimate, is_estimated, objective_on
from ccviz.checks import Array
from ccviz.problems.errors import undefined_note
from ccviz.problems.evaluation import Sampled, sampled, with_columns_apart
from ccviz.problems.means import Sample
from ccviz.problems.parts import Layout, Part
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.problems.program import Program
from ccviz.problems.sources import Use, blocks_of
from ccviz.problems.streaming import visit_blocks
from ccviz.summary import Summary

_BLOCKS_FOR_MEANS = 32  # about 220,000 scenarios


def lower_bound(satisfied: int, size: int, confidence: float) -> float:
    """One-sided Clopper–Pearson."""
    return (
        float(stats.beta.ppf(1 - confidence, satisfied, size - satisfied + 1)) if satisfied else 0.0
    )


def fewest_scenarios(alpha: float, confidence: float) -> int:
    """Below this many, not even a clean record shows a probability of 1 − α."""
    return math.ceil(math.log1p(-confidence) / math.log1p(-alpha))


def share_needed(size: int, alpha: float, confidence: float) -> float:
    """The least share of `size` scenarios whose lower bound reaches 1 − α. Above 1 if none does."""
    return float(stats.binom.ppf(confidence, size, 1 - alpha) + 1) / size


def shared_among(count: int, confidence: float) -> float:
    """What each of `count` statements needs, for all to hold at once (Bonferroni)."""
    return 1 - (1 - confidence) / count


def floor_percent(share: float) -> str:
    """Rounded down, so that a guarantee is never overstated."""
    return f"{math.floor(share * 1e4 + 1e-9) / 100:.2f}%"


@dataclass(frozen=True)
class Record:
    """Of one chance constraint."""

    name: str
    probability: float
    lower: float  # all constraints' bounds hold at once, with the certificate's confidence
    alpha: float | None = None  # its own risk, if it has one

    def __str__(self) -> str:
        return f"held in {self.probability:.2%}, and holds at least {floor_percent(self.lower)}"


@dataclass(frozen=True, repr=False)
class Certificate(Summary):
    """With several chance constraints, the first two fields are the least over all."""

    probability: float  # the share of held-out scenarios that are satisfied
    lower: float  # the true probability is at least this, with the given confidence
    confidence: float
    scenarios: int  # 0 if the probability is exact
    undefined: int = 0  # scenarios outside a function's domain, which count as violated
    constraints: tuple[Record, ...] = ()
    objective: float = np.nan  # on those scenarios, if it is an expected value
    objective_error: float = 0.0

    def verdict(self, alpha: ArrayLike) -> str:
        """A plain sentence on whether this shows a probability of at least 1 − α."""
        records = self.constraints or (Record("", self.probability, self.lower),)
        layout = Layout(tuple(Part(each.name, (0,), each.alpha) for each in records))
        risks = layout.checked_risks(alpha)
        shortfalls = np.array([1 - each.lower for each in records]) / risks
        part = int(shortfalls.argmax())
        judged = self._judged(records[part], float(risks[part]))
        if not self.scenarios:
            return judged
        return f"{judged} {undefined_note(self.undefined, self.scenarios, 'unseen')}".strip()

    def _found(self, record: Record, certified: bool) -> str:
        count, subject = len(self.constraints), "it"
        if count > 1:
            rank = "the closest" if certified else "the furthest short"
            subject = f"of the {count} chance constraints {rank}, “{record.name}”,"
        if not self.scenarios:
            return f"{subject} holds with probability {100 * record.probability:.6g}%, exactly"
        at_once = " in all of them at once" if count > 1 else ""
        return (
            f"{subject} held in {record.probability:.2%} of {self.scenarios:,} unseen scenarios, "
            f"so with {100 * self.confidence:g}% confidence{at_once} it holds at least "
            f"{floor_percent(record.lower)} of the time"
        )

    def _judged(self, record: Record, alpha: float) -> str:
        if record.lower >= 1 - alpha - 1e-12:
            return f"Certified: {self._found(record, True)}."
        refusal = f"Not certified: {self._found(record, False)}."
        if not self.scenarios:
            return refusal
        confidence = shared_among(len(self.constraints) or 1, self.confidence)
        needed, margin = fewest_scenarios(alpha, confidence), record.probability - (1 - alpha)
        if margin <= 0 and self.scenarios >= needed:
            return f"{refusal} Aim higher, with a confidence or a larger shift."
        if 0 < margin < alpha:
            spread = stats.norm.ppf(confidence) ** 2 * alpha * (1 - alpha)
            needed = max(needed, self.scenarios + 1, math.ceil(spread / margin**2 + 1 / margin))
        return f"{refusal} At this rate it would take about {needed:,} scenarios."

    def _facts(self) -> dict[str, object]:
        facts: dict[str, object] = {
            "probability": self.probability,
            f"lower bound at {100 * self.confidence:g}% confidence": self.lower,
            "scenarios": self.scenarios or "none needed: the probability is exact",
        }
        if self.undefined:
            facts["undefined, so violated"] = self.undefined
        if self.objective_error:
            facts["objective"] = Estimate(self.objective, self.objective_error)
        if len(self.constraints) > 1:
            facts |= {f"{k}. {each.name}": each for k, each in enumerate(self.constraints, 1)}
        return facts


def _certificate(
    problem: Program, shares: Array, lowers: list[float], confidence: float, size: int
) -> Certificate:
    layout = problem.layout
    own = [part.risk for part in layout.parts] or [None]
    records = tuple(map(Record, layout.names, shares.tolist(), lowers, own))
    return Certificate(float(shares.min()), min(lowers), confidence, size, constraints=records)


def _exactly(problem: Program, table: Sample, x: Array, confidence: float) -> Certificate:
    worst = problem.layout.worst(sampled(problem, table.xi).values_or_infinity(x))
    shares = 1 - np.average(worst > 0, axis=0, weights=table.weights)
    found = _certificate(problem, shares, shares.tolist(), confidence, 0)
    return replace(found, objective=objective_on(problem, x, table.xi).value)


def certify(
    problem: AnyProblem, x: ArrayLike, holdout: ArrayLike, confidence: float = 0.95
) -> Certificate:
    """How often x satisfies each chance constraint, with one-sided exact lower bounds.

    `holdout` must be scenarios that neither the solve nor the tuning saw: `problem.holdout()`,
    your own array, or a count of the problem's held-out scenarios to stream through. For a table
    with weights, any count gives the exact probability.
    """
    problem = program_of(problem)
    point = problem.checked_point("x", x)
    confidence = checks.fraction("confidence", confidence, 0.95)
    if np.ndim(holdout) == 0:
        blocks = list(problem.blocks(checks.count("holdout", holdout), 0, Use.CERTIFICATE))
        if problem.table is not None:
            return _exactly(problem, problem.table, point, confidence)
    else:
        xi = problem.checked_scenarios("holdout", holdout)
        problem, blocks = with_columns_apart(problem, xi), list(blocks_of(xi))
    held, undefined = np.zeros(problem.layout.count, int), []
    first: dict[int, Array] = {}

    def count(index: int, scenarios: Sampled) -> None:
        worst = scenarios.problem.layout.worst(scenarios.values_or_infinity(point))
        held[:] += (worst <= 0).sum(axis=0)
        undefined.append(int((worst[:, 0] == np.inf).sum()))
        if index < (_BLOCKS_FOR_MEANS if is_estimated(scenarios.problem) else 1):
            first[index] = scenarios.xi

    visit_blocks(problem, blocks, count)
    size, each = sum(block.size for block in blocks), shared_among(len(held), confidence)
    lowers = [lower_bound(satisfied, size, each) for satisfied in held.tolist()]
    objective = objective_on(problem, point, np.concatenate([first[k] for k in sorted(first)]))
    return replace(
        _certificate(problem, held / size, lowers, confidence, size),
        undefined=sum(undefined),
        objective=objective.value,
        objective_error=objective.error,
    )
