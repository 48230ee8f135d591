"""Guarantees: the paper's section 3."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from html import escape

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.typeset import mathml
from ccviz._support.words import number, percent, risk_with_error
from ccviz.analysis.bounds import Bound, Guarantees, guarantees
from ccviz.analysis.framing import chosen_point
from ccviz.analysis.planes import Box, Plane, planar
from ccviz.app import parts
from ccviz.app.figure import square_width
from ccviz.app.page import Page
from ccviz.app.runners import Background
from ccviz.app.state import SETTINGS
from ccviz.app.view.controls import Slider, Toggle
from ccviz.app.view.nodes import Node
from ccviz.pictures import convergence
from ccviz.pictures import region as regions
from ccviz.pictures.convergence import FEWEST_PASSES
from ccviz.pictures.settings import Settings
from ccviz.plots import guarantees as plots
from ccviz.plots.chart import Chart
from ccviz.plots.glossary import explained, term
from ccviz.plots.region import plane_chart

_FORMULAS = {
    "pointwise": r"e^{-2 N M_x^2}",
    "density": r"e^{-2 N \beta_x^2}",
    "slopes": r"e^{-N (m_1 + m_2)^2 \epsilon^4 / 392}",
    "finite": r"\#(X - X_\alpha)\, e^{-2 N M^2}",
    "lipschitz": r"\lceil 1/\beta \rceil \lceil 4LD/t \rceil^n e^{-2 N M^2}",
}
_SYMBOLS = {
    "pointwise": ["M"],
    "density": ["β"],
    "slopes": ["m₁, m₂"],
    "finite": ["X", "M"],
    "lipschitz": ["β", "L, D, n", "M"],
}
_HARDLY_BELOW_ONE = np.log10(0.9)
_SCOPE = {
    "pointwise": ", at the point",
    "density": " (t = 0, δ = α)",
    "slopes": " (t = 0, δ = α)",
    "finite": ", 200 points",
    "lipschitz": ", whole view",
}


@dataclass(frozen=True)
class _Picture:
    region: Chart
    bounds: Chart | None = None
    sentence: str = ""
    table: str = ""
    note: str = ""


def _value(bound: Bound, n: int) -> str:
    log = float(bound.log10(n))
    if log >= 0:
        return parts.marked(term("vacuous"), False)
    return percent(10**log, 2) if log > -5 else f"10<sup>{number(np.ceil(log))}</sup>"


def _table(result: Guarantees, n: int) -> str:
    rows = []
    for name, bound in result.bounds.items():
        cells = [_value(bound, n), number(bound.n_needed())]
        if bound.fails:
            cells = [f"{parts.marked('Does not apply.', False)} {escape(bound.fails)}", "–"]
        symbols = " ".join(map(term, _SYMBOLS[name]))
        rows.append(
            [
                explained(plots.BOUNDS[name][0] + _SCOPE[name]),
                mathml(_FORMULAS[name]),
                symbols,
                *cells,
            ]
        )
    note = "Some margins are estimates from a large sample. " if result.estimated else ""
    note += "For the Lipschitz bound, M and L are estimated on the 200 points."
    return parts.table(
        ["Bound", "Formula", "Symbols", f"At N = {n:,}", "N&nbsp;for&nbsp;5%"], rows
    ) + parts.div("note", note)


def _sentence(result: Guarantees, settings: Settings, really: Array) -> str:
    bound = result.bounds["pointwise"]
    if result.probability >= 1 - settings.alpha:
        safe = "seems safe" if result.probability_error else "is truly safe"
        return f"The point ✚ {safe} enough. Click just outside the dotted line."
    risky = "The point ✚ is too risky, but a lucky sample may pass it."
    if bound.fails:
        return f"{risky} It even passes on average, so no bound exists. Raise t or lower δ."
    share, count = really
    seen = percent(share, 2) if share * count >= FEWEST_PASSES else "too rare to see"
    seen = f" In simulation it is <b>{seen}</b>." if share >= 0 else ""
    if bound.log10(settings.n) > _HARDLY_BELOW_ONE:
        return f"{risky} At your N theory <b>promises next to nothing</b> about that chance.{seen}"
    most = _value(bound, settings.n)
    return f"{risky} At your N theory puts that chance at <b>{most}</b> at most.{seen}"


def _note(result: Guarantees) -> str:
    fails = risk_with_error(1 - result.probability, result.probability_error)
    bound = result.bounds["pointwise"]
    needed = (
        ""
        if bound.fails
        else f" The bound falls to 5% at N&nbsp;=&nbsp;{number(bound.n_needed())}."
    )
    return parts.div("note", f"The point fails {fails} of the time.{needed}")


def _pictures(
    settings: Settings,
    plane: Plane,
    box: Box,
    delta: float,
    chosen: tuple[float, ...] | None,
    more: bool,
) -> Iterator[_Picture]:
    problem, alpha, eps = settings.problem, settings.alpha, settings.eps
    shift = settings.common_shift
    x = chosen_point(
        problem, plane, chosen or convergence.just_infeasible(problem, plane, box, alpha)
    )
    sizes = regions.grid_sizes(settings, plane)
    for size in sizes:
        plain = regions.region(replace(settings, shift=0.0), plane, box, size)
        shrunk = regions.shrunk_outline(replace(settings, alpha=max(delta, 1e-9)), plane, box, size)
        layers = plots.shrunk_layers(plain, *shrunk, np.append(x, 0.0)[None, list(plane.axes)])
        region = plane_chart("", plane, box, layers)
        if len(sizes) > 1:
            yield _Picture(region)
    result = guarantees(problem, x, alpha=alpha, eps=eps, shift=shift, delta=delta)
    counts = np.append(convergence.SIZES, settings.n)
    simulated = [
        convergence.pass_frequency(problem, x, eps, t, risk, settings.seed, counts)
        for t, risk in ((shift, delta), (0.0, alpha))
    ]
    chart = plots.bounds_chart(result, simulated[0][:-1], simulated[1][:-1], settings.n, more)
    sentence = _sentence(result, settings, simulated[0][-1])
    yield _Picture(region, chart, sentence, _table(result, settings.n), _note(result))


class GuaranteesPage(Page[_Picture]):
    key = "guarantees"
    follows = (*SETTINGS, "axes", "view", "point", "delta", "constraint", "more")

    def build(self) -> Node:
        self.convergence: Background[convergence.Convergence] = self.background(
            "Solving as N grows"
        )
        self.table, self.note = parts.text(), parts.text()
        self._alpha, self._lead = self.state.alpha, ""  # of the constraint studied
        self.delta = Slider(label="Stricter risk δ", least=0)
        self.delta.on_change(self._delta_moved)
        self.controls = [self.delta]
        self.switches = [Toggle(label="All five bounds").tied_to(self.state, "more")]
        on_point = partial(self.set_place, "point")
        self.rest = parts.grid(
            self.table,
            self.figure("convergence", "calc(0.5 * var(--plot))"),
            columns="minmax(0, 2fr) minmax(0, 1fr)",
            tablet=parts.ONE,
        )
        return parts.box(
            parts.grid(
                self.figure("bounds", "min(var(--plot), 68vw)", legend_lines=2, main=True),
                parts.box(
                    self.figure(
                        "region",
                        square=True,
                        legend_lines=2,
                        on_point=on_point,
                        on_zoom=self.set_view,
                    ),
                    self.note,
                ),
                columns=f"minmax(20em, 1fr) minmax(0, min(38%, {square_width()}))",
            ),
            self.rest,
        )

    @property
    def _delta(self) -> float:
        return self._alpha if self.state.delta is None else min(self.state.delta, self._alpha)

    def _delta_moved(self) -> None:
        if (value := self.delta.value) != self._delta:
            self.state.delta = None if value >= self._alpha else max(float(value), 0.0)

    def refresh(self) -> None:
        state = self.state
        x = chosen_point(state.problem, state.plane, state.point)
        part = state.settings.part_at(x, state.constraint)
        single = state.settings.of_part(part)
        self._alpha, plane = single.alpha, replace(state.plane, problem=planar(single.problem))
        self._lead = f"Constraint {part + 1} alone. " if state.problem.layout.count > 1 else ""
        self.delta.param.update(end=single.alpha, most=single.alpha, value=self._delta)
        self.live.request(
            partial(_pictures, single, plane, state.box, self._delta, state.point, state.more)
        )
        arguments = (state.problem, state.alpha, state.seed)
        self.rest.visible = state.more
        if state.more:
            self.convergence.run(arguments, partial(convergence.iter_convergence, *arguments))
        else:
            self.convergence.dismiss()

    def draw(self) -> None:
        if picture := self.live.result:
            self.show("region", picture.region)
            if picture.bounds:
                self.show("bounds", picture.bounds)
                self.say(self._lead + picture.sentence)
                self.table.html, self.note.html = picture.table, picture.note
            self.figures["bounds"].stale = self.table.stale = picture.bounds is None
        if result := self.convergence.result:
            self.show("convergence", plots.convergence_chart(result), self.convergence.stale)
