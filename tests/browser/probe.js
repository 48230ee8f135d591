// What the tests ask of a page. It is loaded before the page's own scripts.

const Plain = WebSocket
window.WebSocket = class extends Plain {
  constructor(...all) {
    super(...all)
    window.socket = this
  }
}

function* everywhere(selector, root = document) {
  yield* root.querySelectorAll(selector)
  for (const element of root.querySelectorAll("*"))
    if (element.shadowRoot && !element.matches(".canvas *")) yield* everywhere(selector, element.shadowRoot)
}

const named = (name) => Bokeh.documents.flatMap((doc) => doc.roots())
  .flatMap((root) => [root, ...root.renderers ?? []]).find((model) => model.name === name)

// What an element covers on the screen, once the scrolling boxes around it have cut it.
function shown(element) {
  let {left, top, right, bottom} = element.getBoundingClientRect()
  for (let outer = element.parentElement; outer; outer = outer.parentElement) {
    if (getComputedStyle(outer).overflowX === "visible") continue
    const box = outer.getBoundingClientRect();
    [left, right] = [Math.max(left, box.left), Math.min(right, box.right)];
    [top, bottom] = [Math.max(top, box.top), Math.min(bottom, box.bottom)]
  }
  return {left, top, right, bottom}
}

function plotFaults(canvas) {
  const {name} = canvas.parentElement.dataset, view = named(name) && Bokeh.index.get(named(name))
  if (!view) return [`${name} is blank`]
  const outer = canvas.getBoundingClientRect(), drawn = view.el.getBoundingClientRect()
  const {width, height} = view.frame.bbox, faults = []
  if (["left", "top", "right", "bottom"].some((side) => Math.abs(outer[side] - drawn[side]) > 1.5))
    faults.push(`${name} does not fill its place`)
  if (width < 70 || height < 60) faults.push(`${name} is a strip of ${width} × ${height}`)
  if (canvas.matches(".square") && Math.abs(width - height) > 2)
    faults.push(`${name} is ${width} × ${height}, not square`)
  for (const {model, bbox} of view.axis_views)
    if (bbox.left < -1 || bbox.bottom > outer.height + 1) faults.push(`${name} clips "${model.axis_label.text}"`)
  return faults
}

window.probe = {
  named,

  plotted(name, column) {
    const {data} = named(name).data_source
    const values = column === "image" ? data.image[0] : data[column] ?? data.x
    return Array.from(values, (value) => Number.isFinite(value) ? value : null)
  },

  frame(name) {
    const plot = named(name), view = Bokeh.index.get(plot)
    const outer = view.el.getBoundingClientRect(), inner = view.frame.bbox
    const [x, y] = [plot.x_range, plot.y_range]
    return [[outer.left + inner.left, outer.top + inner.top, inner.width, inner.height],
      [x.start, x.end, y.start, y.end]]
  },

  axisLabels: () => [...Bokeh.index.all_views()].filter((view) => view.model.axis_label)
    .map(({_axis_label_view: {model}}) => [model.type, model.text]),

  // In words: whatever is squeezed, overlaps something else, or sticks out of the window.
  faults() {
    const faults = [...everywhere(".canvas")].filter((each) => each.checkVisibility()).flatMap(plotFaults)
    const pieces = ".canvas, .legend > *, button, .is-slider, select, textarea, table, .sentence, .note, .statement"
    const floats = (element) => getComputedStyle(element.closest(".dock") ?? element).position === "sticky"
    const boxes = [...everywhere(pieces)].filter((each) => each.checkVisibility() && !floats(each))
      .map((element) => ({element, ...shown(element)})).filter((box) => box.right > box.left)
    const words = ({element}) => `${element.className || element.tagName} "${element.textContent.slice(0, 20)}"`
    boxes.forEach((a, at) => {
      if (a.left < 0 || a.right > document.documentElement.clientWidth + 1) faults.push(`${words(a)} sticks out`)
      for (const b of boxes.slice(at + 1)) {
        const wide = Math.min(a.right, b.right) - Math.max(a.left, b.left)
        const high = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top)
        if (wide > 1 && high > 1 && !a.element.contains(b.element)) faults.push(`${words(a)} overlaps ${words(b)}`)
      }
    })
    return faults
  },

  // For timing: `first` is when a layer, or else the page's text, next changes after `pressed`.
  watch(name) {
    const text = () => [...Bokeh.documents[0].all_models].find((model) => "text" in model).properties.text
    const property = name ? named(name).data_source.properties.data : text()
    this.arrived = this.pressed = 0
    property.change.connect(() => {
      this.arrived = performance.now()
      this.first ||= this.arrived
    })
    for (const kind of ["keydown", "pointerup"])
      document.addEventListener(kind, () => Object.assign(this, {pressed: performance.now(), first: 0}), true)
  },
}
