// Files to and from the server.

import {make} from "ccviz/dom.js"

const PIECE = 2_000_000 // bytes; the connection drops at a message of 20 MB

export function save(filename, bytes) {
  const href = URL.createObjectURL(new Blob([bytes]))
  make("a", {href, download: filename}).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}

export function drop(node) {
  const input = make("input", {type: "file"}), words = make("span")
  const bar = make("progress", {hidden: true, ariaLabel: "Uploading"})
  const hint = make("div", {className: "hint", role: "alert"})
  const forget = make("button", {type: "button", onclick: () => node.send(null)}, "Remove")
  const zone = make("label", {}, input, words, make("u", {}, "Browse"), bar)
  let newest = null

  async function upload(file) {
    const {name, size} = newest = file, {most} = node.props
    hint.textContent = size > most ? `${name} is larger than ${Math.round(most / 2 ** 20)} MB.` : ""
    if (size > most) return
    try {
      // It goes on if the visitor turns the page meanwhile.
      for (let at = 0; (at < size || at === 0) && newest === file; at += PIECE) {
        Object.assign(bar, {hidden: false, value: at / (size || 1)})
        const piece = await file.slice(at, at + PIECE).arrayBuffer()
        if (newest === file) await node.send({name, size, at, piece})
      }
    } catch {
      hint.textContent = `${name} cannot be read. Is it a folder, or was it just changed?`
    }
    bar.hidden = true
    input.value = "" // so that the same file, once corrected, can be chosen again
  }

  input.onchange = () => input.files[0] && upload(input.files[0])
  zone.ondragover = (event) => {
    event.preventDefault()
    zone.className = "over"
  }
  zone.ondragleave = () => { zone.className = "" }
  zone.ondrop = (event) => {
    event.preventDefault()
    zone.className = ""
    if (event.dataTransfer.files[0]) upload(event.dataTransfer.files[0])
  }
  const update = () => {
    const {label, filename} = node.props
    input.ariaLabel = label
    words.textContent = filename ? `${filename}. Drop another, or ` : `Drop ${label} here, or `
    forget.hidden = !filename
  }
  return {element: make("div", {}, zone, forget, hint), update}
}
