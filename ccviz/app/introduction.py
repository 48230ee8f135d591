"""The four steps in which *Region* builds its picture for a newcomer."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ccviz._support.words import counted, number, percent
from ccviz.analysis.framing import frame
from ccviz.analysis.planes import Box, Plane
from ccviz.app import parts
from ccviz.app.links import INTRODUCTION_STEPS
from ccviz.app.state import State
from ccviz.app.view.controls import Button
from ccviz.pictures import region as regions
from ccviz.pictures import scenario_lines
from ccviz.pictures.overview import overview
from ccviz.pictures.settings import Settings
from ccviz.plots.chart import Chart
from ccviz.plots.glossary import explained
from ccviz.plots.region import intro_layers, plane_chart

_TITLES = (
    "One scenario is one line",
    "A sample is many lines",
    "Let a few of them fail",
    "Smooth the kinks away",
)
_FIRST_FELT = {"n": 2, "alpha": 3, "eps": 4, "shift": 4}  # the step at which a slider matters
_IDEA = (
    "You must decide before you know how chance will turn out. To be safe whatever happens is "
    "dear, or impossible. So a chance constraint lets its rule fail, with a small probability α.",
    "Often the distribution is unknown or awkward, and all you have is a sample of scenarios. "
    "These pages show what that does to the problem, and how smoothing helps.",
)


@dataclass(frozen=True)
class Slide:
    step: int
    chart: Chart
    sentence: str

    @property
    def title(self) -> str:
        return f"{self.step} of {INTRODUCTION_STEPS}. {_TITLES[self.step - 1]}"


def _sentence(step: int, settings: Settings, kinks: int | None) -> str:
    size, most = counted(settings.n, "scenario"), scenario_lines.MOST_DRAWN
    if step == 1:
        return (
            "A chance constraint is a rule with something random in it. In one scenario "
            "it is an ordinary line. Each point is a decision, and those in the blue keep it."
        )
    if step == 2:
        drawn = f"the first {most} of {size}" if settings.n > most else size
        return (
            f"Here {'are' if settings.n > 1 else 'is'} {drawn}. Keeping every one leaves only the "
            "blue, and that shrinks as N grows. Move N."
        )
    if step == 3:
        corners = "kinks" if kinks is None else counted(kinks, "kink")
        return (
            f"Now a decision may cross a share α = {percent(settings.alpha, 4)} of the lines. The "
            f"region grows, but its edge hops from line to line, with {corners}. Move α."
        )
    if not settings.eps:
        return "At ε = 0 each piece of the edge still follows one line. Raise ε to blend them."
    return (
        f"Blend the lines within ε = {number(settings.eps, 4)} of the edge, and it is smooth. The "
        "dotted curve is the true edge. Move ε: too much cuts into the region."
    )


def slides(step: int, settings: Settings, plane: Plane, view: Box | None) -> Iterator[Slide]:
    box = view or (frame(settings.problem).box(plane.axes) if plane.has_level else overview(plane))
    draw = scenario_lines.one_line if step == 1 else scenario_lines.first_lines
    lines, sizes = draw(plane, settings.n, settings.seed, box), regions.grid_sizes(settings, plane)
    for size in sizes if step > 2 else sizes[:1]:
        found = regions.kinks(settings, plane, box, size) if (step, size) == (3, sizes[-1]) else 0
        kinks = found if isinstance(found, np.ndarray) else None
        layers = intro_layers(step, lines, regions.region(settings, plane, box, size), kinks)
        chart = plane_chart("", plane, box, layers)
        sentence = _sentence(step, settings, None if kinks is None else len(kinks))
        yield Slide(step, chart, explained(sentence))


class Introduction:
    def __init__(self, state: State) -> None:
        self._state = state
        self._back = Button("Back", lambda: self._go(state.step - 1))
        self._next = Button(
            "Next", lambda: self._go((state.step + 1) % (INTRODUCTION_STEPS + 1)), look="primary"
        )
        self._skip = Button("Skip", lambda: self._go(0))
        self._begin = Button("Introduction", lambda: self._go(1))
        self.buttons = [self._next, self._back, self._skip, self._begin]
        self.card = parts.text()
        state.param.watch(lambda *events: self._moved([e.name for e in events]), [*_FIRST_FELT])

    def _go(self, step: int) -> None:
        self._state.step = step

    def _moved(self, names: list[str]) -> None:
        """A slider that does nothing at this step leads on to the one where it does."""
        if self._state.step and len(names) == 1:
            self._go(max(self._state.step, _FIRST_FELT[names[0]]))

    def follow(self) -> None:
        step = self._state.step
        self._begin.visible, self._next.visible = not step, bool(step)
        self._back.visible, self._skip.visible = step > 1, 0 < step < INTRODUCTION_STEPS
        self._next.label = "Next" if step < INTRODUCTION_STEPS else "Explore"
        self.card.visible = bool(step)
        if step:
            idea = "".join(f"<p>{explained(each)}</p>" for each in _IDEA)
            statement = parts.statement(self._state.problem, "large", 8)
            self.card.html = parts.div(
                "card", f"<h3>The idea</h3>{idea}<h3>This problem</h3>{statement}"
            )
