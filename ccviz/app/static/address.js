// The "Copy link" button. Each page, step and problem opened is one entry in the history, with its
// last settings.

import {make} from "ccviz/dom.js"

const PAUSE = 120 // ms; browsers refuse to rewrite the address at the pace of a drag

const placeOf = (query) => ["page", "step"].map((name) => new URLSearchParams(query).get(name)).join()

async function copy(text) {
  try {
    await navigator.clipboard.writeText(text)
  } catch {
    // A classroom server is plain HTTP, where browsers offer no clipboard object.
    const field = document.body.appendChild(make("textarea", {value: text}))
    field.select()
    document.execCommand("copy")
    field.remove()
  }
}

export function address(node) {
  const element = make("button", {type: "button"}, "Copy link")
  let current = "", timer = null
  const write = () => {
    clearTimeout(timer)
    if (current) history.replaceState(null, "", `?${current}`)
  }
  const returned = () => {
    clearTimeout(timer)
    node.send(current = location.search.slice(1))
  }
  addEventListener("popstate", returned)
  element.onclick = async () => {
    write()
    await copy(location.href)
    element.textContent = "Copied ✓"
    setTimeout(() => { element.textContent = "Copy link" }, 1500)
  }
  const update = ({value: wanted, opened}) => {
    if (!wanted) return
    if (current && wanted !== current && (opened || placeOf(wanted) !== placeOf(current))) {
      write()
      history.pushState(null, "", `?${wanted}`)
      if (!opened) scrollTo(0, 0)
    }
    clearTimeout(timer)
    timer = setTimeout(write, current ? PAUSE : 0)
    current = wanted
  }
  return {element, update, remove: () => removeEventListener("popstate", returned)}
}
