// Files to and from the server.

import {make} from "ccviz/dom.js"
import {forgetFiles, keepFile, keptFile, newFileId, remember} from "ccviz/memory.js"

const PIECE = 2_000_000 // bytes; the connection drops at a message of 20 MB

export function save(filename, bytes) {
  const href = URL.createObjectURL(new Blob([bytes]))
  make("a", {href, download: filename}).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}

// It stops early unless `goOn`, which is told the share that has been sent.
async function upload(node, id, file, goOn) {
  const {name, size} = file
  for (let at = 0; at < size || at === 0; at += PIECE) {
    const piece = await file.slice(at, at + PIECE).arrayBuffer()
    if (!goOn(at / (size || 1))) return
    await node.send({id, name, size, at, piece})
  }
}

export function drop(node) {
  const input = make("input", {type: "file"}), words = make("span")
  const bar = make("progress", {hidden: true, ariaLabel: "Uploading"})
  const hint = make("div", {className: "hint", role: "alert"})
  const remove = make("button", {type: "button", onclick: () => node.send(null)}, "Remove")
  const zone = make("label", {}, input, words, make("u", {}, "Browse"), bar)
  let newest = null

  async function take(file) {
    const {name, size} = file, {most} = node.props
    input.value = "" // so that the same file, once corrected, can be chosen again
    hint.textContent = size > most ? `${name} is larger than ${Math.round(most / 2 ** 20)} MB.` : ""
    if (size > most) return
    const id = newest = newFileId()
    const keeping = keepFile(id, file).then(() => "", () => `This browser cannot keep ${name} for a reload.`)
    try {
      // It goes on if the visitor turns the page meanwhile.
      await upload(node, id, file, (value) => newest === id && Object.assign(bar, {hidden: false, value}))
      hint.textContent = await keeping
    } catch {
      hint.textContent = `${name} cannot be read. Is it a folder, or was it just changed?`
    }
    bar.hidden = true
  }

  input.onchange = () => input.files[0] && take(input.files[0])
  zone.ondragover = (event) => {
    event.preventDefault()
    zone.className = "over"
  }
  zone.ondragleave = () => { zone.className = "" }
  zone.ondrop = (event) => {
    event.preventDefault()
    zone.className = ""
    if (event.dataTransfer.files[0]) take(event.dataTransfer.files[0])
  }
  const update = () => {
    const {label, filename} = node.props
    input.ariaLabel = label
    words.textContent = filename ? `${filename}. Drop another, or ` : `Drop ${label} here, or `
    remove.hidden = !filename
  }
  return {element: make("div", {}, zone, remove, hint), update}
}

// The browser's half of Memory, in view/files.py.
export function memory(node) {
  const asked = new Set()
  const fetchFile = async (id) => {
    asked.add(id)
    try {
      await upload(node, id, await keptFile(id), () => true)
    } catch {
      await node.send({missing: id})
    }
    asked.delete(id)
  }
  const update = (changed) => {
    try {
      for (const [key, value] of Object.entries(changed))
        if (key.startsWith("kept ")) remember(key.slice("kept ".length), value)
    } catch {
      node.send("failed")
    }
    if (changed.forgotten) forgetFiles().catch(() => null)
    for (const id of changed.wanted ?? []) if (!asked.has(id)) fetchFile(id)
  }
  return {element: make("div", {hidden: true}), update}
}
