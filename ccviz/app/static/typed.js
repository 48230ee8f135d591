// A typed number. Whatever the pages print reads back: 10,000 and −0.5 and 5% and 1.2×10⁻⁶.

const POWER = /^(.*?)(?:e|[×x*]10\^?)([-+]?\d+)$/i
const grouped = (mark, decimal) => new RegExp(`^[-+]?[1-9]\\d{0,2}(\\${mark}\\d{3})+(\\${decimal}\\d*)?$`)
const PLAIN = /^[-+]?(\d+[.,]?\d*|[.,]\d+)$/

// Those that it could be. The pages' own way of writing comes first, and a decimal comma second.
function readings(text) {
  const typed = text.normalize("NFKC").replace(/[\s'’_]/g, "").replace(/[−–]/g, "-")
  const percent = typed.endsWith("%"), bare = percent ? typed.slice(0, -1) : typed
  const [, digits, power] = POWER.exec(bare) ?? [null, bare, 0]
  const value = (mark, decimal) => {
    const valid = grouped(mark, decimal).test(digits) || (PLAIN.test(digits) && !digits.includes(mark))
    return valid ? Number(`${digits.replaceAll(mark, "").replace(decimal, ".")}e${power - 2 * percent}`) : NaN
  }
  return [value(",", "."), value(".", ",")]
}

// Either a value or a complaint. Where the decimal mark is a comma, 1,500 has to be asked about.
export function readTyped(text, {least, most, whole}, locale = navigator.language) {
  const fits = (value) => value >= least && value <= most && (!whole || Number.isInteger(value))
  const [ours, theirs] = readings(text), decimalComma = (0.5).toLocaleString(locale).includes(",")
  const doubtful = text.includes(",") ? decimalComma : whole
  if (doubtful && fits(ours) && fits(theirs) && ours !== theirs)
    return {complaint: `Is that ${ours} or ${theirs}? Type one of these.`}
  const value = fits(ours) || !(doubtful || Number.isNaN(ours)) ? ours : theirs
  if (fits(value)) return {value}
  const short = (end) => Math.abs(end) >= 1e7 ? end.toExponential(0) : end
  return {complaint: `Enter ${whole ? "a whole number" : "a number"} from ${short(least)} to ${short(most)}.`}
}
