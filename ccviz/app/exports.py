"""The advice as files: CSV tables, a self-contained report, and the Python that reproduces it."""

import base64
import csv
import io
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from ccviz.analysis.advice import Advice, request_of
from ccviz.analysis.sweep import RULES
from ccviz.app import parts
from ccviz.app.subjects import Subject
from ccviz.app.view import assets
from ccviz.checks import Array
from ccviz.plots.advice import sweep_charts


def _cell(value: str | float) -> str:
    if not isinstance(value, str):
        return "" if np.isnan(value) else repr(float(value))
    # A spreadsheet would run a name that starts like a formula.
    return (
        f"'{value}"
        if value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r")
        else value
    )


def _csv(rows: Iterable[Sequence[str | float]]) -> str:
    file = io.StringIO()
    csv.writer(file).writerows([_cell(value) for value in row] for row in rows)
    return "\ufeff" + file.getvalue()  # without the mark, Excel misreads names such as ξ


def _solution_rows(advice: Advice) -> list[tuple[str, float]]:
    if advice.tuning is None or not advice.tuning.solution.success:
        return []
    return list(zip(request_of(advice).problem.variables, advice.tuning.solution.x, strict=True))


def solution_csv(advice: Advice) -> str:
    return _csv([("variable", "value"), *_solution_rows(advice)])


def sweep_csv(advice: Advice) -> str:
    sweep = advice.sweep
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
    return _csv([list(table), *zip(*table.values(), strict=True)])


def script(advice: Advice, subject: Subject) -> str:
    request = request_of(advice)
    confidence = request.confidence or 0.95
    return f"""import ccviz

{subject.code}
xi = problem.sample({request.n}, seed={request.seed})
tuning = ccviz.tune(
    problem,
    xi,
    alpha={request.alpha!r},
    method="shift",
    validation={request.validation},
    confidence={request.confidence},
    seed={request.seed},
    scale={request.scale},
)
certificate = ccviz.certify(problem, tuning.solution.x, {request.holdout}, confidence={confidence})
print(tuning)
print(certificate.verdict({request.alpha!r}))

# The sweep over eps, with the same tuning and certificate:
# ccviz.choose_eps(problem, n={request.n}, alpha={request.alpha!r}, seed={request.seed}, \
confidence={request.confidence}, replications={max(1, len(advice.sweep.others))})
"""


def report(advice: Advice, subject: Subject) -> str:
    from ccviz.plots.static import to_image  # Matplotlib is slow to load and seldom needed

    request = request_of(advice)
    settings = {
        "Scenarios N": f"{request.n:,}",
        "Allowed risk α": f"{request.alpha:g}",
        "Seed": str(request.seed),
        "Confidence aimed for": f"{request.confidence:.0%}" if request.confidence else "none",
        "Other samples": f"{len(advice.sweep.others)}"
        + (" (resampled from the data)" if request.problem.is_data else ""),
    }
    picture = base64.b64encode(
        to_image(list(sweep_charts(advice, np.nan).values()), "svg")
    ).decode()
    solution = [[escape(name), parts.number(value, 6)] for name, value in _solution_rows(advice)]
    name = escape(request.problem.name)
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{name}: choosing ε</title>
<style>body {{ font-family: system-ui, sans-serif; max-width: 64em; margin: 2em auto;
padding: 0 1em; }}
{assets.source("text.css")} table {{ width: auto; min-width: 24em; }} img {{ width: 100%; }}</style>
<h1>{name}</h1>
{parts.statement(request.problem, "large")}
<h2>Verdict</h2><p class="sentence">{escape(advice.verdict)}</p>{parts.bullets(advice.notes)}
<h2>Settings</h2>{parts.table(["Setting", "Value"], settings.items())}
<h2>Solution</h2>{parts.table(["Variable", "Value"], solution)}
{parts.standings(advice.tuning.constraints if advice.tuning else ())}
<h2>Across ε</h2>
<img alt="Probability, objective, iterations, local solutions and window size against ε"
src="data:image/svg+xml;base64,{picture}"><p class="note">{escape(RULES)}</p>
<h2>Reproduce it</h2><pre class="scroll">{escape(script(advice, subject))}</pre></html>
"""
