// A saved page: the slider picks among the frames that offline.py recorded.

import {make} from "ccviz/dom.js"
import {unpack} from "ccviz/messages.js"
import {Tree} from "ccviz/tree.js"

const SMALL_FRAME = 700 // pixels of height, under which a frame shows just the plot and its slider

export async function replay() {
  const bytes = atob(document.getElementById("recording").textContent)
  const zipped = new Blob([Uint8Array.from(bytes, (byte) => byte.charCodeAt(0))])
  const stream = zipped.stream().pipeThrough(new DecompressionStream("gzip"))
  const recording = unpack(await new Response(stream).arrayBuffer()), {faces, stops} = recording
  const container = document.body.appendChild(make("div", {className: "screen"}))
  let face = faces[recording.first], {eps} = recording
  const showFrame = () => tree.apply({root: face.root, changed: face.frames[stops.indexOf(eps)]})
  const showFace = () => {
    tree.apply({root: face.root, changed: face.changed, fresh: true})
    showFrame()
  }
  const tree = new Tree(container, ([, id, value]) => {
    if (id === face.slider) {
      eps = value
      showFrame()
    } else if (id === face.button) {
      face = faces[face.target]
      showFace()
    }
  })
  const small = matchMedia(`(height < ${SMALL_FRAME}px)`), asked = /[?&]embed=1/.test(location.search)
  small.onchange = () => container.classList.toggle("embed", asked || (small.matches && self !== top))
  small.onchange()
  showFace()
}
