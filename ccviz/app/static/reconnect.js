// Brings a served page back after its connection drops. It is simply loaded again: the link has its
// settings, and the browser has the visitor's own work. Bokeh's own retries end after half a minute.

import {make} from "ccviz/dom.js"

const MOST_REFUSALS = 5
const SHARING = ["bokeh-session-id", "bokeh-token"]

// Bokeh puts all who open an address with one of those names in one session. Null if it has none.
export function withoutSession(href) {
  const address = new URL(href)
  if (!SHARING.some((name) => address.searchParams.has(name))) return null
  for (const name of SHARING) address.searchParams.delete(name)
  return address.href
}

export function reconnect(container) {
  const banner = make("div", {className: "lost", role: "alert"})
  banner.textContent = "The connection was lost. Reconnecting…"
  container.inert = true // what was typed now would be lost
  let refusals = 0
  const retry = async () => {
    container.after(banner)
    // The page's own address is the one that any proxy must pass on.
    const answer = await fetch(location.pathname, {cache: "no-store", redirect: "manual"}).catch(() => null)
    if (answer?.ok || answer?.type === "opaqueredirect") return location.reload()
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
