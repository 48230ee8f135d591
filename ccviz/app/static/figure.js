// The browser's half of figure.py: a heading, and under it a plot.

import {make} from "ccviz/dom.js"
import {addHover} from "ccviz/hover.js"
import {Plot} from "ccviz/plot.js"

export function figure(node) {
  const heading = make("div", {className: "heading"}), canvas = make("div", {className: "canvas"})
  const element = make("div", {}, heading, canvas)
  let plot = null, scales = "", wasShaded = false
  const hideTip = addHover(canvas, node, () => plot)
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
      const {name, height, square, zoom, legendLines} = changed.setup
      element.dataset.name = name
      element.style.setProperty("--height", height)
      element.style.setProperty("--legend-lines", legendLines)
      canvas.classList.toggle("square", square)
      canvas.classList.toggle("zooms", zoom)
    }
    if ("heading" in changed) heading.innerHTML = changed.heading
    if (node.props.axes) draw(changed)
    if (changed.axes || changed.styles) hideTip()
  }
  const remove = () => {
    watcher.disconnect()
    plot?.remove()
  }
  return {element, update, remove}
}
