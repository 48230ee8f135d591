// One BokehJS plot, in a document of its own that the server knows nothing of.

import {axisOf, colorBarOf, nameTicks, plainText} from "ccviz/axes.js"
import {fill, rendererOf, thicken} from "ccviz/glyphs.js"

// In units of the type size. `square_width` in figure.py allows for them.
const BORDERS = {left: 5.2, right: 2.4, top: 0.6, bottom: 3.6, colorBar: 6}
const USUAL_SIZE = 14 // pixels of type, at which a style's widths hold
const NARROW = 28 // below this width a plot has no room for a colour bar

const touched = () => matchMedia("(pointer: coarse)").matches

function toolbarOf({zoom, drag}) {
  const {BoxZoomTool, PanTool, ResetTool, Toolbar, WheelZoomTool} = Bokeh.Models
  if (!zoom) return new Toolbar({logo: null})
  // The wheel alone scrolls the page. A pinch on a touchpad comes as a wheel with Ctrl.
  const wheel = new WheelZoomTool({zoom_on_axis: false, maintain_focus: false, modifiers: {ctrl: true}})
  const moving = drag ? [] : [new PanTool(), new BoxZoomTool({match_aspect: true})]
  // A finger scrolls the page, unless its owner has chosen a tool.
  const active_drag = touched() ? null : "auto"
  const tools = [...moving, wheel, new ResetTool()]
  return new Toolbar({logo: null, tools, active_scroll: wheel, active_drag})
}

// BokehJS has each plot listen to the viewport for good, which keeps it in memory. This kind of view
// listens until the signal.
const releasable = (View, signal) => class extends View {
  connect_signals() {
    const viewport = globalThis.visualViewport ?? new EventTarget(), add = viewport.addEventListener
    viewport.addEventListener = (kind, listener) => add.call(viewport, kind, listener, {signal})
    try {
      super.connect_signals()
    } finally {
      delete viewport.addEventListener
    }
  }
}

export class Plot {
  view = null // once it is on the page
  #zoomed = false
  #home = []
  #bar = null
  #views = null
  #removal = new AbortController()

  constructor(element, setup, {x, y}, send) {
    const {LinearScale, LogScale, Plot, Range1d} = Bokeh.Models
    const scale = (axis) => new (axis.log ? LogScale : LinearScale)()
    const range = () => new Range1d({start: 1, end: 2})
    Object.assign(this, {element, setup, send})
    this.model = new Plot({
      name: setup.name, title: null, outline_line_color: "#999999",
      sizing_mode: "stretch_both", min_width: 0, min_height: 0,
      x_range: range(), y_range: range(), x_scale: scale(x), y_scale: scale(y),
      below: [axisOf(x)], left: [axisOf(y)],
      toolbar: toolbarOf(setup), toolbar_location: setup.zoom ? "right" : null,
    })
    this.model.default_view = releasable(this.model.default_view, this.#removal.signal)
    this.#listen()
  }

  async mount() {
    this.document = new (Bokeh.require("document").Document)({roots: [this.model]})
    this.#views = await Bokeh.embed.add_document_standalone(this.document, this.element)
    this.view = this.#views.get(this.model)
    if (this.#removal.signal.aborted) this.remove()
  }

  remove() {
    this.#removal.abort()
    if (!this.view) return
    const views = this.#views.roots // the document has one of its own, for notifications
    this.document.clear()
    this.#views.clear()
    for (const view of views) Bokeh.index.delete(view)
    Bokeh.documents.splice(Bokeh.documents.indexOf(this.document), 1)
    this.view = null
  }

  setStyles(styles) {
    this.styles = styles.map(([, style]) => style)
    const renderers = styles.map(([name, style]) => rendererOf(`${this.setup.name}/${name}`, style))
    const mapper = renderers.map(({glyph}) => glyph.color_mapper).find(Boolean)
    this.#bar = mapper ? colorBarOf(mapper) : null
    this.model.setv({renderers, right: this.#bar ? [this.#bar] : []})
    this.fit()
  }

  setLayer(index, layer) {
    fill(this.model.renderers[index], this.styles[index], layer)
    // The colour bar takes no PlainText, and its titles are our own words.
    if (layer.image) this.#bar.title = layer.about
  }

  setAxes({x, y}) {
    for (const [axis, [side]] of [[x, this.model.below], [y, this.model.left]]) {
      if (side.axis_label?.text !== axis.label) side.axis_label = plainText(axis.label)
      if (axis.ticks.length) nameTicks(side, axis.ticks)
    }
    this.#home = [...x.limits, ...y.limits]
    if (!this.#zoomed) this.goHome()
  }

  goHome() {
    this.#zoomed = false
    const [x0, x1, y0, y1] = this.#home
    this.model.x_range.setv({start: x0, end: x1, reset_start: x0, reset_end: x1})
    this.model.y_range.setv({start: y0, end: y1, reset_start: y0, reset_end: y1})
  }

  // To the size of its element, and of the type around it.
  fit() {
    const {fontSize, fontFamily: font} = getComputedStyle(this.element), size = parseFloat(fontSize)
    if (!size) return
    const narrow = this.element.clientWidth < NARROW * size, roomy = this.setup.zoom && !narrow
    const borders = {
      min_border_left: roomy ? BORDERS.left : 3,
      min_border_right: this.setup.zoom ? BORDERS.right + (roomy && this.#bar ? BORDERS.colorBar : 0) : 1,
      min_border_top: BORDERS.top,
      min_border_bottom: BORDERS.bottom,
    }
    for (const [name, each] of Object.entries(borders)) this.model[name] = Math.round(size * each)
    const type = (part, pixels) => ({[`${part}_text_font`]: font, [`${part}_text_font_size`]: `${pixels}px`})
    for (const side of [...this.model.below, ...this.model.left])
      side.setv({...type("axis_label", size), ...type("major_label", size - 1)})
    this.model.renderers.forEach((each, at) => thicken(each, this.styles[at], size / USUAL_SIZE, font))
    this.#bar?.setv({visible: !narrow, ...type("title", size - 1), ...type("major_label", size - 2)})
  }

  get box() {
    const {x_range, y_range} = this.model
    return [x_range.start, x_range.end, y_range.start, y_range.end]
  }

  #listen() {
    const {model, setup} = this
    const pointed = ({x, y}) => {
      const [x0, x1, y0, y1] = this.box
      this.send(["point", [Math.min(Math.max(x, x0), x1), Math.min(Math.max(y, y0), y1)]])
    }
    if (setup.point) model.on_event("tap", pointed)
    // A swipe that scrolls the page begins as a drag too, but not as a sideways one.
    const dragged = (event) => {
      if (!touched() || Math.abs(event.delta_x) > Math.abs(event.delta_y)) pointed(event)
    }
    if (setup.point && setup.drag) model.on_event("pan", dragged)
    model.on_event("rangesupdate", () => {
      if (!this.#zoomed && this.box.every((end, at) => end === this.#home[at])) return
      this.#zoomed = true
      this.send(["zoom", this.box])
    })
    model.on_event("reset", () => {
      this.goHome()
      this.send(["zoom", null])
    })
    // Long tick labels widen a border, so the height follows the frame that Bokeh has laid out.
    const square = () => {
      const surplus = model.outer_height - model.inner_height - model.outer_width + model.inner_width
      if (model.inner_width > 0 && model.inner_height > 0)
        this.element.style.setProperty("--surplus", `${surplus}px`)
    }
    const {inner_width, inner_height} = model.properties
    if (setup.square) model.on_change([inner_width, inner_height], square)
  }
}
