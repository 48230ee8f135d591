"""The reveal: each choice of ε against what it truly lost."""

from functools import partial

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import number
from ccviz.analysis.advice.predictions import (
    SAMPLES,
    Expectation,
    Round,
    iter_expectation,
    iter_true_losses,
)
from ccviz.app.exports import as_csv
from ccviz.app.lesson import LessonPage
from ccviz.app.page import Page
from ccviz.app.runners import Background
from ccviz.app.view.controls import Button
from ccviz.app.view.nodes import Node
from ccviz.plots.classes import Marks, predictions_chart, unit_of_results
from ccviz.plots.glossary import explained

EXPECTING = "Solving many samples across ε"


def results_csv(played: Round, losses: Array) -> str:
    request, head = played.request, ("mark", "seed", "n", "alpha", "eps", "objective_lost")
    rows = [
        (str(each.mark), str(each.seed), str(request.n), request.alpha, each.eps, lost)
        for each, lost in zip(played.predictions, losses, strict=True)
    ]
    return as_csv([head, *rows])


def _sentence(played: Round, expected: Expectation, losses: Array, mark: int) -> str:
    assert expected.sizes
    best, (unit, sign) = expected.sizes.eps[expected.best], unit_of_results(expected)
    words = f"On average <b>{f'ε = {number(best)}' if best else 'no smoothing'}</b> loses least."

    def amount(lost: float) -> str:
        return (
            f"<b>{number(lost / unit, 2)}{sign[-1:]}</b>"
            if lost > 0
            else "<b>too little to measure</b>"
        )

    for each, lost in zip(played.predictions, losses, strict=True):
        if each.mark == mark:
            ending = f"loses {amount(lost)}" if np.isfinite(lost) else "leads to <b>no solution</b>"
            return f"{words} On your sample, your ε = {number(each.eps, 4)} {ending}."
    if not np.isfinite(losses).any():
        return f"{words} No choice leads to a solution."
    unsolved = f" {np.isnan(losses).sum()} of the choices led to no solution." * bool(
        np.isnan(losses).any()
    )
    return f"{words} The middle of the class loses {amount(float(np.nanmedian(losses)))}.{unsolved}"


class ResultsPage(Page[None]):
    key = "results"
    follows = ("round",)
    has_sidebar = False
    lesson = LessonPage(  # in place of the property
        "Results",
        "",
        "Who chose well?",
        "Each choice is solved on its own sample, with the shift that makes the real risk "
        "exactly α. "
        "Its loss is how far its objective is behind that of a solve on far more scenarios. The "
        f"curve is the mean loss of {SAMPLES} other samples. Luck moves a dot up or down, but only "
        "ε moves it along the curve.",
        r"Q_\epsilon(x) + t \leq 0",
        "section 6.1, which has no shift",
    )

    def build(self) -> Node:
        self.expected: Background[Expectation] = self.background(EXPECTING)
        self.losses: Background[Array] = self.background("Solving each choice")
        self._download = Button("Results (CSV)", self._save)
        self.back = Button("Back to the page", lambda: setattr(self.state, "round", None))
        self.switches = [self.back, self._download]
        return self.figure("predictions", main=True)

    def _save(self) -> None:
        if self.state.round and self.losses.current is not None:
            self.session.offer(
                "predictions.csv", results_csv(self.state.round, self.losses.current).encode()
            )

    def refresh(self) -> None:
        if played := self.state.round:
            self.expected.run(played.request, partial(iter_expectation, played.request))

    def draw(self) -> None:
        played, expected = self.state.round, self.expected.current
        self._download.visible, self._download.disabled = not self.state.mark, True
        ready = played and expected and expected.sizes and self.expected.done
        self.figures["predictions"].visible = bool(ready)
        if expected and expected.found.indifference:
            self.say(f"<b>Every choice is as good.</b> {explained(expected.found.indifference)}")
        elif not (ready and played and expected):
            self.say("Finding what each ε loses on average…")
        else:
            self.losses.run(played, partial(iter_true_losses, played, expected))
            self._draw_choices(played, expected)

    def _draw_choices(self, played: Round, expected: Expectation) -> None:
        eps, losses = np.array([each.eps for each in played.predictions]), self.losses.current
        losses = np.nan * eps if losses is None else losses
        marks = Marks([each.mark for each in played.predictions], [self.state.mark])
        self.show("predictions", predictions_chart(expected, eps, losses, marks))
        self._download.disabled = not self.losses.done
        done = self.losses.done
        self.say(
            _sentence(played, expected, losses, self.state.mark) if done else "Solving each choice…"
        )
