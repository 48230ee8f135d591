// The browser's half of view/screen.py.

import {make} from "ccviz/dom.js"
import {save} from "ccviz/files.js"
import {reconnect} from "ccviz/reconnect.js"
import {introduced} from "ccviz/memory.js"
import {unpack} from "ccviz/messages.js"
import {Tree} from "ccviz/tree.js"

export function render({model, el}) {
  const waiting = make("div", {className: "loading"}, make("progress"), " Loading…")
  const container = make("div", {className: "screen"}, waiting)
  const tree = new Tree(container, model.send_msg)
  // A notebook's channel may not be open yet.
  const greeting = model.session ? null : setInterval(() => model.send_msg("hello"), 3000)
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
  if (model.session) {
    model.document.on_event("connection_lost", () => reconnect(container, model.session))
    const content = "width=device-width, initial-scale=1"
    if (!document.querySelector("meta[name=viewport]"))
      document.head.append(make("meta", {name: "viewport", content}))
  }
  el.append(container)
  model.send_msg(introduced() ? "hello again" : "hello")
}
