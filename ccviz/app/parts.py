"""Small building blocks of pages: CSS boxes, escaped HTML and styled widgets."""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any, TypeVar

import numpy as np
import panel as pn
import param
from panel.viewable import Viewable

from ccviz.analysis.framing import frame
from ccviz.app import style
from ccviz.checks import Array
from ccviz.problems.balance import row_names
from ccviz.problems.program import Program
from ccviz.solvers.solution import Standing
from ccviz.typeset import wrapping
from ccviz.words import shortened

Input = TypeVar("Input", bound=pn.widgets.Widget)

TABLET, PHONE = 1000, 720  # widths in pixels, below which `narrow` rules apply
_LONGEST = 8000  # characters of LaTeX in a line that is typeset


def sheet(css: str, narrow: str = "", below: int = TABLET) -> str:
    """Rules for the component itself. They must outrank those that Bokeh's layout writes."""

    def forced(rules: str) -> str:
        return "".join(f"{rule} !important;" for rule in rules.split(";") if rule.strip())

    wide = f":host {{{forced(css)}}}"
    return (
        f"{wide} @container (max-width: {below}px) {{:host {{{forced(narrow)}}}}}"
        if narrow
        else wide
    )


def box(
    *children: Viewable, css: str = "", narrow: str = "", below: int = TABLET, **params: Any
) -> pn.Column:
    rules = sheet(
        f"width: 100%; min-width: 0; max-width: 100%; align-items: stretch; {css}", narrow, below
    )
    return pn.Column(*children, stylesheets=[rules], margin=0, **params)


def row(*children: Viewable, css: str = "", **params: Any) -> pn.Column:
    layout = box(*children, css=f"flex-flow: row wrap; gap: 0.3em 0.5em; {css}", **params)
    layout.stylesheets = [*layout.stylesheets, ":host > * { align-self: center !important; }"]
    return layout


def grid(
    *children: Viewable,
    columns: str,
    narrow: str = "minmax(0, 1fr)",
    below: int = PHONE,
    css: str = "",
) -> pn.Column:
    """To hide a grid, hide a box around it: its own `display` is forced."""
    return box(
        *children,
        css=f"display: grid; grid-template-columns: {columns}; gap: 4px 16px; {css}",
        narrow=f"grid-template-columns: {narrow}",
        below=below,
    )


def pair(*children: Viewable, gap: str = "6px") -> pn.Column:
    """Two equal columns, on any screen."""
    two = "repeat(2, minmax(0, 1fr))"
    return grid(*children, columns=two, narrow=two, css=f"gap: {gap}")


class _Text(pn.pane.HTML):
    """Sends the text alone. Panel's own update rebuilds the style sheets too, which is slower,
    and in a notebook links one of them from the internet."""

    priority = None

    def _update(self, ref: str, model: Any) -> None:
        model.text = escape(self.object)


def text(content: str = "", css: str = "", wide: bool = True) -> pn.pane.HTML:
    """`content` is HTML: whatever comes from a user must pass through `escape` first."""
    return _Text(
        content,
        stylesheets=[style.TEXT, sheet(f"min-width: 0; {css}")],
        margin=0,
        disable_math=True,
        sizing_mode="stretch_width" if wide else None,
    )


def div(kind: str, content: str) -> str:
    return f'<div class="{kind}">{content}</div>' if content else ""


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


def statement(problem: Program, size: str, most: int = 40) -> str:
    lines = problem.known.statement
    shown = "".join(f"<div>{wrapping(line)}</div>" for line in lines[:most] if len(line) < _LONGEST)
    more = len(lines) > most or any(len(line) >= _LONGEST for line in lines)
    return div(f"statement {size}", shown + ("…" if more else ""))


def restated(problem: Program) -> str:
    """Says so if the pages show the joint rows otherwise than the user stated them."""
    survey = problem.known.survey
    if survey is None or not survey.note:
        return ""
    names = row_names(survey.stated, len(survey.scale))
    divided = [
        f"{name} is divided by {scale:g}"
        for name, scale in zip(names, survey.scale, strict=True)
        if scale != 1
    ]
    title = "Rows balanced by their spreads" if divided else "Rows with no noise set apart"
    if divided and problem.layout.count > 1:
        title = "Each smoothed by its own spread"
    return folded(title, escape(survey.note) + bullets(divided[:20]))


def standings(constraints: Sequence[Standing]) -> str:
    """Nothing for a lone constraint, of which the sentence speaks."""
    if len(constraints) < 2:
        return ""
    rows = (
        [
            f"<b>{k}</b>: {escape(shortened(each.name, 18))}",
            f"{number(100 * each.alpha, 4)}%",
            f"{number(100 * each.risk)}%",
            "yes" if each.binds else "no",
        ]
        for k, each in enumerate(constraints, 1)
    )
    return div("unbroken", table(["Risk of", "Asked", "Reached", "Binds"], rows))


def number(value: float, digits: int = 3) -> str:
    if not np.isfinite(value):
        return "–"
    plain = abs(value) >= 10**digits and abs(value) < 1e7
    return (f"{value:,.0f}" if plain else f"{value + 0.0:.{digits}g}").replace("-", "−")


def place(problem: Program, x: Array, axes: Sequence[int]) -> str:
    """A point in words: all of it, or the variables on the plot."""
    x = frame(problem).tidy(x)
    shown = range(len(x)) if len(x) <= 3 else axes
    words = ", ".join(f"{escape(problem.variables[j])} = {number(x[j])}" for j in shown)
    return f"{words}, …" if len(x) > 3 else words


def button(
    label: str, action: Callable[[], None], primary: bool = False, **params: Any
) -> pn.widgets.Button:
    color = "primary" if primary else "default"
    widget = pn.widgets.Button(
        label=label, color=color, margin=0, stylesheets=[style.BUTTON], **params
    )
    widget.on_click(lambda event: action())
    return widget


def download(label: str, filename: str, content: Callable[[], object]) -> pn.widgets.FileDownload:
    return pn.widgets.FileDownload(
        callback=content, filename=filename, label=label, margin=0, stylesheets=[style.BUTTON]
    )


def widget(kind: type[Input], source: param.Parameter | None = None, **params: Any) -> Input:
    """A full-width input, tied to the parameter `source` if there is one."""
    params = {"margin": 0, "sizing_mode": "stretch_width", "stylesheets": [style.INPUT], **params}
    return kind(**params) if source is None else kind.from_param(source, **params)


def checkbox(owner: param.Parameterized, name: str, label: str) -> pn.widgets.CheckBoxGroup:
    """A group of one, because a lone Checkbox does not tie its label to its input."""

    def ticked() -> list[str]:
        return [label] if getattr(owner, name) else []

    group = widget(pn.widgets.CheckBoxGroup, options=[label], value=ticked())
    group.param.watch(lambda event: setattr(owner, name, bool(event.new)), "value")
    owner.param.watch(lambda event: setattr(group, "value", ticked()), name)
    return group
