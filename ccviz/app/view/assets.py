"""The scripts and style sheets in `static/`."""

from base64 import b64encode
from functools import cache
from pathlib import Path

STATIC = Path(__file__).parents[1] / "static"


@cache
def source(name: str) -> str:
    return (STATIC / name).read_text("utf-8")


def styles() -> str:
    return "".join(map(source, ("layout.css", "controls.css", "text.css")))


@cache
def import_map() -> dict[str, str]:
    """Scripts import each other as "ccviz/NAME.js". Addresses that hold the script itself work
    alike behind any proxy, in a notebook and from a file."""
    return {
        f"ccviz/{path.name}": f"data:{kind};base64,{b64encode(path.read_bytes()).decode()}"
        for pattern, kind in (("*.js", "text/javascript"), ("*.woff2", "font/woff2"))
        for path in sorted(STATIC.glob(pattern))
    }


def font_face() -> str:
    """For a document with no scripts."""
    return (
        f'@font-face {{ font-family: "ccviz math"; src: url({import_map()["ccviz/math.woff2"]}); }}'
    )
