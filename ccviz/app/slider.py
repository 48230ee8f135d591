"""A labelled slider with typed entry, a log scale and marks. Panel's own has none of the three
together, and its handle has no accessible name."""

from typing import Any, ClassVar

import param
from panel.reactive import ReactiveHTML

from ccviz.app import style

_SHEET = """
.top { display: flex; justify-content: space-between; align-items: center; gap: 6px; }
label { white-space: nowrap; overflow: hidden; text-overflow: ellipsis; }
.entry { width: 4.8em; font: inherit; text-align: right; padding: 0.08em 0.3em;
  border: 1px solid #b6bec7; border-radius: 4px; }
.track { display: block; width: 100%; height: 1.5em; margin: 0;
  accent-color: var(--blue); cursor: pointer; }
.marks { position: relative; margin: 0 8px; font-size: 0.85em; color: #00664a; }
.marks span { position: absolute; top: -0.35em; white-space: nowrap;
  transform: translateX(-0.45em); }
.marks span.late { transform: translateX(calc(-100% + 0.45em)); }
.hint { color: #a84400; font-size: 0.9em; }
input:focus-visible { outline: 3px solid #E69F00; outline-offset: 1px; }
"""

_RENDER = """
const STEPS = 200
const first = () => data.zero ? 1 : 0
const steps = () => data.whole && !data.log ? Math.max(1, data.end - data.start) : STEPS
const warp = (v) => data.log ? Math.log(v) : v
state.position = (v) => {
  if (data.log && v <= 0) return 0
  const share = (warp(v) - warp(data.start)) / (warp(data.end) - warp(data.start) || 1)
  return first() + Math.min(1, Math.max(0, share)) * (steps() - first())
}
const valueAt = (position) => {
  if (position < first()) return 0
  if (position >= steps()) return data.end
  const share = (position - first()) / (steps() - first())
  const warped = warp(data.start) + share * (warp(data.end) - warp(data.start))
  if (data.whole && !data.log) return Math.round(warped)
  const value = Number((data.log ? Math.exp(warped) : warped).toPrecision(2))
  if (Math.abs(value) < 1e-9 * (data.end - data.start) && !data.log) return 0
  return Math.min(data.end, Math.max(data.start, data.whole ? Math.round(value) : value))
}
const describe = (value) => {
  entry.value = String(Number(value.toPrecision(data.whole ? 12 : 4)))
  track.setAttribute("aria-valuetext", entry.value)
  hint.textContent = ""
}
const place = (value) => {
  track.max = steps()
  if (valueAt(Number(track.value)) !== value) track.value = state.position(value)
  describe(value)
}
// While our own moves are still on their way, what Python sends is older than what is shown.
state.show = () => {
  if (state.pending == null && data.shown.move >= state.moves) place(data.shown.value)
}
state.moves = data.shown.move
const report = (value) => { data.moved = {value, move: ++state.moves} }
state.label = () => {
  caption.textContent = data.label
  caption.htmlFor = track.id
  entry.setAttribute("aria-label", data.label + ", typed")
  marks.style.height = data.marks ? "1em" : 0
  const entries = data.marks instanceof Map ? [...data.marks] : Object.entries(data.marks ?? {})
  marks.replaceChildren(...entries.map(([words, value]) => {
    const mark = document.createElement("span"), share = state.position(value) / steps()
    mark.style.left = 100 * share + "%"
    mark.className = share > 0.55 ? "late" : ""
    mark.textContent = share > 0.55 ? words + " ▲" : "▲ " + words
    return mark
  }))
}
// The newest value is sent at most every 40 ms, and always after the last move.
const send = () => {
  state.timer = null
  if (state.pending === null) return
  const value = state.pending
  state.pending = null
  state.timer = setTimeout(send, 40)
  report(value)
}
track.oninput = () => {
  state.pending = valueAt(Number(track.value))
  describe(state.pending)
  if (!state.timer) send()
}
track.onkeydown = (event) => {
  // Rounding gives neighbouring positions one value; a key press should always change it.
  const way = {ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1}[event.key]
  let position = Number(track.value)
  const now = valueAt(position)
  while (way && position + way > 0 && position + way < steps() && valueAt(position + way) === now)
    position += way
  track.value = position
}
entry.onchange = () => {
  let typed = entry.value.replace(/\\s/g, "").replace("−", "-")
  typed = data.whole ? typed.replace(/,(?=\\d{3}(,|$))/g, "") : typed.replace(",", ".")
  const value = typed.endsWith("%") ? Number(typed.slice(0, -1)) / 100 : Number(typed || NaN)
  if (value >= data.least && value <= data.most && (!data.whole || Number.isInteger(value))) {
    report(value)
    place(value)
  } else {
    const kind = data.whole ? "a whole number" : "a number"
    const short = (v) => Math.abs(v) >= 1e7 ? v.toExponential(0) : v
    hint.textContent = `Enter ${kind} from ${short(data.least)} to ${short(data.most)}.`
  }
}
state.show()
state.label()
"""


class Slider(ReactiveHTML):
    label = param.String()
    value = param.Number(0.0, precedence=-1)
    # Each direction has its own parameter, because notebooks echo old values back to Python.
    shown = param.Dict({"value": 0.0, "move": 0})
    moved = param.Dict({"value": 0.0, "move": 0})
    start = param.Number(0.0)
    end = param.Number(1.0)
    least = param.Number(-1e15, doc="Typed values may go past the slider's ends, as far as this.")
    most = param.Number(1e15)
    log = param.Boolean(False)
    whole = param.Boolean(False)
    zero = param.Boolean(False, doc="The left end of the log scale means 0.")
    marks = param.Dict(None, doc="Words -> value. Unless it is None, a line is kept free for them.")

    _debounce = 1  # the browser already paces the values, and pages keep only the latest

    _template = """
    <div class="top"><label id="caption"></label>
      <input id="entry" class="entry" type="text"></input></div>
    <input id="track" class="track" type="range" min="0" step="1"></input>
    <div id="marks" class="marks"></div><div id="hint" class="hint" role="alert"></div>
    """
    _scripts: ClassVar[dict[str, Any]] = {
        "render": _RENDER,
        "shown": "state.show()",
        "start": "state.show(); state.label()",
        "end": "state.show(); state.label()",
        "marks": "state.label()",
    }

    def __init__(self, **params: Any) -> None:
        super().__init__(
            margin=0, sizing_mode="stretch_width", stylesheets=[style.BASE + _SHEET], **params
        )

    @param.depends("moved", watch=True)
    def _take(self) -> None:
        value = min(max(self.moved["value"], self.least), self.most)
        self.value = round(value) if self.whole else float(value)
        self._show()

    @param.depends("value", watch=True)
    def _show(self) -> None:
        self.shown = {"value": self.value, "move": self.moved["move"]}

    def tied_to(self, owner: param.Parameterized, name: str) -> "Slider":
        self.value = getattr(owner, name)
        self.param.watch(lambda event: setattr(owner, name, event.new), "value")
        owner.param.watch(lambda event: setattr(self, "value", event.new), name)
        return self
