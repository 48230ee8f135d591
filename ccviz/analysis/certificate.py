"""Exact binomial statements about the probability that a solution holds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.summary import Summary
from ccviz._support.words import counted, percent
from ccviz.analysis.expectations import Estimate, is_estimated, objective_on
from ccviz.analysis.independence import independence_cautions
from ccviz.problems import seen
from ccviz.problems.errors import undefined_note
from ccviz.problems.evaluation import Sampled, sampled, with_columns_apart
from ccviz.problems.means import Sample
from ccviz.problems.parts import Layout, Part
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.problems.program import Program
from ccviz.problems.sources import Block, Table, Use, blocks_of
from ccviz.problems.streaming import visit_blocks

_BLOCKS_FOR_MEANS = 32  # about 220,000 scenarios


def lower_bound(satisfied: int, size: int, confidence: float) -> float:
    """One-sided Clopper–Pearson."""
    return (
        float(stats.beta.ppf(1 - confidence, satisfied, size - satisfied + 1)) if satisfied else 0.0
    )


def fewest_scenarios(alpha: float, confidence: float) -> int:
    """Below this many, not even a clean record shows a probability of 1 − α."""
    return math.ceil(math.log1p(-confidence) / math.log1p(-alpha))


def allowed_failures(size: int, risks: Array, confidence: float) -> Array:
    """The most of `size` scenarios that still show each risk to be met; −1 if not even none do."""
    most = stats.binom.ppf(1 - confidence, size, risks)
    return (most - (stats.binom.cdf(most, size, risks) > 1 - confidence)).astype(int)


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
    seen: int = 0  # of the scenarios given, those that had led to the point, and so prove nothing
    cautions: tuple[str, ...] = ()
    _void: bool = False  # all of them had

    def verdict(self, alpha: ArrayLike) -> str:
        """A plain sentence on whether this shows a probability of at least 1 − α."""
        if self._void:
            return f"Not certified: {self.cautions[0]}"
        records = self.constraints or (Record("", self.probability, self.lower),)
        layout = Layout(tuple(Part(each.name, (0,), each.alpha) for each in records))
        risks = layout.checked_risks(alpha)
        shortfalls = np.array([1 - each.lower for each in records]) / risks
        part = int(shortfalls.argmax())
        judged = self._judged(records[part], float(risks[part]))
        if not self.scenarios:
            return judged
        undefined = undefined_note(self.undefined, self.scenarios, "unseen")
        return " ".join(filter(None, [judged, undefined, *self.cautions]))

    def _found(self, record: Record, certified: bool) -> str:
        count, subject = len(self.constraints), "it"
        if count > 1:
            rank = "the closest" if certified else "the furthest short"
            subject = f"of the {count} chance constraints {rank}, “{record.name}”,"
        if not self.scenarios:
            return f"{subject} holds with probability {100 * record.probability:.6g}%, exactly"
        at_once = " in all of them at once" if count > 1 else ""
        return (
            f"{subject} held in {record.probability:.2%} of "
            f"{counted(self.scenarios, 'unseen scenario')}, "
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
        if margin <= 0:
            return (
                f"{refusal} That rate is not above {percent(1 - alpha, 6)}, so more scenarios at "
                "that rate would not help. Aim higher, with a confidence or a larger shift."
            )
        if margin < alpha:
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
        return facts | ({"cautions": " ".join(self.cautions)} if self.cautions else {})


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


def count_on(
    problem: Program, point: Array, blocks: Sequence[Block], confidence: float
) -> Certificate:
    """Takes the scenarios to be unseen."""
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
        cautions=independence_cautions(problem, point),
    )


def count_held_out(problem: Program, point: Array, size: int, confidence: float) -> Certificate:
    if problem.table is not None:
        return _exactly(problem, problem.table, point, confidence)
    return count_on(problem, point, list(problem.blocks(size, 0, Use.CERTIFICATE)), confidence)


def _on_the_unseen(problem: Program, point: Array, xi: Array, confidence: float) -> Certificate:
    used = np.zeros(len(xi), bool)
    table = problem.source.rows if isinstance(problem.source, Table) else None
    for past in seen.pasts_of(point):
        shared = seen.shared_rows(past.prints, xi, table)
        if shared.any() and isinstance(past.proof, Certificate) and (past.x == point).all():
            return past.proof
        used = max(used, shared, key=np.sum)
    count, void = int(used.sum()), bool(used.all())
    found = count_on(problem, point, list(blocks_of(xi if void else xi[~used])), confidence)
    if not count:
        return found
    caution = (
        f"{count:,} of the {len(xi):,} scenarios were seen in finding this point, and are left out."
    )
    if void:
        caution = (
            f"all {count:,} scenarios were seen in finding this point, so they prove nothing. "
            "Solve on problem.sample(n), and certify on problem.holdout() or on new scenarios."
        )
        records = tuple(replace(each, lower=0.0) for each in found.constraints)
        found = replace(found, lower=0.0, constraints=records, _void=True)
    return replace(found, seen=count, cautions=(caution, *found.cautions))


def certify(
    problem: AnyProblem, x: ArrayLike, holdout: ArrayLike, confidence: float = 0.95
) -> Certificate:
    """How often x satisfies each chance constraint, with one-sided exact lower bounds.

    `holdout` must be scenarios that neither the solve nor the tuning saw: `problem.holdout()`,
    your own array, or a count of the problem's held-out scenarios to stream through. Those that a
    recent `solve` or `tune` saw on its way to x are left out, and counted in `.seen`. For a table
    with weights, any count gives the exact probability.
    """
    problem = program_of(problem)
    point = problem.checked_point("x", x)
    confidence = checks.fraction("confidence", confidence, 0.95)
    if np.ndim(holdout) > 0:
        xi = problem.checked_scenarios("holdout", holdout)
        return _on_the_unseen(with_columns_apart(problem, xi), point, xi, confidence)
    size = checks.count("holdout", holdout)
    if problem.is_data:
        return _on_the_unseen(problem, point, problem.holdout(size), confidence)
    return count_held_out(problem, point, size, confidence)
