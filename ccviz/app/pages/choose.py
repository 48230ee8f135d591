"""Choose ε: the answer with its verdict, and what is holding it back."""

from collections.abc import Callable
from functools import partial
from html import escape

import numpy as np

from ccviz.analysis.advice.choose import Findings, iter_everything
from ccviz.analysis.advice.curve import RULE
from ccviz.analysis.advice.losses import best_step
from ccviz.analysis.advice.request import Request
from ccviz.analysis.advice.verdict import NextStep, cautions_on
from ccviz.analysis.binomial import USUAL_CONFIDENCE
from ccviz.analysis.margins import MOST_MARGINS
from ccviz.analysis.solution_report import SolutionReport
from ccviz.app import answers, exports, losses, parts
from ccviz.app.page import Page
from ccviz.app.paper_view import PaperView
from ccviz.app.runners import Background
from ccviz.app.state import SETTINGS
from ccviz.app.view.controls import Button, Toggle
from ccviz.app.view.nodes import Node
from ccviz.plots.indexed import fan_chart, largest_family, step_risk_chart, variable_chart
from ccviz.plots.losses import sizes_chart
from ccviz.plots.risk import margin_chart

_ESTIMATING = (
    "<i>Bias and variance</i> finds another ε, the best for estimating the quantile. There bias "
    "counts in full; here the shift cancels it."
)


class ChoosePage(Page[None]):
    key = "choose"
    follows = (*SETTINGS, "confident", "replications", "paper")

    def build(self) -> Node:
        self.study: Background[Findings] = self.background("Solving across ε and N")
        self.paper = PaperView(self)
        self._others = self.number("replications", "Other samples")
        self._confident = self.checkbox("confident", "Certify with 95% confidence")
        self.controls = [self._confident, self._others]
        self.switches = [Toggle(label="The paper's view").tied_to(self.state, "paper")]
        self.about_eps, self.notes, self.answer, self.cautions, self.bar = (
            parts.text() for _ in range(5)
        )
        self._step: NextStep | None = None
        self._reported: SolutionReport | None = None
        self.next = Button("", self._take_step, look="primary", visible=False)
        self.use = Button("Use this ε and shift on every page", self._apply, disabled=True)
        self.downloads = [
            self._download("Solution (CSV)", "solution.csv", self._solution),
            self._download("Curve (CSV)", "curve.csv", self._curve),
            self._download("Report (HTML)", "report.html", self._of_subject(exports.report)),
            self._download("Python", "reproduce.py", self._of_subject(exports.script)),
        ]
        self.figure("curve", "calc(var(--plot) - 16.5 * var(--size))", legend_lines=2, main=True)
        self.causes = [parts.text() for _ in range(MOST_MARGINS)]
        self.margins = [
            parts.box(self.figure(f"margin {k}", "var(--margin)"), causes)
            for k, causes in enumerate(self.causes)
        ]
        self.risks = parts.box(*self.margins, look="margins")
        steps = (self.figure(name, "16em", legend_lines=1) for name in ("fan", "step risks"))
        self.steps = parts.grid(*steps, columns="minmax(0, 3fr) minmax(0, 2fr)")
        self.picture = parts.box(self.steps, self.about_eps, self.figures["curve"], self.risks)
        self.figure("decision", "10em", legend_lines=1).visible = False
        result = parts.box(
            self.cautions,
            self.figures["decision"],
            self.answer,
            self.bar,
            parts.row(self.next, self.use),
            parts.row(*self.downloads),
            self.notes,
        )
        self.main = parts.grid(result, self.picture, columns="minmax(0, 9fr) minmax(0, 11fr)")
        return parts.box(self.main, self.paper.view)

    @staticmethod
    def _solution(study: Findings) -> str:
        assert study.answer and study.answer.report
        return exports.solution_csv(study.answer.report, study.answer.tuning)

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
        self.state.use(tuning.eps, [shift for shift, each in pairs if each.eps])  # with noise

    def refresh(self) -> None:
        state = self.state
        confidence = USUAL_CONFIDENCE if state.confident else None
        request = Request(state.studied, state.n, state.alpha, state.study_seed, confidence)
        self._others.visible = state.paper or not request.in_folds
        self._confident.visible, self.main.visible = not request.exact, not state.paper
        self.ask("Which ε would the paper choose?" if state.paper else "")
        self.paper.refresh(request)
        if state.paper:
            self.study.dismiss()
            return
        steps = partial(iter_everything, request, state.replications)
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
        marked = found and offered and not (stale or found.indifference)
        self.mark_eps("recommended", found.tuning.eps if found and marked else None)
        self.picture.visible = self.use.visible = offered
        if found and not stale and found.tuning.solution is not self.state.solution:
            self.state.solution = found.tuning.solution
        if study is None:
            self.say("Solving across ε…")
        else:
            self._show(study, stale)

    def _show(self, study: Findings, stale: bool) -> None:
        request, found, self._step = study.request, study.answer, study.verdict.step
        self.main.stale = stale
        self.say(answers.headline(study), stale)
        self.next.look, self.use.look = ("primary", "") if self._step else ("", "primary")
        self.cautions.html = self.bar.html = self.notes.html = ""
        if (report := found.report if found else None) is not self._reported:
            self._reported = report
            self._show_report(report, bool(found and found.indifference))
        if found and found.report and study.losses:
            words, gain, step = best_step(request, found, study.losses)
            self.bar.html = losses.bar(study.losses, found.report, words, gain)
            self._step = self._step or step
        self.next.param.update(
            visible=bool(self._step), label=self._step.label if self._step else ""
        )
        if found is None:
            return
        self.cautions.html = parts.div(
            "notice", escape(" ".join([*cautions_on(found), *study.notes]))
        )
        if found.report is None:
            return
        self.about_eps.html = losses.about_eps(study, self.state.eps)
        self.figures["curve"].visible = study.sizes is not None
        if study.sizes:
            objective, is_data = found.report.objective.value, request.problem.is_data
            self.show("curve", sizes_chart(study.sizes, objective, self.state.eps, is_data))
        about = f"{answers.roles_bar(study)}<p>{escape(RULE)}</p><p>{_ESTIMATING}</p>"
        self.notes.html = parts.div("note", escape(" ".join(found.remarks)))
        self.notes.html += parts.folded("How this was found", about)

    def _show_report(self, report: SolutionReport | None, alone: bool) -> None:
        """It stays the same while the curves fill in."""
        family = largest_family(report.variables) if report else None
        self.figures["decision"].visible = family is not None
        self.answer.html = answers.answer_panel(report) if report else ""
        if report is None:
            return
        if family:
            self.show("decision", variable_chart(report.variables, report.x, family))
        self.steps.visible, margins = report.fan is not None, report.margins
        if report.fan:
            self.show("fan", fan_chart(report.fan))
            self.show("step risks", step_risk_chart(report.fan))
        tall = alone and len(margins) < MOST_MARGINS and not report.fan
        self.risks.variables = {"margin": "calc(0.65 * var(--plot))" if tall else "9.5em"}
        for k, (box, causes) in enumerate(zip(self.margins, self.causes, strict=True)):
            box.visible = k < len(margins)
            if box.visible:
                self.show(f"margin {k}", margin_chart(margins[k]))
                causes.html = answers.causes(margins[k])
