"""Small building blocks of pages: boxes and escaped HTML."""

import re
from collections.abc import Iterable, Sequence
from html import escape

from ccviz._support.typeset import wrapping
from ccviz._support.words import counted, number
from ccviz.app.view.nodes import Box, Node, Text
from ccviz.problems.program import Program
from ccviz.problems.row_scaling import row_names

ONE, TWO = "minmax(0, 1fr)", "repeat(2, minmax(0, 1fr))"  # equal columns
_SCROLLING = ("statement", "scroll", "formula")
_LONGEST = 8000  # characters of LaTeX in a line that is typeset
_ROWS, _LETTERS_A_ROW = 6, 34  # that the sidebar has room for at 1366 × 768
_SIGNS = re.compile(r"\\(?:le|ge|cdot|quad|sim|in|alpha)\b")
_COMMANDS = re.compile(r"\\[A-Za-z]+|\\[,;]|[{}_^]|#\d+;| (?![-+=])")


def box(*children: Node, look: str = "") -> Box:
    return Box(children=children, look=look)


def row(*children: Node, look: str = "") -> Box:
    return box(*children, look=f"row {look}")


def grid(
    *children: Node,
    columns: str,
    tablet: str = "",
    phone: str = ONE,
    gap: str = "4px 16px",
    look: str = "",
) -> Box:
    """The columns are CSS, for each size of screen."""
    variables = {"columns": columns, "tablet": tablet or columns, "phone": phone, "gap": gap}
    return Box(children=children, look=f"grid {look}", variables=variables)


def pair(*children: Node, phone: str = ONE, gap: str = "6px") -> Box:
    return grid(*children, columns=TWO, phone=phone, gap=gap)


def text(html: str = "", look: str = "") -> Text:
    """Whatever comes from a user must pass through `escape` first."""
    return Text(html=html, look=look)


def div(kind: str, content: str) -> str:
    focus = ' tabindex="0"' * kind.startswith(_SCROLLING)  # so that keys can scroll it
    return f'<div class="{kind}"{focus}>{content}</div>' if content else ""


def folded(summary: str, content: str) -> str:
    return f'<details class="note"><summary>{summary}</summary>{content}</details>'


def progress(activity: str, share: float) -> str:
    return div(
        "note", f'{activity}… <progress value="{share:.2f}" aria-label="Progress"></progress>'
    )


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Cells are HTML."""
    top = "".join(f"<th>{cell}</th>" for cell in head)
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in each) + "</tr>" for each in rows)
    return div("scroll", f"<table><tr>{top}</tr>{body}</table>")


def bullets(sentences: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    return f"<ul>{items}</ul>" if items else ""


def marked(content: str, good: bool) -> str:
    return f'<span class="{"good" if good else "bad"}">{content}</span>'


def statement(problem: Program, size: str, most: int = 40, first: int = 0) -> str:
    lines = problem.known.statement[first:]
    shown = "".join(f"<div>{wrapping(line)}</div>" for line in lines[:most] if len(line) < _LONGEST)
    more = len(lines) > most or any(len(line) >= _LONGEST for line in lines)
    return div(f"statement {size}", shown + ("…" if more else ""))


def short_statement(problem: Program) -> str:
    """For a narrow column: the first lines that fit whole, and the others a click away."""
    lines, rows = problem.known.statement, 0.0
    fitting = 0
    for line in lines:
        letters = len(_COMMANDS.sub("", _SIGNS.sub("xx", line)))
        tall = r"\frac" in line or r"\sum" in line
        rows += (
            -(-letters // _LETTERS_A_ROW) + tall
            if not (tall and letters > 2 * _LETTERS_A_ROW)
            else _ROWS + 1
        )
        if rows > _ROWS:
            break
        fitting += 1
    html = div(
        "statement small", "".join(f"<div>{wrapping(line)}</div>" for line in lines[:fitting])
    )
    if fitting == len(lines):
        return html
    summary = f"The model, in {counted(len(problem.variables), 'variable')}"
    rest = statement(problem, "small", first=fitting)
    return html + folded("The rest of the model" if fitting else summary, rest)


def restated(problem: Program) -> str:
    """Says so if the pages show the problem otherwise than the user stated it."""
    if (stand_in := problem.known.stand_in) is None:
        return _balanced(problem)
    return _balanced(problem) + folded(
        "Undefined counts as violated",
        "Outside a function's domain the pictures, and the solves drawn on them, take C to be "
        f"{number(stand_in.value)}. {escape(stand_in.example)}",
    )


def _balanced(problem: Program) -> str:
    preparation = problem.known.preparation
    if preparation is None or not preparation.note:
        return ""
    names = row_names(preparation.stated, len(preparation.scale))
    divided = [
        f"{name} is divided by {number(scale)}"
        for name, scale in zip(names, preparation.scale, strict=True)
        if scale != 1
    ]
    title = "Rows balanced by their spreads" if divided else "Rows with no noise set apart"
    if divided and problem.layout.count > 1:
        title = "Each smoothed by its own spread"
    return folded(title, escape(preparation.note) + bullets(divided[:20]))
