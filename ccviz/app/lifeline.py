"""An invisible component that tells the kernel when a notebook's view is ready, and brings a
served page back after its connection drops.

Bokeh's own reconnecting gives up after half a minute, and cannot fetch a document that holds
arrays. Reloading into the same session has neither fault, and keeps an uploaded table; if the
session has expired meanwhile, the link restores the view.
"""

from typing import Any, ClassVar

import param
from panel.reactive import ReactiveHTML

_RENDER = """
if (!data.session) {
  data.ready = true
  return
}
model.document.on_event("connection_lost", () => {
  const banner = document.createElement("div")
  banner.setAttribute("role", "alert")
  banner.textContent = "The connection was lost. Reconnecting…"
  banner.style.cssText = `position: fixed; inset: 0 0 auto; z-index: 9999; padding: 0.8em;
    text-align: center; font: 18px sans-serif; background: #fff4d6;
    border-bottom: 3px solid #E69F00`
  let refusals = 0
  const retry = async () => {
    document.body.append(banner)
    const address = new URL(location.href)
    address.searchParams.set("bokeh-session-id", data.session)
    // The page's own address is the one that any proxy must pass on.
    const answer = await fetch(address, {cache: "no-store", redirect: "manual"}).catch(() => null)
    if (answer?.ok || answer?.type === "opaqueredirect") return location.replace(address)
    // A proxy may say 404 while the server restarts, but not for ever.
    if (answer?.status < 500 && ++refusals >= 5) {
      const reload = document.createElement("a")
      reload.href = location.href
      reload.textContent = "Reload"
      banner.replaceChildren(`The app no longer answers here (error ${answer.status}). `, reload)
      return
    }
    setTimeout(retry, 2000)
  }
  // Leaving the page closes the connection too, and must not be undone.
  const first = setTimeout(retry, 1000)
  addEventListener("pagehide", () => clearTimeout(first))
  addEventListener("pageshow", (event) => event.persisted && retry())
})
"""


class Lifeline(ReactiveHTML):
    session = param.String(doc="The server session's id; empty in a notebook.")
    ready = param.Boolean(False)

    _template = '<span id="nothing"></span>'
    _scripts: ClassVar[dict[str, Any]] = {"render": _RENDER}
