// A chart's layers as BokehJS renderers.

const X = {field: "x"}, Y = {field: "y"}
const SIDES = {
  centre: {anchor: "center", background_fill_color: null},
  left: {anchor: "center_right", x_offset: -11},
  right: {anchor: "center_left", x_offset: 11},
  above: {anchor: "bottom_center", y_offset: -10},
  below: {anchor: "top_center", y_offset: 10},
}

function glyphOf({kind, color, width, dash, alpha, marker, hollow}) {
  const {Image, Line, LinearColorMapper, MultiPolygons, HSpan, Scatter, Text, VSpan, VStrip} = Bokeh.Models
  const line = {line_color: color, line_width: width, line_alpha: alpha, line_join: "round"}
  const area = {fill_color: color, fill_alpha: alpha, line_color: null}
  switch (kind) {
    case "line": return new Line({x: X, y: Y, ...line, line_dash: dash})
    case "hlines": return new HSpan({y: X, ...line, line_dash: {value: dash}})
    case "vlines": return new VSpan({x: X, ...line, line_dash: {value: dash}})
    case "vbands": return new VStrip({x0: X, x1: Y, ...area})
    case "fill": return new MultiPolygons({xs: X, ys: Y, ...area})
    case "points": return new Scatter({
      x: X, y: Y, marker, size: width, fill_alpha: alpha, line_alpha: alpha,
      fill_color: hollow ? "white" : color, line_color: hollow ? color : "white",
      line_width: hollow ? 2 : 1,
    })
    case "text": return new Text({
      x: X, y: Y, text: {field: "text"}, text_color: color, text_font_style: "bold",
      background_fill_color: "white", background_fill_alpha: 0.6, border_radius: 3, padding: 1, ...SIDES[marker],
    })
    default: return new Image({
      image: {field: "image"}, x: X, y: Y, dw: {field: "dw"}, dh: {field: "dh"},
      color_mapper: new LinearColorMapper({palette: ["white"]}),
    })
  }
}

export function rendererOf(name, style) {
  const {ColumnDataSource, GlyphRenderer} = Bokeh.Models
  return new GlyphRenderer({name, glyph: glyphOf(style), data_source: new ColumnDataSource()})
}

export function fill(renderer, {kind}, layer) {
  let data = {x: layer.x, y: layer.y}
  if (kind === "fill") {
    data = layer.x.length ? {x: [[[layer.x]]], y: [[[layer.y]]]} : {x: [], y: []}
  } else if (kind === "hlines" || kind === "vlines") {
    data = {x: layer.x.filter(Number.isFinite)}
  } else if (kind === "text") {
    data.text = layer.texts
  } else if (kind === "image") {
    const [left, bottom, right, top] = layer.extent, [low, high] = layer.limits
    const image = new (Bokeh.require("core/util/ndarray").Float64NDArray)(layer.image, layer.shape)
    const step = (high - low) / layer.palette.length
    layer.image.forEach((colour, at) => { image[at] = low + (colour + 0.5) * step })
    data = {image: [image], x: [left], y: [bottom], dw: [right - left], dh: [top - bottom]}
    renderer.glyph.color_mapper.setv({low, high, palette: layer.palette})
  }
  renderer.data_source.data = data
}

// Lines and markers grow with the type, for the back of a room.
export function thicken({glyph}, {kind, width, dash}, factor, font) {
  const dashes = dash.map((each) => Math.round(each * factor)), line_width = width * factor
  if (kind === "points") glyph.size = width * factor
  else if (kind === "text") glyph.setv({text_font_size: {value: `${line_width}px`}, text_font: {value: font}})
  else if (kind === "line") glyph.setv({line_width, line_dash: dashes})
  else if (kind.endsWith("lines")) glyph.setv({line_width, line_dash: {value: dashes}})
}
