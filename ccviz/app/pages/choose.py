"""Choose ε: the objective at equal risk, and the one answer that comes from it."""

from collections.abc import Callable
from functools import partial
from html import escape

import numpy as np

from ccviz._support.words import number, percent, roughly
from ccviz.analysis.advice.choose import Findings, iter_advice
from ccviz.analysis.advice.curve import GOOD, RULE, Curve
from ccviz.analysis.advice.request import Request
from ccviz.analysis.advice.verdict import NextStep, cautions_on
from ccviz.analysis.binomial import USUAL_CONFIDENCE
from ccviz.app import answers, exports, parts
from ccviz.app.page import Page
from ccviz.app.paper_view import PaperView
from ccviz.app.runners import Background
from ccviz.app.state import SETTINGS
from ccviz.app.view.controls import Button, Toggle
from ccviz.app.view.nodes import Node
from ccviz.plots.advice import curve_chart

_ESTIMATING = (
    "<i>Bias and variance</i> finds another ε, the best for estimating the quantile. There bias "
    "counts in full; here the shift cancels it."
)
_MARGIN = "The curve is at α itself, while the answer keeps a margin for its proof."


def _of_your_eps(curve: Curve, eps: float) -> str:
    yours, index = f"Your ε = {number(eps, 4)}", curve.nearest(eps)
    if index is None:
        side, zone = ("below", curve.zones[0]) if eps < curve.eps[0] else ("above", curve.zones[-1])
        return f"{yours} lies {side} those tried" + ("." if zone == GOOD else f", and is {zone}.")
    if curve.zones[index] == GOOD:
        return f"{yours} {parts.marked('will do', True)}."
    verdict = f"{yours} is {parts.marked(curve.zones[index], False)}"
    if curve.will_do[index]:
        return f"{verdict}: it does well here, but its neighbours do not."
    if not np.isfinite(curve.loss[index]):
        return f"{verdict}: no solution near it reaches the risk allowed."
    loss, size = curve.loss[index], abs(curve.objective[index])
    share = f" ({percent(loss / size, 2)})" if loss < size / 2 else ""
    return f"{verdict}: at equal risk it gives up about {roughly(loss)}{share}."


class ChoosePage(Page[None]):
    key = "choose"
    follows = (*SETTINGS, "confident", "replications", "paper")

    def build(self) -> Node:
        self.study: Background[Findings] = self.background("Solving across ε")
        self.paper = PaperView(self)
        self._others = self.number("replications", "Other samples")
        self._confident = self.checkbox("confident", "Certify with 95% confidence")
        self.controls = [self._confident, self._others]
        self.switches = [Toggle(label="The paper's view").tied_to(self.state, "paper")]
        self.yours, self.notes, self.answer, self.roles = (parts.text() for _ in range(4))
        self.cautions = parts.text()
        self._step: NextStep | None = None
        self.next = Button("", self._take_step, look="primary", visible=False)
        self.use = Button("Use this ε and shift on every page", self._apply, disabled=True)
        self.downloads = [
            self._download("Solution (CSV)", "solution.csv", self._solution),
            self._download("Curve (CSV)", "curve.csv", self._curve),
            self._download("Report (HTML)", "report.html", self._of_subject(exports.report)),
            self._download("Python", "reproduce.py", self._of_subject(exports.script)),
        ]
        height = "calc(var(--plot) - 8 * var(--size))"
        self.picture = parts.box(
            self.figure("curve", height, legend_lines=2), self.yours, self.notes
        )
        result = parts.box(
            parts.row(self.next, self.use),
            self.cautions,
            self.answer,
            self.roles,
            parts.row(*self.downloads),
        )
        self.main = parts.grid(self.picture, result, columns="minmax(0, 11fr) minmax(0, 9fr)")
        return parts.box(self.main, self.paper.view)

    @staticmethod
    def _solution(study: Findings) -> str:
        assert study.answer and study.answer.report
        return exports.solution_csv(study.answer.report)

    @staticmethod
    def _curve(study: Findings) -> str:
        assert study.answer and study.answer.curve
        return exports.curve_csv(study.answer.curve)

    def _of_subject(self, write: Callable[..., str]) -> Callable[[Findings], str]:
        return lambda study: write(study, self.state.subject)

    def _download(self, label: str, filename: str, write: Callable[[Findings], str]) -> Button:
        def save() -> None:
            if study := self.study.current:
                self.session.save(filename, lambda: write(study).encode())

        return Button(label, save, disabled=True)

    def _take_step(self) -> None:
        if self._step:
            self.state.param.update(self._step.settings)

    def _apply(self) -> None:
        assert self.study.result and self.study.result.answer
        tuning = self.study.result.answer.tuning
        pairs = zip(np.atleast_1d(tuning.shift), tuning.constraints, strict=True)
        shifts = tuple(float(f"{shift:.6g}") for shift, each in pairs if each.eps)  # with noise
        self.state.param.update(
            eps=float(f"{tuning.eps:.6g}"),
            shift=shifts[0] if len(shifts) == 1 else 0.0,
            shifts=shifts if len(shifts) > 1 else None,
            guided=False,
        )

    def refresh(self) -> None:
        state = self.state
        confidence = USUAL_CONFIDENCE if state.confident else None
        request = Request(state.studied, state.n, state.alpha, state.seed, confidence)
        self._others.visible = state.paper or not request.in_folds
        self._confident.visible, self.main.visible = not request.exact, not state.paper
        self.ask("Which ε would the paper choose?" if state.paper else "")
        self.paper.refresh(request)
        if state.paper:
            self.study.dismiss()
            return
        steps = partial(iter_advice, request, state.replications)
        self.study.run((request, state.replications), steps)

    def draw(self) -> None:
        if self.state.paper:
            self.paper.draw()
            return
        study, stale = self.study.result, self.study.stale
        found = study.answer if study else None
        offered = found is not None and found.curve is not None
        for button in (self.use, *self.downloads[:2]):
            button.disabled = stale or not offered
        self.next.disabled = stale
        for button in self.downloads[2:]:
            button.disabled = stale or found is None
        self.mark_eps("recommended", found.tuning.eps if found and offered and not stale else None)
        if study is None:
            self.say("Solving across ε…")
        else:
            self._show(study, stale)

    def _show(self, study: Findings, stale: bool) -> None:
        request, found = study.request, study.answer
        self._step = study.verdict.step
        self.next.param.update(
            visible=bool(self._step), label=self._step.label if self._step else ""
        )
        self.use.look = "" if self._step else "primary"
        self.picture.visible = self.use.visible = bool(found and found.curve)
        self.main.stale = stale
        self.say(answers.headline(study), stale)
        self.roles.html = answers.roles_bar(study)
        if found is None:
            self.answer.html = self.cautions.html = ""
            return
        self.cautions.html = parts.div(
            "notice", escape(" ".join([*cautions_on(found), *study.notes]))
        )
        self.answer.html = answers.answer_panel(found.report) if found.report else ""
        if found.curve is None:
            return
        self.show(
            "curve", curve_chart(found.curve, request.risks, self.state.eps, request.in_folds)
        )
        self.yours.html = _of_your_eps(found.curve, self.state.eps)
        notes = [*map(escape, found.remarks), _MARGIN * request.tests_a_path, _ESTIMATING]
        self.notes.html = parts.div("note", " ".join(notes))
        self.notes.html += parts.folded("How the zones are drawn", escape(RULE))
