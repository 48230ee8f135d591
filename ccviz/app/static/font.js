// Browsers place subscripts by a font's MATH table, and many devices have no such font.
// A style sheet in a shadow root cannot declare one.

const FAMILY = "ccviz math"
const ADDRESS = "math.woff2" // view/assets.py puts the font itself here

export function addMathFont() {
  if (![...document.fonts].some(({family}) => family.includes(FAMILY)))
    document.fonts.add(new FontFace(FAMILY, `url(${ADDRESS})`))
}
