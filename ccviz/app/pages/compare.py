"""Compare: the paper's Figures 4 and 5, and Tables 2 and 3."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from html import escape

import numpy as np

from ccviz.analysis.comparison import METHODS, Comparison, Contest, growing_comparison
from ccviz.app import parts
from ccviz.app.page import Page
from ccviz.app.runners import Background
from ccviz.app.view.nodes import Node
from ccviz.checks import Array
from ccviz.jobs.job import VisitorExecutor
from ccviz.pictures.evidence import exact_optimum
from ccviz.plots.comparison import frontier_chart, outcomes_chart
from ccviz.problems.table_law import law_of

_FAIRNESS = "Tuned methods also see an out-of-sample probability; the others see only the sample."
_FRONTIER = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3)


@dataclass(frozen=True)
class _Picture:
    result: Comparison
    optimum: float | None
    levels: Array  # of α
    exact: Array  # the optimum at each, or NaN


def _steps(contest: Contest, executor: VisitorExecutor) -> Iterator[tuple[_Picture, float]]:
    levels = np.geomspace(_FRONTIER[0], _FRONTIER[-1], 25)
    exact = np.array([exact_optimum(contest.problem, level) for level in levels], dtype=float)
    optimum = exact_optimum(contest.problem, contest.alpha)
    for result, share in growing_comparison(contest, executor):
        yield _Picture(result, optimum, levels, exact), share


def _table(result: Comparison) -> str:
    rows = []
    for name in result.methods:
        objectives, chances = result.of(name, "objective"), result.of(name, "probability")
        solved = np.isfinite(objectives)
        failed = ", ".join(
            sorted({status.replace("_", " ") for status in result.of(name, "status")[~solved]})
        )
        cells = ["–", "–"]
        if solved.any():
            cells = [
                (
                    f"{parts.number(objectives[solved].mean(), 5)} ± "
                    f"{parts.number(objectives[solved].std(), 2)}"
                ),
                f"{chances[solved].mean():.4f} (least {chances[solved].min():.4f})",
            ]
        work = parts.number(round(result.mean(name, "iterations"), 0))
        if name == "mip":
            gap = f", gap {result.mean(name, 'gap'):.2%}" if solved.any() else ""
            work = f"nodes: {work}{gap}"
        count = f"{solved.sum()} of {len(solved)} " + parts.marked(failed, False)
        rows.append(
            [METHODS[name], *cells, parts.number(result.mean(name, "seconds"), 2), work, count]
        )
    return parts.table(
        ["Method", "Objective ± s.d.", "Probability", "Seconds", "Iterations", "Solved"], rows
    )


class ComparePage(Page[None]):
    key = "compare"
    follows = ("subject", "n", "alpha", "seed", "replications", "mip_seconds", "tune_mip")
    unused = ("eps", "shift")

    def build(self) -> Node:
        self.study: Background[_Picture] = self.background("Comparing")
        self.table = parts.text()
        self.controls = [
            self.number("replications", "Replications"),
            self.number("mip_seconds", "Seconds for each MIP"),
            self.checkbox("tune_mip", "Tune the MIP's α (up to 5 MIPs)"),
        ]
        height = "calc(var(--plot) - 10.5 * var(--size))"
        figures = [self.figure(name, height, legend_lines=2) for name in ("outcomes", "frontier")]
        return parts.box(parts.grid(*figures, columns="minmax(0, 3fr) minmax(0, 2fr)"), self.table)

    def refresh(self) -> None:
        state = self.state
        contest = Contest(
            state.problem,
            state.n,
            state.alpha,
            state.replications,
            state.seed,
            tuple(METHODS),
            _FRONTIER,
            state.mip_seconds,
            state.tune_mip,
        )
        self.study.run(contest, partial(_steps, contest))

    def draw(self) -> None:
        if not (picture := self.study.result):
            return
        result, stale = picture.result, self.study.stale
        problem = self.state.problem
        if problem.is_data:
            source = "Each dot is a resample of the solve rows, judged on the certificate rows."
        else:
            source = "Each dot is one sample" + (
                "." if law_of(problem) else ", judged on a large sample."
            )
        if problem.layout.count > 1:
            source += " Its probability is the most strained constraint's, scaled to α."
        self.say(f"{escape(result.verdict)} {source}", stale)
        self.show("outcomes", outcomes_chart(result, picture.optimum), stale)
        self.show("frontier", frontier_chart(result, picture.levels, picture.exact), stale)
        self.table.html = _table(result) + parts.div(
            "note", escape(" ".join([_FAIRNESS, *result.notes]))
        )
        self.table.stale = stale
