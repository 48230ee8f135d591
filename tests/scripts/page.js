// A page for the scripts to run in, with no browser.

import {IDBFactory} from "fake-indexeddb"
import {JSDOM} from "jsdom"

export function openPage(address = "http://localhost/apps") {
  const {window} = new JSDOM("<body></body>", {url: address})
  for (const name of ["document", "history", "location", "localStorage", "sessionStorage"])
    Object.defineProperty(globalThis, name, {value: window[name], configurable: true})
  Object.assign(globalThis, {
    addEventListener: window.addEventListener.bind(window),
    indexedDB: new IDBFactory(),
    scrollTo: () => null,
  })
  window.document.fonts = [{family: "ccviz math"}]
  return window
}

// As tree.js gives one to a builder. What it sends is collected in `sent`.
export function nodeWith(props) {
  const sent = []
  return {props, sent, send: async (value) => { sent.push(value) }}
}

export async function until(condition) {
  for (let tries = 0; !condition(); tries++) {
    if (tries > 2000) throw new Error(`gave up waiting for ${condition}`)
    await new Promise((go) => setTimeout(go, 5))
  }
}
