// The browser's half of figure.py: a heading, and under it a plot.

import {make, shortNumber} from "ccviz/dom.js"
import {addHover} from "ccviz/hover.js"
import {movedPoint} from "ccviz/keys.js"
import {Plot} from "ccviz/plot.js"

// For a screen reader. What the plot means is in the page's own sentence.
function describe(canvas, heading, {axes: {x, y}, setup}) {
  const span = ({label, limits: [low, high], ticks}) =>
    ticks.length ? label : `${label} from ${shortNumber(low, 3)} to ${shortNumber(high, 3)}`
  const shown = [...heading.querySelectorAll("i")].map((each) => each.textContent).join(", ")
  canvas.ariaLabel = heading.querySelector("b").textContent || `${y.label} against ${x.label}`
  canvas.ariaDescription = `A plot of ${span(y)}, against ${span(x)}.${shown && ` It shows: ${shown}.`}`
    + (setup.point ? " The arrow keys move the point." : "")
}

function drawnPoint(props) {
  const layer = props[`layer${props.styles.findIndex(([name]) => name === "point" || name === "start")}`]
  return layer && [layer.x[0], layer.y[0]]
}

export function figure(node) {
  const heading = make("div", {className: "heading"}), canvas = make("div", {className: "canvas"})
  const element = make("div", {}, heading, canvas)
  let plot = null, scales = "", wasShaded = false
  const hideTip = addHover(canvas, node, () => plot)
  let asked = null // where keys have put the point, which the picture may not show yet
  canvas.onblur = canvas.onpointerdown = () => { asked = null }
  canvas.onkeydown = (event) => {
    const place = plot && node.props.setup.point && movedPoint(event, asked ?? drawnPoint(node.props), plot.box)
    if (!place) return
    event.preventDefault()
    node.send(["point", asked = place])
  }
  const watcher = new ResizeObserver(() => plot?.fit())
  watcher.observe(canvas)
  watcher.observe(heading) // which grows with the type

  const draw = (changed) => {
    const {setup, axes, styles} = node.props
    const wanted = String([axes.x, axes.y].map(({log, whole, ticks}) => [log, whole, ticks.length > 0]))
    // A plot that is on the page cannot take another colour bar.
    const shaded = styles.some(([, {kind}]) => kind === "image")
    const fresh = wanted !== scales || Boolean(changed.styles && (shaded || wasShaded))
    wasShaded = shaded
    if (fresh) {
      plot?.remove()
      plot = new Plot(canvas, setup, axes, node.send)
      scales = wanted
    }
    const everything = fresh || changed.styles
    if (everything) plot.setStyles(styles)
    styles.forEach((_, index) => {
      if (everything || changed[`layer${index}`]) plot.setLayer(index, node.props[`layer${index}`])
    })
    if (fresh || changed.axes) plot.setAxes(axes)
    if ("resets" in changed) plot.goHome()
    const built = plot
    // By then the tree has put the element on the page, where the plot can be measured.
    if (fresh) queueMicrotask(() => {
      built.fit()
      built.mount()
    })
  }
  const update = (changed) => {
    if (changed.setup) {
      const {name, height, square, zoom, legendLines, point} = changed.setup
      Object.assign(canvas, point ? {role: "application", tabIndex: 0} : {role: "figure"})
      element.dataset.name = name
      element.style.setProperty("--height", height)
      element.style.setProperty("--legend-lines", legendLines)
      canvas.classList.toggle("square", square)
      canvas.classList.toggle("zooms", zoom)
    }
    if ("heading" in changed) heading.innerHTML = changed.heading
    if (node.props.axes) draw(changed)
    if (changed.axes || changed.styles) hideTip()
    if (changed.axes || changed.heading) describe(canvas, heading, node.props)
  }
  const remove = () => {
    watcher.disconnect()
    plot?.remove()
  }
  return {element, update, remove}
}
