// Small helpers for building elements.

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties)
  element.append(...children)
  return element
}

let fields = 0

// A label, the input that it names, and a line for complaints.
export function field(input) {
  input.id = `ccviz-field-${++fields}`
  const caption = make("label", {htmlFor: input.id})
  const hint = make("div", {className: "hint", role: "alert"})
  return {caption, hint, element: make("div", {}, caption, input, hint)}
}

export function shortNumber(value, digits) {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded)
  const far = size >= 1e8 || (size < 1e-4 && size > 0)
  const plain = size < 1e4 ? String(rounded) : rounded.toLocaleString("en", {maximumFractionDigits: 12})
  return (far ? rounded.toExponential().replace("e+", "e") : plain).replace(/-/g, "−")
}

// To a 10,000th of the span in view, or to four digits if that is finer.
export function readable(value, span) {
  const digits = 4 + Math.max(0, Math.ceil(Math.log10(Math.abs(value) / span || 1)))
  return shortNumber(value, Math.min(digits, 15))
}
