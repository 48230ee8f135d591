"""The advice as files: CSV tables, a self-contained report, and the Python that reproduces it."""

import base64
import csv
import io
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from ccviz._support.checks import Array
from ccviz.analysis.advice.choose import Findings
from ccviz.analysis.advice.curve import RULE, Curve
from ccviz.analysis.advice.losses import best_step
from ccviz.analysis.advice.verdict import cautions_on
from ccviz.analysis.solution_report import SolutionReport
from ccviz.analysis.sweep import Sweep
from ccviz.analysis.tuning.result import Tuning
from ccviz.app import answers, losses, parts
from ccviz.app.subjects import Subject
from ccviz.app.view import assets
from ccviz.plots.chart import Chart
from ccviz.plots.indexed import fan_chart, largest_family, step_risk_chart, variable_chart
from ccviz.plots.losses import sizes_chart
from ccviz.plots.risk import margin_chart


def _cell(value: str | float) -> str:
    if not isinstance(value, str):
        return "" if np.isnan(value) else repr(float(value))
    # A spreadsheet would run a name that starts like a formula.
    return (
        f"'{value}"
        if value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r")
        else value
    )


def as_csv(rows: Iterable[Sequence[str | float]]) -> str:
    file = io.StringIO()
    csv.writer(file).writerows([_cell(value) for value in row] for row in rows)
    return "\ufeff" + file.getvalue()  # without the mark, Excel misreads names such as ξ


def solution_csv(found: SolutionReport, tuning: Tuning) -> str:
    """A row for each variable. The facts about the whole solution stand beside the first."""
    facts = {"objective": found.objective.value, "eps": tuning.eps}
    for k, (each, shift) in enumerate(
        zip(found.constraints, np.atleast_1d(tuning.shift), strict=True), 1
    ):
        own = {
            "shift": shift,
            "allowed_risk": each.alpha,
            "risk": each.risk,
            "risk_error": each.risk_error,
        }
        which = f" {k}: {each.name}" * (len(found.constraints) > 1)
        facts |= {name + which: value for name, value in own.items()}
    first, *others = zip(found.variables, found.x, strict=True)
    rest = ((*row, *[""] * len(facts)) for row in others)
    return as_csv([("variable", "value", *facts), (*first, *facts.values()), *rest])


def curve_csv(curve: Curve) -> str:
    columns = curve.eps, curve.zones, curve.objective, *curve.across_samples()
    head = "eps", "zone", "objective", "objective_min", "objective_mean", "objective_max"
    return as_csv([head, *zip(*columns, strict=True)])


def sweep_csv(sweep: Sweep) -> str:
    table: dict[str, Array | Sequence[str]] = {
        "eps": sweep.eps,
        "zone": sweep.zones,
        "local_solutions": sweep.distinct,
    }
    if sweep.own:
        table |= {"probability_low": sweep.own.low, "probability_high": sweep.own.high}
    for column in ("probability", "objective", "iterations", "in_window"):
        table[column] = getattr(sweep.own, column, np.nan * sweep.eps)
        across = zip(("min", "mean", "max"), sweep.across_samples(column), strict=True)
        table |= {f"{column}_{name}": values for name, values in across}
    return as_csv([list(table), *zip(*table.values(), strict=True)])


def script(findings: Findings, subject: Subject) -> str:
    request = findings.request
    return f"""import ccviz

{subject.code}
advice = ccviz.choose_eps(
    problem,
    n={request.n},
    alpha={request.alpha!r},
    seed={request.seed},
    confidence={request.confidence},
    replications={findings.replications},
)
tuning, certificate = advice.tuning, advice.certificate
print(advice)
"""


def _picture(chart: Chart) -> str:
    from ccviz.plots.static import to_image  # Matplotlib is slow to load and seldom needed

    drawn = base64.b64encode(to_image([chart], "svg")).decode()
    return f'<img alt="{escape(chart.title)}" src="data:image/svg+xml;base64,{drawn}">'


def _explanation(findings: Findings) -> str:
    request, found = findings.request, findings.answer
    if found is None or found.report is None:
        return ""
    html, report = f"<h2>What ε is worth</h2>{losses.about_eps(findings, np.nan)}", found.report
    if findings.sizes:
        chart = sizes_chart(findings.sizes, report.objective.value, np.nan, request.problem.is_data)
        html += _picture(chart) + parts.div("note", escape(RULE))
    if findings.losses:
        html += losses.bar(findings.losses, report, *best_step(request, found, findings.losses)[:2])
    each = (_picture(margin_chart(margin)) + answers.causes(margin) for margin in report.margins)
    along = [fan_chart(report.fan), step_risk_chart(report.fan)] if report.fan else []
    if family := largest_family(report.variables):
        html += _picture(variable_chart(report.variables, report.x, family))
    return f"{html}<h2>The answer's own risk</h2>{''.join([*map(_picture, along), *each])}"


def report(findings: Findings, subject: Subject) -> str:
    request, found, name = findings.request, findings.answer, escape(findings.request.problem.name)
    assert found is not None
    settings = {
        "Scenarios N": f"{request.n:,}",
        "Allowed risk α": f"{request.alpha:g}",
        "Seed": str(request.seed),
        "Confidence asked for": f"{request.confidence:.0%}" if request.confidence else "none",
    }
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{name}: choosing ε</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>body {{ font-family: system-ui, sans-serif; max-width: 56em; margin: 2em auto;
padding: 0 1em; }}
{assets.font_face()} {assets.source("text.css")} img {{ width: min(100%, 36em); }}</style>
<h1>{name}</h1>
{parts.statement(request.problem, "large")}
<h2>Verdict</h2><p class="sentence">{answers.headline(findings)}</p>
{parts.bullets([*cautions_on(found), *found.remarks, *findings.notes])}
{f"<h2>Solution</h2>{answers.answer_panel(found.report)}" if found.report else ""}
{f"<h2>Which scenarios did which job</h2>{answers.roles_bar(findings)}" if findings.roles else ""}
{_explanation(findings)}
<h2>Settings</h2>{parts.table(["Setting", "Value"], settings.items())}
<h2>Reproduce it</h2><pre class="scroll">{escape(script(findings, subject))}</pre></html>
"""
