// Keeps the elements in step with the tree of nodes in Python.
//
// A builder takes a node, and returns its `element`, an `update(changed)` and perhaps a `remove()`.
// It reads `node.props`, and reports what the visitor does by `node.send(value)`.

import {address} from "ccviz/address.js"
import {clicker} from "ccviz/keys.js"
import * as controls from "ccviz/controls.js"
import {make} from "ccviz/dom.js"
import {drop, memory} from "ccviz/files.js"
import {figure} from "ccviz/figure.js"
import {addMathFont} from "ccviz/font.js"
import {number, slider} from "ccviz/numbers.js"
import {addTips, explainControl} from "ccviz/tips.js"

const ROLES = {top: "banner", side: "complementary", page: "main"}

function box(node) {
  const element = make("div")
  const update = (changed) => {
    element.role = ROLES[node.props.look] ?? null
    for (const [name, value] of Object.entries(changed.variables ?? {}))
      element.style.setProperty(`--${name}`, value)
    if (!changed.children) return
    // Those that stay are not moved, which would take the focus from them.
    const wanted = node.props.children.map(node.elementOf)
    for (const child of [...element.children]) if (!wanted.includes(child)) child.remove()
    wanted.forEach((child, at) => {
      if (element.children[at] !== child) element.insertBefore(child, element.children[at] ?? null)
    })
  }
  return {element, update}
}

function text() {
  const element = make("div")
  const update = (changed) => {
    if (!("html" in changed)) return
    const open = [...element.querySelectorAll("details")].map((each) => each.open)
    element.innerHTML = changed.html
    element.querySelectorAll("details").forEach((each, at) => { each.open ||= open[at] })
  }
  return {element, update}
}

function popup(node) {
  const content = make("div"), opener = make("button", {type: "button"})
  const closer = make("button", {type: "button", onclick: () => dialog.close()}, "Close")
  const dialog = make("dialog", {}, content, closer)
  opener.onclick = () => dialog.showModal()
  const update = (changed) => {
    opener.textContent = dialog.ariaLabel = node.props.label
    if ("html" in changed) content.innerHTML = changed.html
    if (changed.opened) queueMicrotask(opener.onclick) // once it is on the page
  }
  return {element: make("div", {}, opener, dialog), update}
}

const BUILDERS = {box, text, popup, figure, number, slider, drop, memory, address, clicker, ...controls}

export class Tree {
  #nodes = new Map()
  #container
  #post
  #sent = 0
  #waiting = [] // pairs of a message's number, and whom to tell when the server has seen it

  constructor(container, post) {
    this.#container = container
    this.#post = post
    addTips(container)
    addMathFont()
  }

  apply({root, changed, gone = [], fresh = false, seen = Infinity}) {
    if (fresh) this.clear()
    gone.forEach((id) => this.#remove(id))
    for (const [id, props] of changed) {
      const node = this.#nodes.get(id) ?? this.#add(id, props.kind)
      // While the visitor's own change is on its way, a value from the server is out of date.
      const news = {...props}
      if (node.edited > seen) delete news.value
      Object.assign(node.props, news)
      const {kind, look, stale} = node.props
      node.view.element.className = `is-${kind} ${look}${stale ? " stale" : ""}`
      node.view.update(news)
      if ("tip" in news) explainControl(node.view.element, news.tip)
    }
    const top = this.#nodes.get(root).view.element
    if (this.#container.firstChild !== top) this.#container.replaceChildren(top)
    for (const [count, tell] of this.#waiting) if (count <= seen) tell()
    this.#waiting = this.#waiting.filter(([count]) => count > seen)
  }

  clear() {
    for (const id of [...this.#nodes.keys()]) this.#remove(id)
  }

  #add(id, kind) {
    const node = {props: {}, edited: 0, elementOf: (other) => this.#nodes.get(other).view.element}
    node.hold = () => { node.edited = Number.MAX_VALUE }
    node.send = (value) => new Promise((tell) => {
      node.edited = ++this.#sent
      this.#waiting.push([node.edited, tell])
      this.#post([node.edited, id, value])
    })
    node.view = BUILDERS[kind](node)
    this.#nodes.set(id, node)
    return node
  }

  #remove(id) {
    this.#nodes.get(id)?.view.remove?.()
    this.#nodes.delete(id)
  }
}
