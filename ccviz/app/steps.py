"""The 50-minute lesson, as the steps that a clicker moves through."""

from typing import NamedTuple

from ccviz.app.lesson import LESSON


class Step(NamedTuple):
    page: str
    settings: str  # link parameters
    question: str  # in place of the page's own


_DISC = LESSON["region"].opening

STEPS = (
    Step("region", f"{_DISC}step=1", "Which side of this line is safe?"),
    Step("region", f"{_DISC}step=2", "What is left if every scenario must hold?"),
    Step("region", f"{_DISC}step=3", "Let a few fail. Why does the edge have kinks?"),
    Step("region", f"{_DISC}step=4", "What does blending the lines do?"),
    Step(
        "region", f"{_DISC}n=100&eps=0&others=1", "Raise N. The edges agree, but do the kinks go?"
    ),
    Step("region", f"{_DISC}n=100&eps=0.5", "Sweep ε. What is gained, and what is lost?"),
    Step(
        "region", f"{_DISC}n=100&eps=0.1&hidden=1", "Which ε is best for your sample? Lock it in."
    ),
    Step("minima", "problem=nonconvex&n=1000&eps=0.1", "Which ε leaves only the two real minima?"),
    Step("why", "problem=parabola&start=3,0", "From where does the probability form work?"),
    Step("solver", "problem=blending", "Why is the answer too risky? Which shift mends it?"),
    Step(
        "bias",
        "problem=parabola&n=100&eps=0.02&samples=1",
        "Raise ε. When does the bias outweigh the gain?",
    ),
    Step("choose", "problem=blending&eps=1.6", "The risk is always α. Why does ε still matter?"),
    Step(
        "guarantees",
        "problem=blending&eps=0.1&shift=0.2&delta=0.025",
        "How much more N does the bound ask than is needed?",
    ),
    Step(
        "compare",
        "problem=skewed_losses&replications=6&mip_seconds=0.5",
        "Why does CVaR lose here?",
    ),
)
