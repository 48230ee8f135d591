import assert from "node:assert/strict"
import {test} from "node:test"

import {Plot} from "ccviz/plot.js"
import {Tree} from "ccviz/tree.js"
import {openPage} from "./page.js"

test("a value from the server waits until it has seen what the visitor typed", () => {
  const {document} = openPage(), posted = [], tree = new Tree(document.body, (message) => posted.push(message))
  const entry = {kind: "entry", label: "Name", value: "a", rows: 0, most: 99, look: ""}
  tree.apply({root: 1, changed: [[1, entry]], seen: 0})
  const input = document.querySelector("input")
  input.value = "ab"
  input.oninput()
  tree.apply({root: 1, changed: [[1, {value: "a"}]], seen: 0})
  assert.deepEqual([posted, input.value], [[[1, 1, "ab"]], "ab"])
  tree.apply({root: 1, changed: [[1, {value: "AB"}]], seen: 1})
  assert.equal(input.value, "AB")
})

test("a plot leaves nothing in BokehJS, even if it is removed before it is drawn", async () => {
  class Model {
    properties = {}
    default_view = Object
    on_event() {}
    clear() {}
  }
  globalThis.Bokeh = {
    Models: new Proxy({}, {get: () => Model}), require: () => ({Document: Model}), index: new Set(), documents: [],
    embed: {
      async add_document_standalone(document) {
        const roots = [{}, {}]
        Bokeh.documents.push(document)
        for (const view of roots) Bokeh.index.add(view)
        return {roots, get: () => roots[0], clear() {}}
      },
    },
  }
  const [early, late] = [0, 1].map(() => new Plot(null, {}, {x: {}, y: {}}))
  const mounted = Promise.all([early.mount(), late.mount()])
  early.remove()
  await mounted
  assert.equal(Bokeh.index.size, 2)
  late.remove()
  assert.deepEqual([Bokeh.index.size, Bokeh.documents.length], [0, 0])
})
