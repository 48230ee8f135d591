"""Loads BokehJS and Panel into a notebook's page, from the kernel and not from the internet."""

import sys
from base64 import b64encode
from collections.abc import Callable
from typing import Any

_loaded: set[tuple[str, object]] = set()


def _shell() -> Any:
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None


def in_notebook() -> bool:
    return hasattr(_shell(), "kernel")


class StatusLine:
    """A file that shows only the last line written. What goes to standard error would leave a red
    box in a notebook, even after it is erased."""

    encoding = "utf-8"

    def __init__(self) -> None:
        self._shown: Any = None

    def write(self, text: str) -> None:
        content = {"text/plain": line} if (line := text.strip()) else {}
        if self._shown:
            self._shown.update(content, raw=True)
        elif content:
            self._shown = sys.modules["IPython.display"].display(content, raw=True, display_id=True)


def _inline_style_sheets(view: Any, root: Any) -> None:
    """Even inline, Panel links its own from the internet, and shows nothing until they arrive."""
    from bokeh.models import ImportedStyleSheet
    from panel.io.resources import CDN_DIST, DIST_DIR

    for sheet in root.select({"type": ImportedStyleSheet}):
        local = DIST_DIR / sheet.url.removeprefix(CDN_DIST).partition("?")[0]
        if sheet.url.startswith(CDN_DIST) and local.is_file():
            sheet.url = f"data:text/css;base64,{b64encode(local.read_bytes()).decode()}"


def load_once(library: str, load: Callable[[], object]) -> None:
    """Once for each page that shows the notebook. A reload makes a new page, which may lack the
    output that loaded the library before."""
    from panel.viewable import Viewable

    page = getattr(_shell(), "parent_header", {}).get("header", {}).get("session")
    hooks = Viewable._preprocessing_hooks  # noqa: SLF001 (Panel has no public hook)
    if in_notebook() and _inline_style_sheets not in hooks:
        hooks.append(_inline_style_sheets)
    if (library, page) not in _loaded:
        _loaded.add((library, page))
        load()
