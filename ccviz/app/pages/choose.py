"""Choose ε: the sweep, a recommendation with its certificate, and a diagnosis of the current ε."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from html import escape

import numpy as np

from ccviz.analysis.advice import Advice, Request, growing_advice, request_of
from ccviz.analysis.diagnosis import Diagnosis, diagnose
from ccviz.analysis.sweep import RULES
from ccviz.app import exports, parts
from ccviz.app.page import Page
from ccviz.app.runners import Background
from ccviz.app.state import SETTINGS
from ccviz.app.view.controls import Button
from ccviz.app.view.nodes import Node
from ccviz.jobs.job import VisitorExecutor
from ccviz.pictures.settings import Settings
from ccviz.plots.advice import sweep_charts

_CONFIDENCE = 0.95
_ZONES_AND_SHIFT = (
    "Curves and zones are for no shift. A shift takes back the bias of a large ε, so the "
    "recommendation can lie outside the green."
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


def _lead_bold(verdict: str) -> str:
    lead, colon, rest = escape(verdict).partition(":")
    return f"<b>{lead}</b>:{rest}" if colon and len(lead) < 60 else lead + colon + rest


class ChoosePage(Page[None]):
    key = "choose"
    follows = (*SETTINGS, "confident", "replications")

    def build(self) -> Node:
        self.study: Background[Advice] = self.background("Solving across ε")
        self.check: Background[_Check] = self.background("Diagnosing")
        self.controls = [
            self.checkbox("confident", "Aim for 95% confidence"),
            self.number("replications", "Other samples"),
        ]
        self.diagnosis, self.notes, self.standings = parts.text(), parts.text(), parts.text()
        self.actions = [
            Button("Use this ε and shift on every page", self._apply, look="primary"),
            self._download("Solution (CSV)", "solution.csv", exports.solution_csv),
            self._download("Sweep (CSV)", "sweep.csv", exports.sweep_csv),
            self._download(
                "Report (HTML)",
                "report.html",
                lambda advice: exports.report(advice, self.state.subject),
            ),
            self._download(
                "Python", "reproduce.py", lambda advice: exports.script(advice, self.state.subject)
            ),
        ]
        tall, short = (
            "calc(0.6 * var(--plot) - 2 * var(--size))",
            "calc(0.4 * var(--plot) - 1.6 * var(--size))",
        )
        return parts.box(
            parts.grid(
                self.figure("probability", tall, legend_lines=3),
                parts.box(
                    parts.row(*self.actions),
                    self.standings,
                    self.diagnosis,
                    self.notes,
                ),
                columns="minmax(0, 3fr) minmax(0, 2fr)",
            ),
            parts.grid(
                *(
                    self.figure(name, short)
                    for name in ("objective", "iterations", "distinct", "window")
                ),
                columns="repeat(4, minmax(0, 1fr))",
                phone=parts.TWO,
                gap="4px",
            ),
        )

    def _download(self, label: str, filename: str, write: Callable[[Advice], str]) -> Button:
        def save() -> None:
            if advice := self.study.result:
                self.session.save(filename, lambda: write(advice).encode())

        return Button(label, save)

    def _apply(self) -> None:
        tuning = self.study.result.tuning if self.study.result else None
        assert tuning
        pairs = zip(np.atleast_1d(tuning.shift), tuning.constraints, strict=True)
        shifts = tuple(float(f"{shift:.6g}") for shift, each in pairs if each.eps)  # with noise
        self.state.param.update(
            eps=float(f"{tuning.eps:.6g}"),
            shift=shifts[0] if len(shifts) == 1 else 0.0,
            shifts=shifts if len(shifts) > 1 else None,
        )

    def refresh(self) -> None:
        state = self.state
        request = Request(
            state.problem,
            state.n,
            state.alpha,
            state.seed,
            _CONFIDENCE if state.confident else None,
        )
        self.check.run(state.settings, partial(_diagnose, state.settings))
        self.study.run(
            (request, state.replications), partial(growing_advice, request, state.replications)
        )

    def draw(self) -> None:
        advice, stale = self.study.result, self.study.stale
        tuning = None if stale or not advice else advice.tuning
        self.actions[0].disabled = self.actions[1].disabled = not (tuning and tuning.satisfied)
        for action in self.actions[2:]:
            action.disabled = not self.study.done
        self.mark_eps("recommended", tuning.eps if tuning and tuning.satisfied else None)
        self.standings.html = parts.standings(tuning.constraints if tuning else ())
        if check := self.check.result:
            settings, diagnosis = check.settings, check.diagnosis
            shift = f", shift {settings.common_shift:.3g}" if settings.shift else ""
            shift = ", a shift for each" if isinstance(settings.shift, tuple) else shift
            self.diagnosis.html = (
                f"<h3>Your ε = {settings.eps:.4g}{shift}</h3><p>{_lead_bold(diagnosis.verdict)}</p>"
                + parts.bullets(diagnosis.warnings.values())
            )
        self.diagnosis.stale = self.check.stale
        if not advice:
            return
        self.say(_lead_bold(advice.verdict) or "Solving across ε…", stale)
        for name, chart in sweep_charts(advice, self.state.eps).items():
            self.show(name, chart, stale)
        is_data = request_of(advice).problem.is_data
        resampled = " Other samples are resampled from the solve rows." if is_data else ""
        if request_of(advice).problem.layout.count > 1:
            resampled += " The probability is the most strained constraint's, scaled to α."
        self.notes.html = (
            parts.div("notice", parts.bullets(advice.notes if advice.tuning else ()))
            + parts.div("note", _ZONES_AND_SHIFT + resampled)
            + parts.folded("How the zones are drawn", escape(RULES))
        )
