"""A solution as HTML, for *Choose ε*, *Solver* and the report alike."""

from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from ccviz._support.words import (
    counted,
    joined,
    listed,
    number,
    percent,
    risk_with_error,
    shortened,
)
from ccviz.analysis.advice.choose import Findings
from ccviz.analysis.margins import Margin
from ccviz.analysis.solution_report import Row, SolutionReport
from ccviz.app import parts
from ccviz.plots.glossary import explained
from ccviz.problems.elements import families
from ccviz.solvers.solution import as_index

_FEW, _SHOWN, _MOST = 6, 16, 400  # variables: listed as stated; before the fold; at all
_FEW_ROWS, _APART, _IN_A_SENTENCE = 4, 5, 3
_SPARED = 0.8  # a binding constraint that uses less of its risk is keeping a margin


def _name(text: str, most: int) -> str:
    return f'<span title="{escape(text)}">{escape(shortened(text, most))}</span>'


def _values(found: SolutionReport, chosen: Sequence[int], longest: float = 0.0) -> str:
    def entry(j: int) -> str:
        value = found.x[j]
        share = f' style="--bar: {min(abs(value) / longest, 1):.1%}"' if longest else ""
        sign = ' class="negative"' if value < 0 else ""
        return f"<div{sign}{share}>{_name(found.variables[j], 40)}<b>{number(value, 5)}</b></div>"

    return parts.div("values", "".join(map(entry, chosen)))


def _variables(found: SolutionReport) -> str:
    """Many are sorted by size, with bars, and with the zeros together at the end."""
    if len(found.x) <= _FEW:
        return _values(found, range(len(found.x)))
    if families(found.variables):  # in the order of their indices, which a chart shows too
        first, later = range(len(found.x))[:_SHOWN], range(len(found.x))[_SHOWN:_MOST]
        more = _values(found, later) + "…" * (len(found.x) > _MOST)
        fold = parts.folded(f"{len(found.x) - _SHOWN:,} more", more) if later else ""
        return _values(found, first) + fold
    order = np.argsort([-float(f"{abs(value):.5g}") for value in found.x], kind="stable").tolist()
    others, (largest, second) = [j for j in order if found.x[j]], np.abs(found.x[order[:2]])
    longest = second if largest > _APART * second > 0 else largest  # as a level beside its weights
    html = _values(found, others[:_SHOWN], longest)
    if rest := others[_SHOWN:]:
        more = _values(found, rest[:_MOST], longest) + "…" * (len(rest) > _MOST)
        html += parts.folded(f"{len(rest):,} smaller", more)
    if zeros := [found.variables[j] for j in order if not found.x[j]]:
        html += parts.div("note", f"<b>At 0</b>: {escape(listed(zeros))}")
    return html


def _yes(binds: bool) -> str:
    return "<b>yes</b>" if binds else "no"


def _risk(risk: float, error: float, found: SolutionReport, digits: int = 3) -> str:
    """A count of none is no risk of 0."""
    return (
        risk_with_error(risk, error, digits)
        if risk or (found.judged_by == "exact" and not error)
        else "none seen"
    )


def _of_rows(rows: Sequence[Row], found: SolutionReport) -> Iterator[list[str]]:
    """Of many, the riskiest."""
    shown = rows if len(rows) <= _FEW_ROWS + 1 else sorted(rows, key=lambda r: -r.risk)[:_FEW_ROWS]
    for row in shown:
        risk = _risk(row.risk, row.risk_error, found, 2)
        yield [parts.div("within", _name(row.name, 60)), "", risk, _yes(row.binds)]
    if rest := [row for row in rows if not any(row is each for each in shown)]:
        most, binding = max(row.risk for row in rest), sum(row.binds for row in rest)
        risk = f"≤ {percent(most, 2)}" if most else _risk(0, 0, found)
        yield [parts.div("within", f"{len(rest):,} more"), "", risk, str(binding or "no")]


def _risks(found: SolutionReport) -> str:
    lines: list[list[str]] = []
    for each, rows in zip(found.constraints, found.rows, strict=True):
        name = f"all {len(rows):,} together" if rows and len(found.constraints) == 1 else each.name
        lines.append(
            [
                _name(name, 60),
                percent(each.alpha, 4) + as_index(each, each.alpha),
                _risk(each.risk, each.risk_error, found) + as_index(each, each.risk),
                _yes(each.binds)
                + ", with a margin" * bool(each.binds and each.risk < _SPARED * each.alpha),
            ]
        )
        lines += _of_rows(rows, found)
    table = parts.table(["Constraint", "Allowed", "Risk", explained("Binds")], lines)
    source = f"counted {found.judged_by}, with their standard errors"
    if found.judged_by == "exact":
        sampled = any(row.risk_error for rows in found.rows for row in rows)
        source = "exact" + ", but for how they are shared among the rows" * sampled
    return parts.div("risks", table) + parts.div("note", f"Risks are {source}.")


def causes(margin: Margin) -> str:
    if not margin.risk:
        return parts.div("note", "It failed in none of the scenarios looked at.")
    extremes = [
        f"<b>{_name(each.name, 30)}</b> in its {'top' if each.percentile > 0.5 else 'bottom'} "
        f"{percent(float(f'{min(each.percentile, 1 - each.percentile):.1g}'))}"
        for each in margin.causes
    ]
    typical = f"When it fails, we typically find {joined(extremes)}." if extremes else ""
    return parts.div("note", typical or "No single input stands out when it fails.")


def answer_panel(found: SolutionReport) -> str:
    objective = number(found.objective.value, 6)
    if found.objective.error:
        objective += f" ± {number(found.objective.error, 2)}, out of sample"
    first = f"<h3>Objective {objective}</h3>{_variables(found)}"
    return parts.div("answer", f"<div>{first}</div><div>{_risks(found)}</div>")


def _decision(found: SolutionReport) -> str:
    if len(found.x) > _IN_A_SENTENCE:
        return ""
    pairs = zip(found.variables, found.x.tolist(), strict=True)
    return f"<b>Choose {joined(f'{_name(name, 24)} = {number(x, 5)}' for name, x in pairs)}.</b>"


def headline(findings: Findings) -> str:
    verdict, found = findings.verdict, findings.answer
    lead = f"{parts.marked(verdict.lead, verdict.certified)} {explained(verdict.finding)}"
    return f"{lead} {_decision(found.report)}" if found and found.report else lead


def roles_bar(findings: Findings) -> str:
    """Which scenarios did which job."""
    unit = "row" if findings.request.problem.is_data else "scenario"
    cells = "".join(
        f"<div><b>{counted(role.scenarios, unit) if role.scenarios else 'The exact law'}</b>"
        f"{role.job}</div>"
        for role in findings.roles
    )
    return parts.div("roles", cells)
