"""The scripts and style sheets in `static/`."""

import json
from base64 import b64encode
from functools import cache
from pathlib import Path

from bokeh.resources import Resources

STATIC = Path(__file__).parents[1] / "static"


@cache
def source(name: str) -> str:
    return (STATIC / name).read_text("utf-8")


def styles() -> str:
    return "".join(map(source, ("layout.css", "controls.css", "text.css")))


def bokeh_script() -> str:
    """BokehJS itself, for a document that has no server."""
    return Resources("inline", components=["bokeh"], log_level="warn").js_raw[0]


def _font() -> str:
    return f"data:font/woff2;base64,{b64encode((STATIC / 'math.woff2').read_bytes()).decode()}"


@cache
def module(entry: str, function: str) -> str:
    """One module that exports a script's function. It holds all that the script needs, so it works
    alike behind any proxy, in a notebook and from a file."""
    sources = {path.name: source(path.name) for path in sorted(STATIC.glob("*.js"))}
    sources["font.js"] = sources["font.js"].replace("math.woff2", _font())
    loader = sources.pop("loader.js")
    texts = json.dumps(sources).replace("<", r"\u003c")
    address = f"moduleAddress({texts}, {json.dumps(entry)})"
    return f"{loader}\nexport const {function} = (await import({address})).{function}\n"


def font_face() -> str:
    """For a document with no scripts."""
    return f'@font-face {{ font-family: "ccviz math"; src: url({_font()}); }}'
