"""Bias and variance of Q_ε at one point."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ccviz._support.checks import Array
from ccviz._support.words import counted, number
from ccviz.analysis import bias
from ccviz.analysis.framing import chosen_point
from ccviz.app import links, parts
from ccviz.app.page import PREDICT, Page
from ccviz.app.runners import Background
from ccviz.app.state import SETTINGS
from ccviz.app.view.controls import Button, Number, Toggle
from ccviz.app.view.nodes import Node
from ccviz.jobs.executor import VisitorExecutor
from ccviz.jobs.worker import report
from ccviz.pictures import estimates
from ccviz.pictures.settings import Settings
from ccviz.plots import bias as plots
from ccviz.plots.glossary import explained, term
from ccviz.problems.program import Program

_REPLICATIONS, _EPS_VALUES = 1000, 30
_SLIGHT = 0.02
_FOR_SOLVING = (
    "This ε is the best for estimating. To solve, a shift cancels the bias, so <i>Choose ε</i> "
    "finds another."
)
_MOST_VALUES = 10_000_000  # behind the dots


@dataclass(frozen=True)
class _BiasResults:
    errors: bias.BiasVariance
    by_n: estimates.BestByN | None = None


def _replications(problem: Program, n: int) -> int:
    affordable = estimates.affordable_draws(problem, 20_000_000) * 2 // n
    return int(np.clip(affordable, 100, _REPLICATIONS))


def _study_in_worker(problem: Program, x: Array, n: int, alpha: float, seed: int) -> _BiasResults:
    eps = estimates.eps_grid(problem, x, _EPS_VALUES)
    count = _replications(problem, n)
    for errors in bias.iter_bias_variance(problem, x, n, alpha, eps, count, seed):
        report(_BiasResults(errors))
    return _BiasResults(errors, estimates.best_eps_by_n(problem, x, alpha, eps, seed))


def _study(
    problem: Program, x: Array, n: int, alpha: float, seed: int, executor: VisitorExecutor
) -> Iterator[tuple[_BiasResults, float]]:
    count = _replications(problem, n)
    for study in executor.stream(partial(_study_in_worker, problem, x, n, alpha, seed)):
        assert isinstance(study, _BiasResults)
        yield study, 1.0 if study.by_n else 0.6 * study.errors.replications / count


def _spreads(settings: Settings, x: Array, rows: int) -> Iterator[estimates.Spread]:
    quick = max(1, estimates.affordable_draws(settings.problem, 30_000_000) // 50 // settings.n)
    if quick < rows:
        yield estimates.spread(settings, x, quick)
    yield estimates.spread(settings, x, rows)


def _table(spread: estimates.Spread, smooth: bool, resampled: bool) -> str:
    true, size = spread.truth.values[0], len(spread.empirical)
    estimated = {"empirical": spread.empirical} | ({"smoothed": spread.smoothed} if smooth else {})
    rows = [
        [explained(name), number(values.mean() - true, 2), number(values.std(), 2)]
        for name, values in estimated.items()
    ]
    over = f"Over {counted(size, 'resample' if resampled else 'sample')}"
    return parts.table([over, term("bias"), term("spread")], rows)


def _sentence(result: bias.BiasVariance | None, eps: float) -> str:
    trade = f"Smoothing trades {term('variance')} for {term('bias')}."
    if result is None or not result.empirical_mse > 0:
        return trade
    gain = 1 - result.mse.min() / result.empirical_mse
    if gain < _SLIGHT:
        return f"{trade} Here <b>no ε estimates the quantile much better</b> than none."
    best = f"The error is least near <b>ε = {number(result.best_eps, 2)}</b>."
    if not result.eps[0] <= eps <= result.eps[-1]:
        return f"{trade} {best} There it is <b>{gain:.0%} less</b> than with none."
    yours = np.interp(np.log(eps), np.log(result.eps), result.mse) / result.empirical_mse
    change = f"{1 - yours:.0%} less than" if yours < 1 else f"{yours - 1:.0%} more than"
    change = change if yours < 2 else f"{number(yours, 2)} times as much as"
    return f"{trade} {best} At your ε it is <b>{change}</b> with none."


class BiasPage(Page[estimates.Spread]):
    key = "bias"
    can_be_saved = True
    follows = (*SETTINGS, "axes", "point", "samples", "cdf", "constraint", "more")
    unused = ("shift",)
    without_truth = PREDICT

    def build(self) -> Node:
        self.study: Background[_BiasResults] = self.background("Simulating")
        self._by_n: estimates.BestByN | None = None
        self.coordinates = [
            Number(tip="The point at which the quantile is estimated.").on_change(self._typed)
            for _ in range(2)
        ]
        self._syncing = False
        self.controls = [
            parts.pair(*self.coordinates, phone=parts.TWO),
            self.checkbox("cdf", "Error of the cdf instead"),
        ]
        buttons = parts.row(
            Button("Resample once", partial(self._add, 1), look="primary"),
            Button("×100", partial(self._add, 100), look="primary"),
            Button("Start over", lambda: setattr(self.state, "samples", 1)),
        )
        self.numbers = parts.text()
        self.switches = [Toggle(label="Theory and other N").tied_to(self.state, "more")]
        self.rest = parts.box(self.numbers, self.figure("by N", "calc(0.38 * var(--plot))"))
        spread = self.figure(
            "spread", "var(--spread)", legend_lines=2, main=True, plain="(empirical|smoothed).*"
        )
        return parts.grid(
            self.telling(
                self.figure(
                    "error", "calc(var(--plot) - 3 * var(--size))", legend_lines=2, main=True
                ),
                parts.text(parts.div("note", _FOR_SOLVING)),
            ),
            parts.box(spread, buttons, self.telling(self.rest, curtain=False)),
            columns="minmax(0, 3fr) minmax(0, 2fr)",
        )

    @property
    def _most_samples(self) -> int:
        return min(
            links.MOST_SAMPLES,
            estimates.affordable_draws(self.state.problem, _MOST_VALUES) * 2 // self.state.n + 1,
        )

    def _add(self, count: int) -> None:
        self.state.samples = min(self.state.samples + count, self._most_samples)

    def _typed(self) -> None:
        x, y = (entry.value for entry in self.coordinates)
        if not self._syncing:
            self.state.point = float(x), float(y)

    def refresh(self) -> None:
        state = self.state
        problem, plane = state.problem, state.plane
        self.x = x = chosen_point(problem, plane, state.point)
        self.rest.visible = state.more
        self.view.variables = {"spread": f"calc({0.35 if state.more else 0.75} * var(--plot))"}
        self._syncing = True
        for entry, axis in zip(self.coordinates, plane.axes, strict=True):
            shown = axis < len(x)
            value = float(f"{x[axis]:.4g}") if shown else 0.0
            entry.param.update(
                label=f"At {plane.problem.variables[axis]}", value=value, visible=shown
            )
        self._syncing = False
        self._part = state.settings.part_at(x, state.constraint)
        single = state.settings.of_part(self._part)
        self.live.request(partial(_spreads, single, x, min(state.samples, self._most_samples)))
        arguments = (state.n, single.alpha, state.study_seed)
        self.study.run(
            (single.problem.key, tuple(x), *arguments),
            partial(_study, single.problem, x, *arguments),
        )

    def draw(self) -> None:
        state, spread, stale = self.state, self.live.result, self.study.stale
        if not spread:
            return
        self.show("spread", plots.spread_chart(spread, bool(state.eps), not state.hidden))
        self.numbers.html = _table(spread, bool(state.eps), state.problem.is_data)
        result = self.study.result.errors if self.study.result else None
        if study := self.study.result:
            self._by_n = study.by_n or self._by_n
            self.show(
                "error", plots.error_chart(study.errors, state.eps, state.cdf, state.more), stale
            )
            if self._by_n:
                chart = plots.best_by_n_chart(self._by_n, state.n)
                self.show("by N", chart, stale or study.by_n is None)
            self.mark_eps("least error", None if stale else study.errors.best_eps)
        lead = f"Constraint {self._part + 1} alone. " if state.problem.layout.count > 1 else ""
        self.say(lead + _sentence(None if stale else result, state.eps))
