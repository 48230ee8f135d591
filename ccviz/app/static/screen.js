// The browser's half of view/screen.py.

import {make} from "ccviz/dom.js"
import {save} from "ccviz/files.js"
import {reconnect, withoutSession} from "ccviz/reconnect.js"
import {remembered} from "ccviz/memory.js"
import {unpack} from "ccviz/messages.js"
import {Tree} from "ccviz/tree.js"

// JupyterLab cannot see that a field inside a shadow root has the focus, and would take what is
// typed there for its own commands, such as "x" to cut the cell.
function keepKeysFromJupyter(container) {
  container.addEventListener("focusin", () => {
    let host = container
    while (host.getRootNode().host) host = host.getRootNode().host
    host.setAttribute("data-lm-suppress-shortcuts", "true")
  })
  container.addEventListener("beforeinput", (event) => event.stopPropagation()) // it cancels Enter
}

export function render({model, el}) {
  const own = model.served && withoutSession(location.href)
  if (own) return location.replace(own)
  const waiting = make("div", {className: "loading"}, make("progress"), " Loading…")
  const container = make("div", {className: "screen"}, waiting)
  const tree = new Tree(container, model.send_msg)
  // A notebook's channel may not be open yet.
  const greeting = model.served ? null : setInterval(() => model.send_msg("hello"), 3000)
  let begun = false
  model.on("msg:custom", (buffer) => {
    const message = unpack(buffer)
    if (!(begun ||= message.fresh)) return // it was meant for the tab before a reload
    clearInterval(greeting)
    tree.apply(message)
    for (const [filename, bytes] of message.files) save(filename, bytes)
  })
  model.on("remove", () => {
    clearInterval(greeting)
    tree.clear()
  })
  if (model.served) {
    model.document.on_event("connection_lost", () => reconnect(container))
    const content = "width=device-width, initial-scale=1"
    if (!document.querySelector("meta[name=viewport]"))
      document.head.append(make("meta", {name: "viewport", content}))
  }
  if (!model.served) keepKeysFromJupyter(container)
  el.append(container)
  model.send_msg(model.served ? ["hello", remembered(), location.origin + location.pathname] : "hello")
}
