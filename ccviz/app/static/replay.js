// A saved page: the slider picks among the frames that offline.py recorded.

import {make} from "ccviz/dom.js"
import {unpack} from "ccviz/messages.js"
import {Tree} from "ccviz/tree.js"

export async function replay() {
  const bytes = atob(document.getElementById("recording").textContent)
  const zipped = new Blob([Uint8Array.from(bytes, (byte) => byte.charCodeAt(0))])
  const stream = zipped.stream().pipeThrough(new DecompressionStream("gzip"))
  const {root, changed, slider, stops, frames} = unpack(await new Response(stream).arrayBuffer())
  const container = document.body.appendChild(make("div", {className: "screen"}))
  const tree = new Tree(container, ([, id, value]) => {
    if (id === slider) tree.apply({root, changed: frames[stops.indexOf(value)]})
  })
  tree.apply({root, changed})
}
