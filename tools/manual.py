"""A Sphinx extension that runs the manual's Python examples, and shows what they give.

Each page is one script. Under an example goes what it printed and, as in a notebook, its last
expression: a plot, or a page of `explore`, which is saved so that it needs no server.
"""

import ast
import inspect
import io
import tempfile
import warnings
from contextlib import chdir, redirect_stdout
from html import escape
from pathlib import Path
from typing import Any

import holoviews as hv
from bokeh.embed import components
from docutils import nodes
from sphinx.application import Sphinx

import ccviz
from ccviz.app import links, offline
from ccviz.app.pages import PAGES
from ccviz.app.state import State, prepare
from ccviz.app.view.assets import bokeh_script

_BOKEH = "bokeh.min.js"


def _run(source: str, place: str, names: dict[str, Any]) -> tuple[str, object]:
    """What it printed, and the value of its last line, if that is an expression."""
    tree = ast.parse(source)
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    with redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.showwarning = lambda text, kind, *rest: print(f"{kind.__name__}: {text}")
        exec(compile(tree, place, "exec"), names)
        value = last and eval(compile(ast.Expression(last.value), place, "eval"), names)
    return printed.getvalue().rstrip(), value


def _plot(plot: hv.core.Dimensioned) -> str:
    """As wide as the text, with its legend below, so that it fits a phone."""
    figure = hv.render(plot.opts(toolbar=None), backend="bokeh")
    height = (figure.frame_height or figure.height) - 80
    figure.update(sizing_mode="stretch_width", width=None, frame_width=None)
    figure.update(height=None, frame_height=height)
    for legend in list(figure.legend):
        figure.right = [each for each in figure.right if each is not legend]
        figure.add_layout(legend, "below")
        legend.update(ncols=2, location="center", border_line_color=None)
    title, figure.title = figure.title.text, None  # Bokeh would not wrap it
    script, div = components(figure)
    return f'<div class="plot"><b>{escape(title)}</b>{div}</div>{script}'


def _saved_page(explorer: ccviz.Explorer, file: Path) -> str:
    values, notices = links.read(explorer._query)  # noqa: SLF001
    state, kind = State(page=values["page"]), PAGES[values["page"]]
    state.enter(prepare(values, notices, explorer._own))  # noqa: SLF001
    *_, (document, _) = offline.record(kind, offline.settings_of(state))
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(document)
    title, address = escape(f"{state.problem.name}: drag ε"), f"saved/{file.name}"
    return (
        f'<iframe class="saved-page" title="{title}" src="{address}" loading="lazy"></iframe>'
        f'<p><a href="{address}">Open it in full</a></p>'
    )


def show_results(app: Sphinx, page: nodes.document) -> None:
    name, names = app.env.docname, {"__name__": "example"}
    examples = [e for e in page.findall(nodes.literal_block) if e.get("language") == "python"]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for example in examples:
            printed, value = _run(example.astext(), f"{name}.md, line {example.line}", names)
            shown: list[nodes.Node] = []
            if printed:
                shown.append(nodes.literal_block(printed, printed, language="text"))
            if isinstance(value, ccviz.Explorer):
                file = app.outdir / "saved" / f"{name}-{examples.index(example)}.html"
                shown.append(nodes.raw("", _saved_page(value, file), format="html"))
            elif isinstance(value, hv.core.Dimensioned):
                shown.append(nodes.raw("", _plot(value), format="html"))
            example.parent.insert(example.parent.index(example) + 1, shown)


def add_bokeh(app: Sphinx, name: str, template: str, context: dict[str, Any], page: object) -> None:
    if 'class="plot"' in context.get("body", ""):
        app.add_js_file(_BOKEH)


def write_bokeh(app: Sphinx, error: Exception | None) -> None:
    if not error:
        (app.outdir / "_static" / _BOKEH).write_text(bokeh_script(), "utf-8")


def is_no_method(app: Sphinx, what: str, name: str, member: object, *rest: object) -> bool:
    """A class's docstring lists its attributes."""
    return name.startswith("_") or not inspect.isroutine(member)


def without_constructor(
    app: Sphinx, what: str, name: str, member: object, *rest: object
) -> tuple[str, None] | None:
    """Users make no results themselves."""
    return ("", None) if what == "class" and member is not ccviz.Problem else None


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", show_results)
    app.connect("html-page-context", add_bokeh)
    app.connect("build-finished", write_bokeh)
    app.connect("autodoc-skip-member", is_no_method)
    app.connect("autodoc-process-signature", without_constructor, priority=100)
