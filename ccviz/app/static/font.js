// Browsers place subscripts by a font's MATH table, and many devices have no such font.
// A style sheet in a shadow root cannot declare one.

let added = false

export function addMathFont() {
  if (added) return
  added = true
  document.fonts.add(new FontFace("ccviz math", `url(${import.meta.resolve("ccviz/math.woff2")})`))
}
