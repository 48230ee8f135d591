"""What ε is worth and where the objective goes, as HTML, for *Choose ε* and its report."""

from html import escape

import numpy as np

from ccviz._support.words import number, percent, roughly
from ccviz.analysis.advice.choose import Findings
from ccviz.analysis.advice.curve import ROUGH, SMOOTH
from ccviz.analysis.advice.losses import Losses, unsmoothed_equal
from ccviz.analysis.advice.sizes import Sizes
from ccviz.analysis.advice.verdict import which_eps
from ccviz.analysis.solution_report import SolutionReport
from ccviz.app import parts
from ccviz.plots.glossary import explained

_NOTICEABLY_MORE = 1.3  # times the scenarios
_SHARES = {
    "unsmoothed": "smoothing saved",
    "sample": "more scenarios would gain",
    "proof": "the proof costs",
}


def _amount(value: float, objective: float) -> str:
    share = f" ({percent(value / abs(objective), 2)})" if 0 < value < abs(objective) / 2 else ""
    return f"<b>{roughly(value)}</b>{share}"


def bar(losses: Losses, report: SolutionReport, step: str, gain: float) -> str:
    values, objective = np.nan_to_num(list(vars(losses).values())), report.objective.value
    shown = [(name, value) for name, value in zip(_SHARES, values, strict=True) if value > 0]
    cells = "".join(
        f'<div class="{n}" style="flex: {v / values.sum():.4f}"></div>' for n, v in shown
    )
    keys = "".join(
        f'<span><i class="{name}"></i>{_SHARES[name]} {_amount(value, objective)}</span>'
        for name, value in shown
    )
    html = f"<h3>Where the objective goes, as estimated</h3>{parts.div('losses', cells)}"
    html = html + parts.div("keys", keys) if shown else ""
    if gain > 0:
        return f"{html}<p>{escape(step)} would gain about {_amount(gain, objective)}.</p>"
    return f"{html}<p>Neither more data nor a little more risk would gain anything.</p>"


def _of_your_eps(sizes: Sizes, eps: float, objective: float) -> str:
    """The curve gives every ε its own shift, and the visitor's settings may not."""
    tried = np.maximum(sizes.eps, sizes.eps[1] / 3)
    index = int(np.abs(np.log(tried / max(eps, tried[0]))).argmin())
    lost = sizes.own[index] - sizes.own[sizes.star]
    if np.isnan(eps) or index == sizes.star or (np.isnan(lost) and index < sizes.star):
        return ""
    yours = f"your ε = {number(eps, 4)}"
    if lost <= sizes.level:
        return f"With a shift tuned for it, {yours} would do as well."
    zone = parts.marked(explained(ROUGH if index < sizes.star else SMOOTH), False)
    cost = f": it loses about {_amount(lost, objective)} more" * bool(np.isfinite(lost))
    return f"On this sample, even with its own shift, {yours} is {zone}{cost}."


def worth_of_smoothing(sizes: Sizes, unit: str) -> str:
    if not (equal := unsmoothed_equal(sizes)) > _NOTICEABLY_MORE * sizes.n:
        return "On average that gains little over no smoothing." * bool(np.isfinite(equal))
    return f"There, {sizes.n:,} {unit} do about as well as <b>{roughly(equal)}</b> unsmoothed."


def about_eps(study: Findings, eps: float) -> str:
    found, sizes = study.answer, study.sizes
    assert found and found.report
    if sizes is None:
        return parts.div("finding", f"<b>ε cannot matter here.</b> {explained(found.indifference)}")
    worth = worth_of_smoothing(sizes, "rows" if study.request.problem.is_data else "scenarios")
    yours = parts.div("note", _of_your_eps(sizes, eps, found.report.objective.value) or "&nbsp;")
    return (
        parts.div("finding", f"<b>{explained(which_eps(found, latitude=False))}</b> {worth}")
        + yours
    )
