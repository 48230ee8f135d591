"""The order of the pages, what each asks and explains, and their "try this" cases.

Pages themselves know no example by name.
"""

from dataclasses import dataclass, field

LOADING = "<progress></progress> Loading… The very first start also compiles the kernels."


@dataclass(frozen=True, eq=False)
class LessonPage:
    title: str
    problem: str  # shown until the visitor chooses one
    question: str
    about: str
    formula: str  # LaTeX
    source: str  # where it is in the paper
    cases: dict[str, str] = field(default_factory=dict)  # button label -> link parameters
    settings: str = ""  # link parameters that make the point, where the example's own do not

    @property
    def opening(self) -> str:
        return f"problem={self.problem}&{self.settings}"


LESSON = {
    "region": LessonPage(
        "Region",
        "gaussian_linear",
        "Which decisions are safe enough, judging by a sample?",
        "Each point is a decision. A chance constraint admits it if the rule fails with a "
        "probability of at most α, which is the same as the quantile of C being at most 0. We "
        "only have N scenarios, so the empirical boundary is jagged. The smoothed one blends the "
        "scenarios in a window around the quantile; Γ falls smoothly from 1 to 0 across it. The "
        "second plot unrolls each boundary, and shows how often its points really fail. Click the "
        "map to see which scenarios decide a point, and hold Ctrl to zoom with the wheel.",
        r"\sum_{i=1}^{N} \Gamma_\epsilon(C_i - Q_\epsilon) = (1 - \alpha) N",
        "section 2.1 and Figure 2",
        {
            "No smoothing": "problem=gaussian_linear&n=100&eps=0",
            "Kinks gone": "problem=gaussian_linear&n=100&eps=0.5",
            "Too smooth": "problem=gaussian_linear&n=1000&eps=1.2",
            "A risk for each limit": "problem=youn_choi&n=5000",
            "One risk for all": "problem=youn_choi_joint&n=5000",
        },
    ),
    "minima": LessonPage(
        "Local minima",
        "nonconvex",
        "Does the sample set traps for a solver?",
        "A solver walks downhill, and stops at the first local minimum. A sample's noise makes "
        "spurious ones, so where it ends depends on where it starts. Smoothing melts them away, "
        "the shallowest first. If the problem is to lower a quantile along one variable, the page "
        "shows that curve. Otherwise it compares where ten starts end.",
        r"\min_x\; f(x) \quad \text{with} \quad Q_\epsilon(x) \leq 0",
        "section 6.2.1 and Figure 3",
        {
            "Many traps": "problem=nonconvex&n=1000&eps=0.1",
            "The paper's ε = 1": "problem=nonconvex&n=1000&eps=1",
            "Only the real two": "problem=nonconvex&n=1000&eps=4",
        },
        "eps=0.3",
    ),
    "why": LessonPage(
        "Why quantiles",
        "parabola",
        "Why constrain a quantile, and not the probability itself?",
        "The probability form and the quantile form admit the same points. But a solver sees only "
        "the tangent where it stands. Far from the boundary the probability is 0 or 1 all around, "
        "so its tangent is flat, while the quantile still slopes towards the boundary. The table "
        "starts real solvers at the point, within ever wider bounds.",
        r"F_\epsilon(x) \geq 1 - \alpha \quad \text{or} \quad Q_\epsilon(x) \leq 0",
        "section 2, Figure 1 and Table 1",
        {
            "The paper's start": "problem=parabola&start=3,0",
            "On the shoulder": "problem=parabola&start=1.9,0",
            "Near the boundary": "problem=parabola&start=0.8,0",
        },
    ),
    "solver": LessonPage(
        "Solver",
        "blending",
        "How does a solver find the best safe decision?",
        "At each iteration the solver builds a simple model of the problem, and steps to that "
        "model's best point within a trust region. It stops when the KKT error is tiny. It sees "
        "only the smoothed quantile of its sample, so its answer may be riskier or safer than "
        "asked. A shift corrects that.",
        r"\min_x\; f(x) \quad \text{with} \quad Q_\epsilon(x) + t \leq 0",
        "sections 4 and 5",
        {
            "Joint constraints": "problem=blending&start=6,5",
            "A false minimum": "problem=nonconvex&eps=0.05&start=0.6,4&method=sl1qp",
            "Twenty variables": "problem=knapsack",
        },
    ),
    "bias": LessonPage(
        "Bias and variance",
        "parabola",
        "What does smoothing gain, and what does it cost?",
        "Each dot estimates the quantile of the violation C at one point, from a fresh sample. "
        "Smoothing averages "
        "more scenarios, which lowers the variance. It also pushes the estimate outwards, which "
        "is bias. The mean squared error adds the two, and is least in between. With more "
        "scenarios there is less variance to remove, so the best ε falls.",
        r"\text{mean squared error} = \text{bias}^2 + \text{variance}",
        "section 2.1",
        {
            "Noisy": "problem=parabola&n=100&eps=0.02&samples=300",
            "Balanced": "problem=parabola&n=100&eps=0.72&samples=300",
            "Biased": "problem=parabola&n=100&eps=2.5&samples=300",
        },
        "n=100&eps=0.72",
    ),
    "choose": LessonPage(
        "Choose ε",
        "blending",
        "What should I decide, and what is holding the result back?",
        "For each ε a shift is tuned until the risk is α, so only the objective differs. The plot "
        "shows how much of it is lost, on your sample and on average at several N. At the "
        "best ε a path of solutions is laid from safe to risky. Scenarios that played no part so "
        "far test one after another, and the last to pass is the answer. That proves its risk, "
        "with the confidence stated.",
        r"Q_\epsilon(x) + t \leq 0",
        "section 6.1, which has no shift",
        {
            "Too rough an ε": "problem=knapsack&n=200&eps=1",
            "Too smooth an ε": "problem=blending&eps=1.6",
            "Any ε will do": "problem=parabola&n=500",
        },
    ),
    "guarantees": LessonPage(
        "Guarantees",
        "gaussian_linear",
        "How likely is a sample to pass a decision that is too risky?",
        "The marked point truly fails more often than α allows, but a lucky sample may still pass "
        "it. Hoeffding's inequality bounds that chance. The bound falls quickly with N and with "
        "the margin M by which the point falls short. A shift t or a stricter risk δ widens that "
        "margin, at the price of a smaller region.",
        r"P(\text{it passes}) \leq e^{-2 N M^2}",
        "section 3.2",
        {
            "No margin": "problem=gaussian_linear&n=1000",
            "Shift by ε": "problem=gaussian_linear&n=1000&eps=0.2&shift=0.2&delta=0.04",
            "Lipschitz holds": "problem=blending&eps=0.1&shift=0.2&delta=0.025&more=1",
        },
        "n=500&eps=0.2&shift=0.1&delta=0.04",
    ),
    "compare": LessonPage(
        "Compare",
        "blending",
        "Do other methods do as well?",
        "Each method solves the same samples, and is judged on scenarios that none has seen. A dot "
        "shows how far a result is behind the best on its sample, so further left is better. Risk "
        "beyond α is charged at what it buys. A method wins only if its lead is larger than the "
        "error of that lead.",
        r"\text{CVaR: the mean of the worst share } \alpha \text{ of } C \leq 0",
        "sections 6.2.2 and 6.3",
        {
            "A clear win": "problem=skewed_losses",
            "CVaR comes close": "problem=knapsack&n=200",
            "CVaR does well": "problem=reinsurance&n=2000",
        },
    ),
    "problem": LessonPage(
        "Your problem",
        "blending",
        "What is your own problem?",
        "Say what you decide, what you want, and what must hold. Anything random comes from "
        "distributions that you name, or from the rows of a file. A constraint with something "
        "random in it is a chance constraint. Once you use the problem, every page shows it.",
        r"\min_x\; f(x) \quad \text{with} \quad P(C(x) \leq 0) \geq 1 - \alpha",
        "section 1",
    ),
}
