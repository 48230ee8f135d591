"""The "Copy link" button, which also keeps the address bar current.

Panel's `location` adds a history entry for each slider move, which ruins the Back button.
"""

from typing import Any, ClassVar

import param
from panel.reactive import ReactiveHTML

from ccviz.app import style

_SHEET = """
button { font: inherit; font-size: 0.95em; padding: 0.28em 0.65em; line-height: 1.43;
  background: white; border: 1px solid #b6bec7; border-radius: 4px; cursor: pointer;
  white-space: nowrap; }
button:hover { background: #eef4f9; }
button:focus-visible { outline: 3px solid #E69F00; outline-offset: 1px; }
"""

_RENDER = """
// Panel sends every string escaped for HTML.
state.write = () => history.replaceState(null, "", "?" + data.query.replaceAll("&amp;", "&"))
copy.onclick = async () => {
  state.write()
  try {
    await navigator.clipboard.writeText(location.href)
  } catch {
    // A classroom server is plain HTTP, where browsers offer no clipboard object.
    const field = document.body.appendChild(document.createElement("textarea"))
    field.value = location.href
    field.select()
    document.execCommand("copy")
    field.remove()
  }
  copy.textContent = "Copied ✓"
  setTimeout(() => { copy.textContent = "Copy link" }, 1500)
}
if (data.query) state.write()
"""


class Address(ReactiveHTML):
    query = param.String()

    _template = '<button id="copy" type="button">Copy link</button>'
    _scripts: ClassVar[dict[str, Any]] = {
        "render": _RENDER,
        "query": "clearTimeout(state.timer); state.timer = setTimeout(state.write, 100)",
    }

    def __init__(self, **params: Any) -> None:
        super().__init__(margin=0, stylesheets=[style.BASE + _SHEET], **params)
