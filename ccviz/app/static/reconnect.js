// Brings a served page back after its connection drops.
//
// Bokeh's own reconnecting gives up after half a minute. Reloading into the same session does not,
// and keeps an uploaded table; if the session has expired meanwhile, the link restores the view.

import {make} from "ccviz/dom.js"

const MOST_REFUSALS = 5

export function reconnect(container, session) {
  const banner = make("div", {className: "lost", role: "alert"})
  banner.textContent = "The connection was lost. Reconnecting…"
  let refusals = 0
  const retry = async () => {
    container.after(banner)
    const address = new URL(location.href)
    address.searchParams.set("bokeh-session-id", session)
    // The page's own address is the one that any proxy must pass on.
    const answer = await fetch(address, {cache: "no-store", redirect: "manual"}).catch(() => null)
    if (answer?.ok || answer?.type === "opaqueredirect") return location.replace(address)
    // A proxy may say 404 while the server restarts, but not for ever.
    if (answer?.status < 500 && ++refusals >= MOST_REFUSALS) {
      const reload = make("a", {href: location.href}, "Reload")
      return banner.replaceChildren(`The app no longer answers here (error ${answer.status}). `, reload)
    }
    setTimeout(retry, 2000)
  }
  // Leaving the page closes the connection too, and must not be undone.
  const first = setTimeout(retry, 1000)
  addEventListener("pagehide", () => clearTimeout(first))
  addEventListener("pageshow", (event) => event.persisted && retry())
}
