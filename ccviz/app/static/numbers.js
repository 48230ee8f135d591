// Typed numbers, and sliders with a typed entry, a log scale and marks: builders for tree.js.

import {field, make} from "ccviz/dom.js"
import {readTyped} from "ccviz/typed.js"

const STEPS = 200
const PACE = 40 // ms between the values that a drag sends
const SWEEP_STOPS = 40, SWEEP_PACE = 200 // ms

// Null, with the reason in `hint`, if it is no good.
function typedInto(input, hint, props) {
  const {value = null, complaint = ""} = readTyped(input.value, props)
  hint.textContent = complaint
  return value
}

// Four digits fit the field, and so do all those before the point.
const written = (value, whole) => String(whole || Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(4)))

export function number(node) {
  const input = make("input", {autocomplete: "off"})
  const {element, caption, hint} = field(input)
  input.onchange = () => {
    const value = typedInto(input, hint, node.props)
    if (value !== null) node.send(value)
  }
  input.onkeydown = (event) => {
    const way = {ArrowUp: 1, ArrowDown: -1}[event.key], now = Number(input.value)
    if (!way || !node.props.whole || !Number.isInteger(now)) return
    event.preventDefault()
    input.value = Math.min(node.props.most, Math.max(node.props.least, now + way))
    input.onchange()
  }
  const update = (changed) => {
    caption.textContent = node.props.label
    input.inputMode = node.props.whole ? "numeric" : "text"
    if (!("value" in changed)) return
    input.value = written(changed.value, node.props.whole)
    hint.textContent = ""
  }
  return {element, update}
}

// Between values, and the positions 0 to `steps` of a track.
function scaleOf({start, end, log, whole, zero, stops}) {
  if (stops.length) {
    const position = (value) => {
      const gaps = stops.map((stop) => Math.abs(stop - value))
      return gaps.indexOf(Math.min(...gaps))
    }
    return {steps: stops.length - 1, position, valueAt: (at) => stops[at]}
  }
  const first = zero ? 1 : 0, steps = whole && !log ? Math.max(1, end - start) : STEPS
  const warp = log ? Math.log : (value) => value
  const position = (value) => {
    if (log && value <= 0) return 0
    const share = (warp(value) - warp(start)) / (warp(end) - warp(start) || 1)
    return first + Math.min(1, Math.max(0, share)) * (steps - first)
  }
  const valueAt = (at) => {
    if (at < first) return 0
    if (at >= steps) return end
    const warped = warp(start) + (at - first) / (steps - first) * (warp(end) - warp(start))
    if (whole && !log) return Math.round(warped)
    const value = Number((log ? Math.exp(warped) : warped).toPrecision(2))
    if (Math.abs(value) < 1e-9 * (end - start) && !log) return 0
    return Math.min(end, Math.max(start, whole ? Math.round(value) : value))
  }
  return {steps, position, valueAt}
}

function mark(words, share) {
  const late = share > 0.55
  const element = make("span", {className: late ? "late" : ""}, late ? `${words} ▲` : `▲ ${words}`)
  element.style.left = `${100 * share}%`
  return element
}

export function slider(node) {
  const track = make("input", {type: "range", min: 0, step: 1, className: "track"})
  const typed = make("input", {className: "typed", autocomplete: "off"})
  const marks = make("div", {className: "marks"})
  const {element, caption, hint} = field(track)
  const play = make("button", {type: "button", className: "play"})
  caption.after(play, typed)
  track.after(marks)
  let scale, pending = null, timer = null, paused = null
  const describe = (value) => {
    node.props.value = value
    typed.value = track.ariaValueText = written(value, node.props.whole)
    hint.textContent = ""
  }
  const place = () => {
    track.max = scale.steps
    const {value} = node.props
    if (scale.valueAt(Number(track.value)) !== value) track.value = scale.position(value)
  }
  const send = () => {
    timer = pending === null ? null : setTimeout(send, PACE)
    if (timer) node.send(pending)
    pending = null
  }
  track.oninput = () => {
    describe(pending = scale.valueAt(Number(track.value)))
    node.hold()
    if (!timer) send()
  }
  let sweep = null
  const setSweep = (token) => {
    sweep = token
    play.textContent = token ? "❚❚" : "▶"
    play.ariaLabel = play.title = `${token ? "Pause" : "Sweep"} ${node.props.label}`
  }
  play.onclick = async () => {
    if (sweep) return setSweep(null)
    const own = {}, stride = Math.ceil(scale.steps / SWEEP_STOPS), now = Number(track.value)
    setSweep(own)
    // From the left, unless it was paused on its way.
    for (let at = now === paused && now < scale.steps ? now : 0; sweep === own; at += stride) {
      track.value = paused = Math.min(at, scale.steps)
      describe(scale.valueAt(paused))
      await Promise.all([node.send(node.props.value), new Promise((go) => setTimeout(go, SWEEP_PACE))])
      if (at >= scale.steps) setSweep(null)
    }
  }
  for (const input of [track, typed]) input.addEventListener("input", () => setSweep(null))
  // Rounding gives neighbouring positions one value; a key press should always change it.
  track.onkeydown = (event) => {
    const way = {ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1}[event.key]
    let at = Number(track.value)
    const now = scale.valueAt(at)
    while (way && at + way > 0 && at + way < scale.steps && scale.valueAt(at + way) === now) at += way
    track.value = at
  }
  typed.onchange = () => {
    const value = typedInto(typed, hint, node.props)
    if (value === null) return
    describe(node.props.stops.length ? scale.valueAt(scale.position(value)) : value)
    place()
    node.send(node.props.value)
  }
  const update = (changed) => {
    scale = scaleOf(node.props)
    caption.textContent = node.props.label
    typed.ariaLabel = `${node.props.label}, typed`
    if ("value" in changed) describe(changed.value)
    place()
    marks.hidden = !node.props.marks
    play.hidden = !node.props.sweeps
    setSweep(sweep)
    const entries = Object.entries(node.props.marks ?? {})
    marks.replaceChildren(...entries.map(([words, at]) => mark(words, scale.position(at) / scale.steps)))
  }
  return {element, update, remove: () => setSweep(null)}
}
