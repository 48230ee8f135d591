"""Compare: the paper's Figures 4 and 5, and Tables 2 and 3."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from html import escape

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import number, percent
from ccviz.analysis.comparison.compare import (
    Comparison,
    ComparisonRequest,
    iter_comparison,
    ranking_of,
    tuned_among,
)
from ccviz.analysis.comparison.methods import METHODS
from ccviz.analysis.comparison.ranking import Ranking
from ccviz.app import parts
from ccviz.app.page import Page
from ccviz.app.runners import Background
from ccviz.app.view.controls import Toggle
from ccviz.app.view.nodes import Node
from ccviz.jobs.executor import VisitorExecutor
from ccviz.pictures.convergence import exact_optimum
from ccviz.plots.comparison import frontier_chart, losses_chart, outcomes_chart
from ccviz.plots.glossary import explained

_FRONTIER = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3)


@dataclass(frozen=True)
class _Picture:
    result: Comparison
    tuned: list[str]
    optimum: float | None
    levels: Array  # of α
    exact: Array  # the optimum at each, or NaN


def _steps(
    request: ComparisonRequest, executor: VisitorExecutor
) -> Iterator[tuple[_Picture, float]]:
    levels = np.geomspace(_FRONTIER[0], _FRONTIER[-1], 25)
    exact = np.array([exact_optimum(request.problem, level) for level in levels], dtype=float)
    optimum = exact_optimum(request.problem, request.alpha)
    for result, share in iter_comparison(request, executor):
        yield _Picture(result, tuned_among(request), optimum, levels, exact), share


def _place(ranking: Ranking, name: str) -> str:
    if name in ranking.risky:
        return parts.marked("too risky", False)
    if name not in ranking.order:
        return "–"
    gap = ranking.gaps.get(name)
    by = ""
    if gap and gap.error < np.inf and (gap.mean > gap.error / 20 or name not in ranking.best):
        by = f"{number(gap.mean, 2)} ± {number(gap.error, 2)}"
    if name not in ranking.best:
        return f"behind by {by}".removesuffix(" by ")
    return parts.marked("tie" if len(ranking.best) > 1 else "best", True) + (
        f" ({by})" if by else ""
    )


def _row(picture: _Picture, ranking: Ranking, name: str) -> list[str]:
    result = picture.result
    objectives, chances = result.of(name, "objective"), result.of(name, "probability")
    solved, seconds = np.isfinite(objectives), number(result.mean(name, "seconds"), 2)
    cells = ["–", "–"]
    if solved.any():
        cells = [
            f"{number(objectives[solved].mean(), 5)} ± {number(objectives[solved].std(), 2)}",
            f"{percent(chances[solved].mean(), 4)} (least {percent(chances[solved].min(), 4)})",
        ]
    if result.mean(name, "gap") > 1e-4:
        seconds += f", gap {percent(result.mean(name, 'gap'), 2)}"
    place = _place(ranking, name)
    if failures := sorted({each.replace("_", " ") for each in result.of(name, "status")[~solved]}):
        place = parts.marked(f"{(~solved).sum()} of {len(solved)}: {', '.join(failures)}", False)
    saw = "sample + probability" if name in picture.tuned else "sample"
    return [explained(METHODS[name]), saw, *cells, place, seconds]


def _table(picture: _Picture, ranking: Ranking) -> str:
    head = [
        "Method",
        "Saw",
        f"Objective ± {explained('spread')}",
        "Probability",
        "Against the best",
        "Seconds",
    ]
    return parts.table(head, (_row(picture, ranking, name) for name in picture.result.methods))


class ComparePage(Page[None]):
    key = "compare"
    follows = ("subject", "n", "alpha", "seed", "replications", "mip_seconds", "tune_mip", "more")
    unused = ("eps", "shift")

    def build(self) -> Node:
        self.study: Background[_Picture] = self.background("Comparing")
        self.table = parts.text()
        self.controls = [
            self.number("replications", "Replications"),
            self.number("mip_seconds", "Seconds for each MIP"),
            self.checkbox("tune_mip", "Tune the MIP's α (up to 5 MIPs)"),
        ]
        height = "calc(var(--plot) - 14.5 * var(--size))"
        figures = [self.figure(name, height, legend_lines=2) for name in ("outcomes", "frontier")]
        self.switches = [Toggle(label="Risks, and other α").tied_to(self.state, "more")]
        self.rest = parts.grid(*figures, columns="minmax(0, 3fr) minmax(0, 2fr)")
        return parts.box(self.figure("losses", height, main=True), self.rest, self.table)

    def refresh(self) -> None:
        state = self.state
        self.rest.visible, self.figures["losses"].visible = state.more, not state.more
        request = ComparisonRequest(
            state.studied,
            state.n,
            state.alpha,
            state.replications,
            state.study_seed,
            tuple(METHODS),
            _FRONTIER,
            state.mip_seconds,
            state.tune_mip,
        )
        self.study.run(request, partial(_steps, request))

    def draw(self) -> None:
        if not (picture := self.study.result):
            return
        result, stale = picture.result, self.study.stale
        ranking = ranking_of(result)
        notes = [ranking.shortfall(), result.terms, *result.notes]
        if result.levelled:
            notes.append("A level is what the solution needs out of sample, so all compare at α.")
        if self.state.problem.layout.count > 1:
            notes.append("A probability is the most strained constraint's, scaled to α.")
        lead, colon, rest = (ranking.headline or "Comparing…").partition(":")
        lead = f"So far, {lead[0].lower()}{lead[1:]}" if colon and not self.study.done else lead
        self.say(f"<b>{lead}</b>:{explained(rest)}" if colon else lead, stale)
        self.show("losses", losses_chart(result), stale)
        self.show("outcomes", outcomes_chart(result, picture.optimum), stale)
        self.show("frontier", frontier_chart(result, picture.levels, picture.exact), stale)
        self.table.html = _table(picture, ranking) + parts.div("note", escape(" ".join(notes)))
        self.table.stale = stale
