"""What is known of the probability that a solution holds: a binomial bound, or the exact value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ccviz._support import checks
from ccviz._support.checks import Array
from ccviz._support.progress import shows_progress
from ccviz._support.summary import Summary
from ccviz._support.words import counted, decimals_for, percent, percent_at_least
from ccviz.analysis.binomial import USUAL_CONFIDENCE, fewest_scenarios, lower_bound, shared_among
from ccviz.analysis.copies import distinct_draws, distinct_rows, sampler_fault
from ccviz.analysis.dependence import sign_of_dependence
from ccviz.analysis.expectations import Estimate, is_estimated, objective_on
from ccviz.problems import seen
from ccviz.problems.errors import undefined_note
from ccviz.problems.evaluation import Sampled, with_columns_apart
from ccviz.problems.parts import Layout, Part
from ccviz.problems.problem import AnyProblem, program_of
from ccviz.problems.program import Program
from ccviz.problems.sources import Block, Table, Use, WeightedTable, blocks_of
from ccviz.problems.streaming import visit_blocks, worst_over

_BLOCKS_FOR_MEANS, _BLOCKS_FOR_ORDER = 32, 6  # about 220,000 and 8,000 drawn scenarios
ASSUMES_INDEPENDENCE = (
    "A proof takes independent rows from one distribution, and these seem not to be."
)


def _share(probability: float) -> str:
    return f"{probability:.{decimals_for(1 - probability if probability < 1 else 1) - 2}%}"


@dataclass(frozen=True)
class Record:
    """Of one chance constraint."""

    name: str
    probability: float
    lower: float  # all constraints' bounds hold at once, with the certificate's confidence
    alpha: float | None = None  # its own risk, if it has one

    def __str__(self) -> str:
        return (
            f"held in {_share(self.probability)}, and holds at least {percent_at_least(self.lower)}"
        )


@dataclass(frozen=True, repr=False)
class Certificate(Summary):
    """The result of `certify`, and the `certificate` of an `Advice`.

    Attributes
    ----------
    probability : float
        The share of the scenarios in which the decision held; the least, if there are several
        chance constraints.
    lower : float
        The true probability is at least this, with the `confidence`.
    confidence : float
        As it was asked for.
    scenarios : int
        How many were counted, or 0 if the probability is exact.
    constraints : tuple
        Each chance constraint's own `name`, `probability` and `lower`.
    objective, objective_error : float
        The objective on those scenarios, and its standard error if it is an expected value.
    undefined : int
        The scenarios that were outside a function's domain, and counted as violated.
    seen : int
        The scenarios given that had led to the decision.
    cautions : tuple of str
        Signs that the scenarios are copied or not independent, which no bound survives.
        `verdict` takes them into account, and `lower` does not.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> certificate = ccviz.certify(problem, [0.5], holdout=100_000)
    >>> [certificate.verdict(alpha).partition(":")[0] for alpha in (0.05, 0.01)]
    ['Certified', 'Not certified']
    """

    probability: float
    lower: float
    confidence: float
    scenarios: int
    undefined: int = 0
    constraints: tuple[Record, ...] = ()
    objective: float = np.nan
    objective_error: float = 0.0
    seen: int = 0
    cautions: tuple[str, ...] = ()
    _void: bool = False  # all of them had
    _dependent: bool = False  # a caution shows that they are not independent
    _exact_by: str = ""  # what an exact probability rests on

    def verdict(self, alpha: ArrayLike) -> str:
        """Says in a sentence whether this shows a probability of at least 1 − α.

        Parameters
        ----------
        alpha : float or array_like
            The risk allowed, or one for each chance constraint. A constraint's own risk
            overrides it.

        Returns
        -------
        str
            It begins with "Certified" or "Not certified".
        """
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
            exactly = f"exactly {percent(record.probability, decimals_for(1 - record.lower) + 2)}"
            value = (
                exactly
                if record.lower == record.probability
                else f"at least {percent_at_least(record.lower)}"
            )
            basis = self._exact_by[0].lower() + self._exact_by[1:]
            return f"{basis}, {subject} holds {value} of the time"
        at_once = " in all of them at once" if count > 1 else ""
        return (
            f"{subject} held in {_share(record.probability)} of "
            f"{counted(self.scenarios, 'unseen scenario')}, "
            f"so with {percent(self.confidence, 12)} confidence{at_once} it holds at least "
            f"{percent_at_least(record.lower)} of the time"
        )

    def _judged(self, record: Record, alpha: float) -> str:
        if self._dependent:
            counts = f"{_share(record.probability)} of {counted(self.scenarios, 'unseen scenario')}"
            return f"Not certified: it held in {counts}. {ASSUMES_INDEPENDENCE}"
        if record.lower >= 1 - alpha - 1e-12:
            return f"Certified: {self._found(record, True)}."
        refusal = f"Not certified: {self._found(record, False)}."
        if not self.scenarios:
            return refusal
        confidence = shared_among(len(self.constraints) or 1, self.confidence)
        needed, margin = fewest_scenarios(alpha, confidence), record.probability - (1 - alpha)
        if margin <= 0:
            return (
                f"{refusal} That rate is not above {percent(1 - alpha, 12)}, so more scenarios at "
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


def is_dependent(certificate: Certificate) -> bool:
    return certificate._dependent  # noqa: SLF001


def exact_by(problem: Program) -> str:
    """The start of a sentence on an exact probability."""
    if isinstance(problem.source, WeightedTable):
        return "Taking the table and its weights as the whole truth"
    if problem.table is not None:
        return f"By the exact law, over all {counted(len(problem.table.xi), 'outcome')}"
    error = problem.known.law.error if problem.known.law else 0.0
    return (
        f"By the law itself, known to within {percent(error, 1)}" if error else "By the exact law"
    )


def _certificate(
    problem: Program, shares: Array, lowers: Sequence[float], confidence: float, size: int
) -> Certificate:
    layout = problem.layout
    own = [part.risk for part in layout.parts] or [None]
    records = tuple(map(Record, layout.names, shares.tolist(), lowers, own))
    return Certificate(float(shares.min()), min(lowers), confidence, size, constraints=records)


def exact_certificate(problem: Program, x: Array, confidence: float) -> Certificate:
    """For a problem with a finite law, or else with one in closed form."""
    table, law, error = problem.table, problem.known.law, 0.0
    if table is not None:
        shares = 1 - np.average(worst_over(problem, x, table.xi) > 0, 0, table.weights)
    else:
        assert law is not None
        shares, error = law.cdf(x[None], np.zeros(1)), law.error
    found = _certificate(problem, shares, (shares - error).tolist(), confidence, 0)
    objective = objective_on(problem, x, table.xi if table else problem.sample(1)).value
    return replace(found, objective=objective, _exact_by=exact_by(problem))


def count_on(
    problem: Program, point: Array, blocks: Sequence[Block], confidence: float, own: bool = True
) -> Certificate:
    """Takes the scenarios to be unseen. If they are the table's `own`, all its rows are checked for
    independence."""
    held, undefined = np.zeros(problem.layout.count, int), []
    first: dict[int, Array] = {}

    def count(index: int, scenarios: Sampled) -> None:
        worst = scenarios.problem.layout.worst(scenarios.values_or_infinity(point))
        held[:] += (worst <= 0).sum(axis=0)
        undefined.append(int((worst[:, 0] == np.inf).sum()))
        if index < (_BLOCKS_FOR_MEANS if is_estimated(problem) else _BLOCKS_FOR_ORDER):
            first[index] = scenarios.xi

    visit_blocks(problem, blocks, count)
    size, each = sum(block.size for block in blocks), shared_among(len(held), confidence)
    lowers = [lower_bound(satisfied, size, each) for satisfied in held.tolist()]
    rows, dated, note = np.concatenate([first[k] for k in sorted(first)]), False, ""
    objective = objective_on(problem, point, rows)
    table = problem.source if own and isinstance(problem.source, Table) else None
    if table:
        rows, dated, note = table.in_order, table.chronology is not None, table.note
    dependence = sign_of_dependence(problem, point, rows, dated)
    return replace(
        _certificate(problem, held / size, lowers, confidence, size),
        undefined=sum(undefined),
        objective=objective.value,
        objective_error=objective.error,
        cautions=tuple(filter(None, [dependence, note])),
        _dependent=bool(dependence or (table and not table.independent)),
    )


def _on_the_unseen(problem: Program, point: Array, given: Array, confidence: float) -> Certificate:
    table = problem.source if isinstance(problem.source, Table) else None
    own = table.rows if table and seen.is_part_of(table, given) else None
    xi, copies = distinct_rows(problem, given)
    used = np.zeros(len(xi), bool)
    for samples in seen.samples_behind(point):
        shared = seen.shared_rows(samples, xi, None if copies else own, by_value=bool(copies))
        used = max(used, shared, key=np.sum)
    count, void = int(used.sum()), bool(used.all())
    blocks = list(blocks_of(xi if void else xi[~used]))
    found = count_on(problem, point, blocks, confidence, own is not None and not copies)
    fault = sampler_fault(problem) if copies else ""
    cautions = [*found.cautions, copies, fault]
    found = replace(found, _dependent=True) if fault else found
    if void:
        records = tuple(replace(each, lower=0.0) for each in found.constraints)
        found = replace(found, lower=0.0, constraints=records, _void=True)
        cautions.insert(
            0,
            f"all {count:,} scenarios were seen in finding this point, so they prove nothing. It "
            f"held in {_share(found.probability)} of them. Solve on problem.sample(n), and certify "
            "on problem.holdout() or on new scenarios; choose_eps gives its own .certificate."
            + f" {copies}".rstrip(),
        )
    elif count:
        of_all = f"{count:,} of the {len(xi):,} scenarios"
        cautions.append(f"{of_all} were seen in finding this point, and are left out.")
    return replace(found, seen=count, cautions=tuple(filter(None, cautions)))


@shows_progress("Counting")
def certify(
    problem: AnyProblem, x: ArrayLike, holdout: ArrayLike, confidence: float = USUAL_CONFIDENCE
) -> Certificate:
    """Counts how often a decision holds on unseen scenarios, and bounds its true probability.

    Copies of a row count once. Rows that a recent `solve`, `tune` or `choose_eps` saw on its
    way to x prove nothing, and are left out.

    Parameters
    ----------
    problem : Problem
        The problem.
    x : array_like, shape (n,)
        The decision.
    holdout : int or array_like
        Scenarios that played no part in finding x, such as ``problem.holdout()``, or how many
        of the problem's own to draw. If its distribution has few outcomes, any count gives the
        exact probability.
    confidence : float, default 0.95
        With which the bounds of all chance constraints hold at once.

    Returns
    -------
    Certificate
        The count, with its exact one-sided binomial bound.

    Examples
    --------
    >>> import ccviz
    >>> problem = ccviz.examples.parabola()
    >>> certificate = ccviz.certify(problem, [0.5], holdout=100_000)
    >>> round(certificate.probability, 2), certificate.lower > 0.95  # truly Φ(1.75) = 0.96
    (0.96, True)
    """
    problem = program_of(problem)
    point = problem.checked_point("x", x)
    confidence = checks.fraction("confidence", confidence, USUAL_CONFIDENCE)
    if np.ndim(holdout) > 0:
        xi = problem.checked_scenarios("holdout", holdout)
        return _on_the_unseen(with_columns_apart(problem, xi), point, xi, confidence)
    size = checks.scenario_count("holdout", holdout)
    if problem.table is not None:
        return exact_certificate(problem, point, confidence)
    if problem.is_data:
        return _on_the_unseen(problem, point, problem.holdout(size), confidence)
    blocks, copies = distinct_draws(problem, size, 0, Use.CERTIFICATE)
    if not copies:
        return count_on(problem, point, blocks, confidence)
    found = _on_the_unseen(problem, point, blocks[0].make(), confidence)
    return replace(found, cautions=(*found.cautions, copies), _dependent=True)
