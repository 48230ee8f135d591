"""What each word, symbol and control means, for showing where it stands."""

import re
from functools import lru_cache
from html import escape

_WORDS = {
    "chance constraint": "A rule with something random in it. It need not always hold: it may fail "
    "with a probability of at most α.",
    "scenario": "One draw of everything random, or one row of your table.",
    "C": "By how much the constraint fails in one scenario: 0 or less means that it holds. Of "
    "several that must hold together, the worst.",
    "quantile": "The value of C that only a share α of the scenarios exceed. The chance constraint "
    "holds exactly where it is 0 or less.",
    "true": "From the distribution itself, with no sampling error.",
    "large-sample": "Stands in for the truth: from far more scenarios than the solver sees.",
    "held-out": "Stands in for the truth: computed from rows that the solver does not see.",
    "empirical": "From the N scenarios as they are. A single scenario decides the quantile.",
    "smoothed": "Q_ε: a weighted blend of the scenarios within ε of the quantile, so it has no "
    "sudden turns.",
    "shifted": "The empirical quantile plus the shift t.",
    "kink": "A corner where another scenario takes over. A solver can get stuck beside one.",
    "window": "The scenarios whose C is within ε of the quantile. Only they move Q_ε.",
    "weight": "If this scenario's C rose by 1, Q_ε would rise by its weight. The weights sum to 1.",
    "wrongly admitted": "The sample calls these points feasible, but they are too risky.",
    "wrongly cut off": "These points are safe enough, but the sample rules them out.",
    "feasible": "Where the sample says that the chance constraint holds.",
    "1 − α": "The share of scenarios in which the constraint must hold.",
    "other constraint": "The edge of a constraint with nothing random in it.",
    "slice": "There are more than two variables, so the others are held at a solution.",
    "local minimum": "A point with nothing better close by. A solver stops there, even if there is "
    "a better one further off.",
    "spurious": "A dip made by the sample's noise, at a place that is truly worse.",
    "solver lands": "One of the ten solves stopped here, and truly loses next to nothing.",
    "solver is trapped": "One of the ten solves stopped here, at a place that is truly worse.",
    "probability form": "Asks directly that F_ε, the smoothed share of scenarios that hold, is at "
    "least 1 − α. The curve is the shortfall.",
    "quantile form": "Asks that Q_ε, the smoothed quantile of C, is at most 0. It admits the same "
    "points as the probability form.",
    "tangent": "The straight line that a solver takes the curve to be, from where it stands.",
    "iteration": "One step of the solver.",
    "iterate": "A point that the solver passed through.",
    "trust region": "The box within which the solver trusts its model of the problem.",
    "rejected step": "A step that did worse than the model promised, so the box shrank.",
    "KKT error": "How far the point is from the conditions for an optimum (Karush, Kuhn and "
    "Tucker). At 10⁻⁶ the solver stops.",
    "SLSQP": "A solver from SciPy that needs only slopes.",
    "trust-constr": "An interior-point solver from SciPy.",
    "binds": "The solution presses on this constraint, so relaxing it would help.",
    "bias": "How far the estimate is from the truth, on average over samples.",
    "spread": "How much the estimate varies from sample to sample: its standard deviation.",
    "variance": "The square of the spread from sample to sample.",
    "mean squared error": "Bias squared plus variance: one number for how wrong an estimate is.",
    "asymptotic": "The formula for large N and small ε.",
    "cdf": "For each level, the share of scenarios with C at or below it.",
    "too rough": "ε is so small that the solution follows the sample's noise.",
    "good": "These ε are about as good as the best.",
    "too smooth": "ε is so large that it bends the region out of shape.",
    "too small without a shift": "With no shift these ε take too much risk, or follow the noise.",
    "too large without a shift": "With no shift these ε leave much of the allowed risk unused.",
    "shift": "t in Q_ε + t ≤ 0. A positive t shrinks the region, and a negative one widens it.",
    "bisection": "The paper's search: it halves a range of ε until the risk is α.",
    "cross-validated": "Solved on three quarters of the rows and judged on the rest, in turn.",
    "confidence": "Of all the samples that you might have drawn, at most 5% would certify a "
    "solution that is too risky.",
    "Hoeffding": "An inequality on how far an average of N draws strays from its mean.",
    "simulated": "Counted over many fresh samples.",
    "M": "The margin by which the point falls short of passing, on average over samples: Mₓ at the "
    "point, and M the least over the set.",
    "β": "In the first corollary, the probability that smoothing takes off the point. In the "
    "Lipschitz bound, half of α − δ.",
    "m₁, m₂": "How steeply the density of C falls, to the left and the right of 0.",
    "L, D, n": "The steepest slope of C, the width of the view, and the number of variables.",
    "X": "200 points of the view. X_α are those that are truly feasible.",
    "density bound": "The paper's first corollary: with no shift, smoothing alone gives a margin "
    "where the density of C falls.",
    "slope bound": "The paper's second corollary: the same margin, from the density's slopes.",
    "finite set": "Covers 200 points at once, so it is larger.",
    "Lipschitz": "Covers the whole view at once, if the slope of C has a limit.",
    "vacuous": "A bound above 100% says nothing.",
    "exact optimum": "The best objective for the true distribution.",
    "smoothed quantile": "The paper's method, with ε and the shift tuned.",
    "tuned CVaR": "CVaR, with its own risk level moved until the true risk is α.",
    "plain CVaR": "Conditional value at risk: the mean of the worst share α of scenarios must "
    "hold. It is convex, and errs on the safe side.",
    "all scenarios": "Every scenario must hold. It is simple, and very cautious.",
    "big-M MIP": "An integer program picks which scenarios may fail. It is exact on the sample, "
    "and slow.",
}

