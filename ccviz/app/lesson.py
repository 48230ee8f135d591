"""The order of the pages and their "try this" cases. Pages themselves know no example by name."""

from dataclasses import dataclass

LOADING = "<progress></progress> Loading… The very first start also compiles the kernels."


@dataclass(frozen=True)
class Stop:
    title: str
    problem: str  # shown when a link names the page but no problem
    cases: dict[str, str]  # button label -> link parameters


LESSON = {
    "region": Stop(
        "Region",
        "gaussian_linear",
        {
            "No smoothing": "problem=gaussian_linear&n=100&eps=0",
            "Kinks gone": "problem=gaussian_linear&n=100&eps=0.5",
            "Too smooth": "problem=gaussian_linear&n=1000&eps=1.2",
            "A risk for each limit": "problem=youn_choi&n=5000",
            "One risk for all": "problem=youn_choi_joint&n=5000",
        },
    ),
    "minima": Stop(
        "Local minima",
        "nonconvex",
        {
            "Many traps": "problem=nonconvex&n=1000&eps=0.1",
            "The paper's ε = 1": "problem=nonconvex&n=1000&eps=1",
            "Only the real two": "problem=nonconvex&n=1000&eps=4",
        },
    ),
    "why": Stop(
        "Why quantiles",
        "parabola",
        {
            "The paper's start": "problem=parabola&start=3,0",
            "On the shoulder": "problem=parabola&start=1.9,0",
            "Near the boundary": "problem=parabola&start=0.8,0",
        },
    ),
    "solver": Stop(
        "Solver",
        "blending",
        {
            "Joint constraints": "problem=blending&start=6,5",
            "A false minimum": "problem=nonconvex&eps=0.05&start=0.6,4&method=sl1qp",
            "Twenty variables": "problem=knapsack",
        },
    ),
    "bias": Stop(
        "Bias and variance",
        "parabola",
        {
            "Noisy": "problem=parabola&n=100&eps=0.02&samples=300",
            "Balanced": "problem=parabola&n=100&eps=0.72&samples=300",
            "Biased": "problem=parabola&n=100&eps=2.5&samples=300",
        },
    ),
    "choose": Stop(
        "Choose ε",
        "blending",
        {
            "Too rough": "problem=knapsack&eps=5",
            "Too smooth": "problem=blending&eps=1.6",
            "Any ε will do": "problem=parabola&n=500",
        },
    ),
    "guarantees": Stop(
        "Guarantees",
        "gaussian_linear",
        {
            "No margin": "problem=gaussian_linear&n=1000",
            "Shift by ε": "problem=gaussian_linear&n=1000&eps=0.2&shift=0.2&delta=0.04",
            "Lipschitz holds": "problem=blending&eps=0.1&shift=0.2&delta=0.025",
        },
    ),
    "compare": Stop(
        "Compare",
        "blending",
        {
            "A clear win": "problem=skewed_losses",
            "A tie with CVaR": "problem=knapsack&n=200",
            "CVaR does well": "problem=reinsurance&n=2000",
        },
    ),
    "problem": Stop("Your problem", "blending", {}),
}
