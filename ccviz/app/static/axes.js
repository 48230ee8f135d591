// A plot's axes and colour bar.

import {shortNumber} from "ccviz/dom.js"

// Bokeh's own log ticker falls back to linear steps below two decades.
function logTicks(start, end) {
  const low = Math.log10(start), high = Math.log10(end), ticks = []
  const steps = high - low < 1.7 ? [1, 2, 5] : high - low < 2.5 ? [1, 3] : [1]
  const stride = Math.ceil((high - low) / 5)
  for (let power = Math.floor(low / stride) * stride; power <= high; power += stride)
    ticks.push(...steps.map((step) => step * 10 ** power))
  return ticks.filter((tick) => tick >= start && tick <= end)
}

function formatter(whole) {
  const write = (tick) => whole && tick < 0 ? "" : shortNumber(tick, 10)
  return new Bokeh.Models.CustomJSTickFormatter({args: {write}, code: "return write(tick)"})
}

// As a string, Bokeh would typeset whatever looks like TeX in a user's name.
export const plainText = (text) => new Bokeh.Models.PlainText({text})

export function axisOf({log, whole}) {
  const {AdaptiveTicker, CustomJSTicker, LinearAxis, LogAxis} = Bokeh.Models
  const ticker = log
    ? new CustomJSTicker({args: {logTicks}, major_code: "return logTicks(cb_data.start, cb_data.end)"})
    : new AdaptiveTicker({min_interval: Number(whole), desired_num_ticks: 5, num_minor_ticks: 0})
  return new (log ? LogAxis : LinearAxis)({
    ticker, formatter: formatter(whole), axis_label_text_font_style: "normal",
    minor_tick_line_color: null,
  })
}

export function nameTicks(axis, ticks) {
  const names = new Map(ticks), write = (tick) => names.get(tick)
  axis.setv({
    ticker: new Bokeh.Models.FixedTicker({ticks: [...names.keys()]}),
    formatter: new Bokeh.Models.CustomJSTickFormatter({args: {write}, code: "return write(tick)"}),
  })
}

export function colorBarOf(color_mapper) {
  return new Bokeh.Models.ColorBar({
    color_mapper, width: 10, padding: 4, bar_line_color: "#999999", major_tick_line_color: "#999999",
    title_text_font_style: "normal", formatter: formatter(false),
  })
}
