// Names what is under the pointer. Bokeh's own tool wants a line hit within two pixels, which no
// finger manages, and stacks a box for each of several curves that meet.

import {make, readable} from "ccviz/dom.js"

const REACH = {mouse: 12, touch: 22} // pixels
const POINTS_FIRST = 6 // a point on a curve is what the visitor means

function nearestOnLine(xs, ys, sx, sy) {
  let best = {distance: Infinity}
  for (let k = 0; k + 1 < xs.length; k++) {
    const dx = xs[k + 1] - xs[k], dy = ys[k + 1] - ys[k]
    const along = ((sx - xs[k]) * dx + (sy - ys[k]) * dy) / (dx * dx + dy * dy || 1)
    const share = Math.min(1, Math.max(0, along)), x = xs[k] + share * dx, y = ys[k] + share * dy
    const distance = Math.hypot(x - sx, y - sy)
    if (distance < best.distance) best = {distance, x, y, index: k + Math.round(share)}
  }
  return best
}

// The layer's closest place: in pixels, and as values of which a guide line has only one.
function nearest(kind, layer, {x_scale, y_scale}, sx, sy) {
  const xs = x_scale.v_compute(layer.x), ys = y_scale.v_compute(layer.y)
  if (kind === "line") {
    const found = nearestOnLine(xs, ys, sx, sy)
    return {...found, values: [x_scale.invert(found.x), y_scale.invert(found.y)]}
  }
  let best = {distance: Infinity}
  for (let k = 0; k < xs.length; k++) {
    const x = kind === "hlines" ? sx : xs[k], y = kind === "vlines" ? sy : ys[k]
    const distance = Math.hypot(x - sx, y - sy) - (kind === "points" ? POINTS_FIRST : 0)
    const values = [kind === "hlines" ? null : layer.x[k], kind === "vlines" ? null : layer.y[k]]
    if (distance < best.distance) best = {distance, x, y, values}
  }
  return best
}

function find(props, frame, sx, sy, reach) {
  let best = {distance: reach}
  const linked = props.styles.some((_, index) => props[`layer${index}`].places)
  props.styles.forEach(([, {kind}], index) => {
    const layer = props[`layer${index}`]
    if (!layer.about || (linked && !layer.places) || !["line", "points", "hlines", "vlines"].includes(kind)) return
    const found = nearest(kind, layer, frame, sx, sy)
    if (found.distance <= best.distance) best = {...found, about: layer.about, places: layer.places}
  })
  return best.about ? best : null
}

// Returns the way to hide the tip, for when the data change.
export function addHover(canvas, node, currentPlot) {
  const tip = make("div", {className: "tip", role: "tooltip", hidden: true})
  const ring = make("div", {className: "ring", hidden: true})
  canvas.append(ring, tip)
  const encircle = (x, y) => Object.assign(ring.style, {left: `${x}px`, top: `${y}px`})
  const mark = (place) => {
    const other = canvas.closest(".page")?.querySelector(`[data-name="${node.props.setup.marks}"] > .canvas`)
    other?.dispatchEvent(new CustomEvent("mark", {detail: place}))
  }
  const hide = () => {
    tip.hidden = ring.hidden = true
    mark(null)
  }
  canvas.addEventListener("mark", ({detail: place}) => {
    const frame = currentPlot()?.view?.frame
    ring.hidden = !(place && frame)
    if (!ring.hidden) encircle(frame.x_scale.compute(place[0]), frame.y_scale.compute(place[1]))
  })
  const show = (event) => {
    const plot = currentPlot(), frame = plot?.view?.frame, outer = canvas.getBoundingClientRect()
    const sx = event.clientX - outer.left, sy = event.clientY - outer.top
    const reach = node.props.setup.marks ? Infinity : REACH[event.pointerType] ?? REACH.mouse
    const found = frame?.bbox.contains(sx, sy) && find(node.props, frame, sx, sy, reach)
    if (!found) return hide()
    const [x0, x1, y0, y1] = plot.box, spans = [x1 - x0, y1 - y0], {x, y} = node.props.axes
    const lines = [x, y].flatMap(({label, ticks}, at) => found.values[at] === null || ticks.length
      ? [] : [make("div", {}, `${label}: ${readable(found.values[at], spans[at])}`)])
    tip.replaceChildren(make("b", {}, found.about), ...lines)
    tip.hidden = ring.hidden = false
    encircle(found.x, found.y)
    mark(found.places?.subarray(2 * found.index, 2 * found.index + 2))
    const left = Math.max(0, Math.min(found.x + 14, outer.width - tip.offsetWidth))
    const above = found.y - 14 - tip.offsetHeight
    Object.assign(tip.style, {left: `${left}px`, top: `${above < 0 ? found.y + 14 : above}px`})
  }
  const options = {capture: true, passive: true}
  canvas.addEventListener("pointermove", (event) => event.buttons ? hide() : show(event), options)
  canvas.addEventListener("pointerup", show, options)
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "touch" || hide())
  canvas.addEventListener("wheel", hide, options)
  return hide
}
