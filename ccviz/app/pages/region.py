"""Feasible region: the paper's Figure 2, and the risk that is really taken along its boundary."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from typing import Any

import numpy as np

from ccviz._support.arrays import evenly
from ccviz._support.checks import Array
from ccviz._support.words import counted, number, percent, roughly, shortened
from ccviz.analysis.framing import frame
from ccviz.analysis.planes import Box, Plane, planar
from ccviz.analysis.truth import Truth
from ccviz.app import parts
from ccviz.app.figure import square_width
from ccviz.app.introduction import Introduction, Slide, slides
from ccviz.app.page import PREDICT, Page
from ccviz.app.state import SETTINGS
from ccviz.app.view.controls import Button, Select
from ccviz.app.view.nodes import Node
from ccviz.jobs.latest import yield_to_others
from ccviz.jobs.turns import turns
from ccviz.pictures import region as regions
from ccviz.pictures.boundary_risk import BoundaryRisk, RiskCurve, boundary_risk, unrolled_boundary
from ccviz.pictures.contours import NOTHING
from ccviz.pictures.deterministic import deterministic
from ccviz.pictures.one_variable import Along, along_variable
from ccviz.pictures.overview import overview
from ccviz.pictures.point import point_view
from ccviz.pictures.scenario_lines import lines_of
from ccviz.pictures.settings import Settings
from ccviz.plots import region as plots
from ccviz.plots import risk as risk_plots
from ccviz.plots.chart import Chart
from ccviz.plots.glossary import explained, term

_MOST_DECIDERS, _FEW_KINKS = 30, 20
_HINT = "★ is the sample's optimum, and ☆ the true one. Point at a curve to find it on the map."
_OF_THE_SAMPLE = "(?!true|field|admitted|cut off|ends).*"  # the layers that give no truth away
_ONE_SIDED = 0.8  # the mean miss over the typical one, from which it is called a bias


@dataclass(frozen=True)
class _Picture:
    charts: dict[str, Chart]
    sentence: str = ""  # empty, as is the note, while the risk is still to come
    note: str = ""


@dataclass(frozen=True)
class _Choices:
    field: str
    others: bool
    more: bool
    point: tuple[float, ...] | None
    constraint: int | None
    finest: int


def _miss(curve: RiskCurve, alpha: float | None) -> str:
    typical = float(np.abs(curve.excess).mean())
    if alpha is None:
        return f"<b>{typical:.0%}</b>"
    return f"<b>{number(100 * typical * alpha, 2)} points</b>"


def _smoothing(settings: Settings) -> str:
    return term(settings.smoothing, settings.smoothing.title())


def _sentence(settings: Settings, region: regions.Region, risk: BoundaryRisk) -> str:
    if not len(risk.empirical.excess):
        side = "feasible" if region.empirical.mean() <= 0 else "infeasible"
        return f"<b>Everything in view is {side}</b>, so no boundary shows. Zoom out, or move α."
    allowed = np.unique(risk.empirical.allowed[np.isfinite(risk.empirical.allowed)])
    alpha = float(allowed[0]) if len(allowed) == 1 else None
    first = (
        f"Along the {term('empirical')} boundary the real risk is typically "
        f"{_miss(risk.empirical, alpha)} off what is allowed."
    )
    if risk.smoothed is None:
        return f"{first} Raise ε to smooth it."
    if not len(excess := risk.smoothed.excess):
        return f"{first} {_smoothing(settings)}, <b>no boundary is left in view</b>."
    lean, side = excess.mean() / (np.abs(excess).mean() or 1.0), ""
    if abs(lean) > _ONE_SIDED:
        side = f", on the <b>{'risky' if lean > 0 else 'cautious'}</b> side"
    return f"{first} {_smoothing(settings)}, it is {_miss(risk.smoothed, alpha)} off{side}."


def _source(risks: Truth) -> str:
    if not risks.scenarios:
        return "The risk is exact."
    rows = counted(risks.scenarios, "held-out row" if risks.held_out else "other scenario")
    error = np.nanmedian(risks.error) if np.isfinite(risks.error).any() else 0.0
    return f"The risk is estimated from {rows}, to about ±{number(100 * error, 1)} points."


def _numbered(region: regions.Region, risk: BoundaryRisk) -> str:
    shown = [k for k in np.unique(risk.empirical.parts).tolist() if k >= 0 and region.parts]
    return "".join(
        f" <b>{k + 1}</b> is “{escape(shortened(region.parts[k].name, 40))}”." for k in shown[:6]
    )


def _areas(region: regions.Region, kinks: Array | float) -> str:
    named = {"empirical": "empirical", "smoothed": region.name}
    rows = [
        [name, f"{each.admitted_share:.1%}", f"{each.cut_off_share:.1%}"]
        for key, name in named.items()
        if name and np.isfinite((each := region.mistakes[key]).share)
    ]
    head = ["Area", "wrongly admitted", "wrongly cut off"]
    count = counted(len(kinks), "kink") if isinstance(kinks, np.ndarray) else ""
    count = count or f"about {roughly(float(kinks))} kinks, too dense to mark"
    table = parts.table(list(map(explained, head)), rows) if rows else ""
    return f" {explained(f'The empirical boundary has {count}.')}{table}"


def _shadings(smoothing: str, chosen: str) -> dict[str, str]:
    """With no smoothing, two fields are one. The chosen one stands for both, and so is kept."""
    options: dict[str, str] = {}
    for field, label in plots.FIELDS.items():
        name = label.replace("smoothed", smoothing or "empirical")
        options[name] = chosen if options.get(name) == chosen else field
    return options


def _at_point(
    settings: Settings, plane: Plane, box: Box, choices: _Choices
) -> tuple[dict[str, Chart], Array, tuple[list[Array], Array]]:
    """Its charts, its place, and the boundaries and weights of the scenarios that decide there."""
    if choices.point is None:
        return {}, NOTHING, ([], np.zeros(0))
    place = np.array([choices.point]) * [1, not plane.has_level]
    x = np.clip(plane.points(place)[0], plane.problem.lower, plane.problem.upper)
    single = settings.of_part(part := settings.part_at(x, choices.constraint))
    own = replace(plane, problem=planar(single.problem))
    view = point_view(single, own.problem, x)
    few = np.argsort(view.window.index)[evenly(len(view.deciders), _MOST_DECIDERS)]
    lines = lines_of(own, single.xi[view.deciders[few]], box).each
    which = f"Constraint {part + 1}" if settings.problem.layout.count > 1 else "The violation C"
    charts = {
        "cdf": plots.cdf_chart(view, single.alpha, f"{which} at ✚"),
        "weights": plots.weights_chart(view),
    }
    return charts, x[None, list(plane.axes)], (lines, view.window.weights[few])


def _pictures(
    settings: Settings, plane: Plane, view: Box | None, choices: _Choices
) -> Iterator[_Picture]:
    box = view or overview(plane)
    beside, point, deciders = _at_point(settings, plane, box, choices)
    extras = plots.Extras(choices.field, choices.more, point, deciders)

    def the_map(size: int, kinks: Array | float | None = None) -> tuple[regions.Region, _Picture]:
        region = regions.region(settings, plane, box, size)
        marked = isinstance(kinks, np.ndarray) and (choices.more or len(kinks) <= _FEW_KINKS)
        shown = replace(extras, kinks=np.asarray(kinks) if marked else NOTHING)
        true = unrolled_boundary(settings, plane, box, region)
        chart = plots.region_chart(plane, box, region, true, shown)
        return region, _Picture({"region": chart, **beside})

    def with_risk(region: regions.Region, drawn: _Picture) -> _Picture:
        risk = boundary_risk(settings, plane, box, region)
        chart = risk_plots.boundary_risk_chart(risk, region.name, region.optima["smoothed"])
        areas = _areas(region, kinks) if choices.more and kinks is not None else ""
        note = _source(risk.empirical.risks) + _numbered(region, risk) + areas
        return _Picture(drawn.charts | {"risk": chart}, _sentence(settings, region, risk), note)

    *coarse, fine = regions.grid_sizes(settings, plane, box, choices.finest)
    for size in coarse:
        yield the_map(size)[1]
    find_kinks = partial(
        regions.kinks, settings, plane, box, fine, None if choices.more else _FEW_KINKS
    )
    quick = not (coarse or choices.more) and regions.kinks_are_ready(settings, plane, box, fine)
    kinks = find_kinks() if quick else None
    region, drawn = the_map(fine, kinks)
    if turns.crowded:  # everybody's map comes before anybody's risk
        yield drawn
        yield_to_others()
    yield with_risk(region, drawn)
    if (quick or (choices.finest < regions.FINE and not choices.more)) and not choices.others:
        return  # a class's phones are spared the search for kinks
    kinks = find_kinks()
    for index in range(regions.OTHER_SAMPLES * choices.others):
        other = regions.other_boundaries(settings, plane, box, fine // 2, index)
        extras = replace(extras, others=(*extras.others, other))
        if coarse:
            yield with_risk(*the_map(fine, kinks))
    yield with_risk(*the_map(fine, kinks))


def _of_one_variable(settings: Settings, found: Along) -> str:
    if found.near is None or "empirical" not in found.near.limits:
        side = "feasible" if found.empirical.mean() <= 0 else "infeasible"
        return f"<b>Everything in view is {side}</b>, so no limit shows. Zoom out, or move α."
    risks = {name: f"<b>{percent(risk, 2)}</b>" for name, (_, risk) in found.near.limits.items()}
    first = f"At the limit that the sample sets, the real risk is {risks['empirical']}."
    if not settings.smoothing:
        return f"{first} Raise ε to smooth it."
    return f"{first} {_smoothing(settings)}, it is {risks.get('smoothed', 'out of view')}."


def _one_variable(
    settings: Settings, plane: Plane, view: Box | None, choices: _Choices
) -> Iterator[_Picture]:
    known, name = frame(settings.problem), plane.labels[0]
    box = view or known.box(plane.axes)
    found, fixed = along_variable(settings, plane, *box[:2]), deterministic(plane, box)
    better = np.nan_to_num(np.sign(fixed.downhill(np.array([known.focus[0], sum(box[2:]) / 2]))[0]))
    charts = _at_point(settings, plane, box, choices)[0]
    charts["line"] = risk_plots.quantiles_along_chart(found, name, settings.smoothing, int(better))
    if found.near:
        charts["risk"] = risk_plots.near_limit_chart(found.near, name, settings.smoothing)
    note = _source(found.near.true) if found.near else ""
    yield _Picture(charts, _of_one_variable(settings, found), note)


class RegionPage(Page[_Picture | Slide]):
    key = "region"
    can_be_saved = True
    follows = (*SETTINGS, "axes", "view", "point", "field", "others", "more", "constraint", "step")
    without_truth = PREDICT

    def build(self) -> Node:
        self.shading = Select(label="Shading").tied_to(self.state, "field")
        self.controls = [
            self.checkbox("others", "Overlay 20 other samples"),
            self.checkbox("more", "Mark every kink and mistake"),
            self.shading,
        ]
        self._of_planes = tuple(self.controls)
        self.introduction, self.note = Introduction(self.state), parts.text()
        self.switches = list(self.introduction.buttons)
        half = "calc(var(--plot) / 2 - 3.6 * var(--size))"
        risk = self.figure(
            "risk", "calc(var(--plot) - 4 * var(--size))", legend_lines=1, marks="region", main=True
        )
        self.along = parts.box(self.telling(risk, self.note))
        self.at_point = parts.box(
            self.figure("cdf", half, legend_lines=1, plain=_OF_THE_SAMPLE),
            self.figure("weights", half, legend_lines=2, plain=_OF_THE_SAMPLE),
            parts.row(Button("Back to the risk", lambda: setattr(self.state, "point", None))),
        )
        pointing: dict[str, Any] = {
            "on_point": partial(self.set_place, "point"),
            "on_zoom": self.set_view,
            "main": True,
            "plain": _OF_THE_SAMPLE,
        }
        return parts.grid(
            self.figure("region", square=True, **pointing),
            self.figure("line", **pointing),
            parts.box(self.introduction.card, self.along, self.at_point),
            columns="minmax(0, var(--region)) minmax(20em, 1fr)",
        )

    def refresh(self) -> None:
        state = self.state
        settings, plane = state.settings, state.plane
        self.introduction.follow()
        on_a_line = plane.has_level and not state.step
        self.figures["line"].visible, self.figures["region"].visible = on_a_line, not on_a_line
        self.at_point.visible = bool(state.point and not state.step)
        self.along.visible = not (state.point or state.step)
        for each in (*self.tries, *self.controls):
            each.visible = not (state.step or (on_a_line and each in self._of_planes))
        self.view.variables = {"region": square_width(state.field != "none" and not state.step)}
        self.shading.options = _shadings(settings.smoothing, state.field)
        if state.step:
            self.live.request(partial(slides, state.step, settings, plane, state.view))
            return
        choices = _Choices(
            state.field, state.others, state.more, state.point, state.constraint, state.finest_grid
        )
        draw = _one_variable if on_a_line else _pictures
        self.live.request(partial(draw, settings, plane, state.view, choices))

    def draw(self) -> None:
        picture = self.live.result
        if isinstance(picture, Slide):
            self.ask(picture.title)
            self.say(picture.sentence)
            self.show("region", picture.chart)
        elif picture:
            self.ask()
            for name, chart in picture.charts.items():
                self.show(name, chart)
            self.along.stale = "risk" not in picture.charts and (
                self.live.slow or not self.live.busy
            )
            if picture.sentence:
                hint = _HINT * ("region" in picture.charts)
                self.say(picture.sentence)
                self.note.html = parts.div("note", hint + " " + picture.note)
