"""A solution as HTML, for *Choose ε*, *Solver* and the report alike."""

from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from ccviz._support.words import (
    counted,
    listed,
    number,
    percent,
    risk_with_error,
    roughly,
    shortened,
)
from ccviz.analysis.advice.choose import Findings
from ccviz.analysis.advice.verdict import which_eps
from ccviz.analysis.solution_report import Row, SolutionReport
from ccviz.app import parts
from ccviz.plots.glossary import explained

_FEW, _SHOWN, _MOST = 6, 16, 400  # variables: listed as stated; before the fold; at all
_FEW_ROWS, _APART = 4, 5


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


def _of_rows(rows: Sequence[Row]) -> Iterator[list[str]]:
    """Of many, the riskiest."""
    shown = rows if len(rows) <= _FEW_ROWS + 1 else sorted(rows, key=lambda r: -r.risk)[:_FEW_ROWS]
    for row in shown:
        risk = risk_with_error(row.risk, row.risk_error, 2)
        yield [parts.div("within", _name(row.name, 60)), "", risk, _yes(row.binds)]
    if rest := [row for row in rows if not any(row is each for each in shown)]:
        most, binding = max(row.risk for row in rest), sum(row.binds for row in rest)
        risk = f"≤ {percent(most, 2)}" if most else "0%"
        yield [parts.div("within", f"{len(rest):,} more"), "", risk, str(binding or "no")]


def _risks(found: SolutionReport) -> str:
    lines: list[list[str]] = []
    for each, rows in zip(found.constraints, found.rows, strict=True):
        name = f"all {len(rows):,} together" if rows and len(found.constraints) == 1 else each.name
        lines.append(
            [
                _name(name, 60),
                percent(each.alpha, 4),
                risk_with_error(each.risk, each.risk_error),
                _yes(each.binds),
            ]
        )
        lines += _of_rows(rows)
    table = parts.table(["Constraint", "Allowed", "Risk", explained("Binds")], lines)
    source = f"counted {found.judged_by}, with their standard errors"
    if found.judged_by == "exact":
        sampled = any(row.risk_error for rows in found.rows for row in rows)
        source = "exact" + ", but for how they are shared among the rows" * sampled
    return parts.div("risks", table) + parts.div("note", f"Risks are {source}.")


def _further(found: SolutionReport) -> str:
    """What more risk would buy, for the three constraints where that is most."""
    paying = [k for k in np.argsort(-found.gains)[:3] if found.gains[k] > 0]
    if not paying:
        binding = any(each.binds for each in found.constraints)
        return f"{'A little more' if binding else 'More'} risk would buy nothing."
    verb, value, sentences = "raise" if found.maximize else "lower", found.objective.value, []
    for k in paying:
        each, gain = found.constraints[k], found.gains[k]
        which = f" for “{_name(each.name, 24)}”" if len(found.constraints) > 1 else ""
        share = f" ({percent(gain / abs(value), 2)})" if gain < abs(value) / 2 else ""
        sentences.append(
            f"Allowing {percent(each.alpha + found.further[k], 4)}{which} would {verb} it by about "
            f"<b>{roughly(gain)}</b>{share}."
        )
    return " ".join(sentences)


def answer_panel(found: SolutionReport) -> str:
    objective = number(found.objective.value, 6)
    if found.objective.error:
        objective += f" ± {number(found.objective.error, 2)}, out of sample"
    first = f"<h3>Objective {objective}</h3><p>{_further(found)}</p>{_variables(found)}"
    return parts.div("answer", f"<div>{first}</div><div>{_risks(found)}</div>")


def headline(findings: Findings) -> str:
    verdict, found = findings.verdict, findings.answer
    advice = f" <b>{explained(which_eps(found))}</b>" if found and found.curve else ""
    finding = explained(verdict.finding)
    return f"{parts.marked(verdict.lead, verdict.certified)} {finding}{advice}"


def roles_bar(findings: Findings) -> str:
    """Which scenarios did which job."""
    unit = "row" if findings.request.problem.is_data else "scenario"
    cells = "".join(
        f"<div><b>{counted(role.scenarios, unit) if role.scenarios else 'The exact law'}</b>"
        f"{role.job}</div>"
        for role in findings.roles
    )
    return parts.div("roles", cells)
