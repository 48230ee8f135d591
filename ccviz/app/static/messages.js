// The binary form that view/patches.py writes: a length, JSON, and the arrays that it refers to.

const ARRAYS = {Float64: Float64Array, Uint8: Uint8Array}

export function unpack(buffer) {
  const length = new DataView(buffer).getUint32(0, true)
  const text = new TextDecoder().decode(new Uint8Array(buffer, 8, length))
  return JSON.parse(text, (key, value) => {
    if (!Array.isArray(value?.$array)) return value
    const [kind, start, bytes] = value.$array
    return new ARRAYS[kind](buffer, 8 + length + start, bytes / ARRAYS[kind].BYTES_PER_ELEMENT)
  })
}
