// Turns the scripts' texts into modules. They import each other as "ccviz/NAME.js", which an import
// map would resolve, but a page has only one, and in a notebook somebody else may have set it.

export function moduleAddress(sources, name, made = new Map()) {
  if (!made.has(name)) {
    const linked = (_, other) => JSON.stringify(moduleAddress(sources, other, made))
    const text = sources[name].replace(/"ccviz\/(\w+\.js)"/g, linked)
    made.set(name, URL.createObjectURL(new Blob([text], {type: "text/javascript"})))
  }
  return made.get(name)
}