CONTROLS = {
    "Problem": "What is optimised, and what must hold. Your choice follows you to every page.",
    "Smoothing ε": "How widely the quantile blends its neighbours, in the constraint's units. "
    "The left end is no smoothing.",
    "Scenarios N": "How many draws of the random quantities the solver may see.",
    "Allowed risk α": "The probability with which the constraint may fail.",
    "Shift t": _WORDS["shift"],
    "Stricter risk δ": "The sample test allows a risk of only δ, as a safety margin.",
    "Seed": "Names the sample. The same seed always gives the same scenarios.",
    "Resample": "Draws other scenarios.",
    "Across": "The variable on the horizontal axis.",
    "Up": "The variable on the vertical axis.",
    "Constraint studied": "Which of the chance constraints is looked at alone.",
    "Shading": "What the background shows at each point.",
    "Overlay 20 other samples": "Shows how much the boundaries owe to luck.",
    "Mark every kink and mistake": "Shows the areas that the sample gets wrong, and all kinks.",
    "Across ε": "Adds a picture of how the minima change with ε.",
    "Theory and other N": "Adds the asymptotic formulas, and the best ε for other sample sizes.",
    "Risks, and other α": "Shows each result's risk, and the objective at other risks.",
    "Find the shift that mends it": "Moves t until the solution takes just the risk allowed.",
    "Method": "Sℓ₁QP is the paper's solver, which steps within a box. The others are SciPy's.",
    "Iteration": _WORDS["iteration"],
    "Error of the cdf instead": "Estimates the probability that the constraint holds, in place of "
    "the quantile.",
    "Certify with 95% confidence": _WORDS["confidence"],
    "Other samples": "How many further samples show how much the curve varies.",
    "The paper's view": "With no shift, so that ε alone must set the risk.",
    "Replications": "How many samples every method solves.",
    "Seconds for each MIP": "The integer program stops then, with the best that it has found.",
    "Tune the MIP's α (up to 5 MIPs)": "Lets the integer program see the true risk too.",
    "Present": "Larger type, for a projector.",
    "Copy link": "The link restores this view.",
    "PNG": "Saves the plots as a picture.",
    "SVG": "Saves the plots as a drawing that scales.",
    "Save as interactive page": "One HTML file whose ε slider works offline.",
    "Kind of problem": "Where the randomness comes from: distributions, or the rows of a file.",
    "Split the rows": "Half are held out to test the answer: any half, or the latest.",
    "Probability of each row": "Only if a column says how likely each row is.",
    "Name": "Labels the problem on the pages.",
    "Goal": "Whether less or more of the objective is better.",
    "Objective": "The formula to minimise or maximise.",
    "Chance constraints, one a line": _WORDS["chance constraint"],
    "The lines must hold": "Together: one risk that any fails. On its own: a risk for each.",
    "Other constraints": "Those with nothing random in them. They must always hold.",
    "Definitions (optional)": "Names for parts of formulas, as in cover = stock + spare.",
    "Variables and their bounds": "What you decide, one a line, as in 0 <= x <= 8.",
    "The columns hold": "Losses, returns, or prices from which returns are taken.",
    "Floor on mean return or on premium (optional)": "The least that the mix must earn.",
    "Premiums, one for each chosen column (optional)": "What each earns, for insurance losses.",
    "All five bounds": "The paper's other bounds, and how the optimum converges.",
    "Introduction": "Builds this picture in four steps.",
    "Distributions": "What is random, one a line, as in demand ~ normal(100, 20).",
}

# Longer words first, so that "tuned CVaR" is not taken for "C".
_PATTERN = re.compile(
    r"(?<!\w)("
    + "|".join(
        re.escape(w) for w in sorted(_WORDS, key=len, reverse=True) if w not in ("M", "X", "β")
    )
    + r")(?:s|²)?(?!\w)",
    re.IGNORECASE,
)
_USERS_OWN = re.compile(r"^\d+: .*|“[^”]*”")  # the name of a constraint
_BY_LOWER_CASE = {word.lower(): meaning for word, meaning in _WORDS.items()}


def _marked(html: str, meaning: str) -> str:
    return f'<span class="term" tabindex="0" data-tip="{escape(meaning)}">{html}</span>'


def term(word: str, shown: str = "") -> str:
    """HTML that explains itself under the pointer or a finger."""
    return _marked(escape(shown or word), _WORDS[word])


@lru_cache(maxsize=1024)
def explained(text: str) -> str:
    """Plain text as HTML, with every word of the glossary in it made a term."""
    pieces, done = [], 0
    for found in _PATTERN.finditer(_USERS_OWN.sub(lambda name: " " * len(name[0]), text)):
        if found[1] != "c":
            meaning = _BY_LOWER_CASE[found[1].lower()]
            pieces += [escape(text[done : found.start()]), _marked(escape(found[0]), meaning)]
            done = found.end()
    return "".join([*pieces, escape(text[done:])])
