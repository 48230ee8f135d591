"""The paper's view of *Choose ε*: the sweep with no shift, its bisection, and a diagnosis."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from html import escape

from ccviz._support.words import number, risk_with_error
from ccviz.analysis.advice.request import Request
from ccviz.analysis.advice.unshifted import Unshifted, iter_unshifted
from ccviz.analysis.diagnosis import Diagnosis, diagnose
from ccviz.analysis.sweep import RULES
from ccviz.app import exports, parts
from ccviz.app.page import Page
from ccviz.app.runners import Background
from ccviz.app.view.controls import Button
from ccviz.jobs.executor import VisitorExecutor
from ccviz.pictures.settings import Settings
from ccviz.plots.advice import sweep_charts
from ccviz.plots.glossary import term

_SMALL = ("objective", "iterations", "distinct", "window")
_WHY_ANOTHER = (
    "The zones are for all samples together, and the bisection follows yours, so it may end "
    "outside the good one. The recommended ε comes with a shift, so it may lie in any zone."
)


@dataclass(frozen=True)
class _Check:
    settings: Settings
    diagnosis: Diagnosis


def _diagnose_in_worker(settings: Settings) -> Diagnosis:
    return diagnose(
        settings.problem, settings.xi, alpha=settings.alpha, eps=settings.eps, shift=settings.shift
    )


def _diagnose(settings: Settings, executor: VisitorExecutor) -> Iterator[tuple[_Check, float]]:
    yield _Check(settings, executor.call(_diagnose_in_worker, settings)), 1.0


def _of_your_eps(check: _Check) -> str:
    settings, diagnosis = check.settings, check.diagnosis
    shift = f"shift {number(settings.common_shift)}" if settings.shift else "no shift"
    shift = "a shift for each" if isinstance(settings.shift, tuple) else shift
    return (
        f"<h3>Your ε = {number(settings.eps, 4)}, with {shift}</h3>"
        f"<p>{escape(diagnosis.verdict)}</p>{parts.bullets(diagnosis.warnings.values())}"
    )


def _sentence(view: Unshifted) -> str:
    found, lead = view.bisection, f"With no {term('shift')}, ε alone must set the risk."
    if found is None:
        return lead
    search = f"The paper's {term('bisection')}"
    if not found.satisfied:
        return f"{lead} {search} finds <b>no ε that is safe enough</b> on this sample."
    return (
        f"{lead} {search} ends at <b>ε = {number(found.eps)}</b> on this sample, with objective "
        f"{number(found.objective, 6)} and a risk of "
        f"{risk_with_error(1 - found.probability, found.probability_error)}."
    )


class PaperView:
    def __init__(self, page: Page) -> None:
        self._page = page
        self._sweep: Background[Unshifted] = page.background("Solving with no shift")
        self._check: Background[_Check] = page.background("Diagnosing")
        self._about, self._diagnosis = parts.text(), parts.text()
        self._download = Button("Sweep (CSV)", self._save)
        tall = "calc(0.6 * var(--plot) - 2 * var(--size))"
        short = "calc(0.4 * var(--plot) - 1.6 * var(--size))"
        self.view = parts.box(
            parts.grid(
                page.figure("probability", tall, legend_lines=2),
                parts.box(self._diagnosis, self._about, parts.row(self._download)),
                columns="minmax(0, 3fr) minmax(0, 2fr)",
            ),
            parts.grid(
                *(page.figure(name, short) for name in _SMALL),
                columns="repeat(4, minmax(0, 1fr))",
                phone=parts.TWO,
                gap="4px",
            ),
        )

    def _save(self) -> None:
        if found := self._sweep.result:
            self._page.session.save("sweep.csv", lambda: exports.sweep_csv(found.sweep).encode())

    def refresh(self, request: Request) -> None:
        state = self._page.state
        self.view.visible = state.paper
        if not state.paper:
            self._sweep.dismiss()
            self._check.dismiss()
            return
        self._check.run(state.settings, partial(_diagnose, state.settings))
        steps = partial(iter_unshifted, request, state.replications)
        self._sweep.run((request, state.replications), steps)

    def draw(self) -> None:
        page, view, check = self._page, self._sweep.result, self._check.result
        self._download.disabled = not self._sweep.done
        self._diagnosis.html = _of_your_eps(check) if check else ""
        self._diagnosis.stale = self._check.stale
        if view is None:
            page.say("Solving with no shift…")
            return
        page.say(_sentence(view), self._sweep.stale)
        found = None if self._sweep.stale else view.bisection
        page.mark_eps("bisection", found.eps if found and found.satisfied else None)
        for name, chart in sweep_charts(view.sweep, view.bisection, page.state.eps).items():
            page.show(name, chart, self._sweep.stale)
        several = page.state.problem.layout.count > 1
        scaled = " The probability is the most strained constraint's, scaled to α." * several
        self._about.html = (
            parts.div("note", _WHY_ANOTHER)
            + parts.div("notice", parts.bullets(view.notes))
            + parts.folded("How these zones are drawn", escape(RULES + scaled))
        )
        self._about.stale = self._sweep.stale
