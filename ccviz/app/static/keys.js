// The keyboard: a presenter's clicker, and arrows that move a plot's point.

import {make} from "ccviz/dom.js"

const PAGE_KEYS = {PageDown: 1, PageUp: -1}, ARROWS = {ArrowRight: [1, 0], ArrowLeft: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1]}
const STEP = 0.02, LONG_STEP = 0.1 // of the view; the long one is with Shift

// Most clickers send the page keys, which must work even while a slider has the focus. Some send
// arrows, which belong to any field or plot that has it.
export function turnOf({key, altKey, ctrlKey, metaKey}, target) {
  if (altKey || ctrlKey || metaKey || target.matches?.("textarea")) return 0
  return PAGE_KEYS[key] ?? (target.matches?.("input, select, .canvas") ? 0 : ARROWS[key]?.[0] ?? 0)
}

export function clicker(node) {
  const pressed = (event) => {
    const turn = turnOf(event, event.composedPath()[0])
    if (!turn) return
    event.preventDefault()
    node.send(turn)
  }
  addEventListener("keydown", pressed, true)
  return {element: make("div", {hidden: true}), update() {}, remove: () => removeEventListener("keydown", pressed, true)}
}

// Null for any other key. With no point yet, it starts from the middle.
export function movedPoint({key, shiftKey}, point, box) {
  return ARROWS[key]?.map((way, axis) => {
    const [low, high] = box.slice(2 * axis), from = Number.isFinite(point?.[axis]) ? point[axis] : (low + high) / 2
    return Math.min(high, Math.max(low, from + way * (shiftKey ? LONG_STEP : STEP) * (high - low)))
  }) ?? null
}
