import assert from "node:assert/strict"
import {Buffer, File} from "node:buffer"
import {beforeEach, test} from "node:test"

import {drop, memory} from "ccviz/files.js"
import {keepFile, keptFile, remembered} from "ccviz/memory.js"
import {nodeWith, openPage, until} from "./page.js"

beforeEach(() => { openPage() })

const joined = (sent) => Buffer.concat(sent.map(({piece}) => Buffer.from(piece))).toString()

// A browser reports no change if the input still holds a file of that name.
function chooser(element) {
  const input = Object.defineProperty(element.querySelector("input"), "value", {value: "", writable: true})
  return (file) => {
    if (input.value === file.name) return
    Object.defineProperty(input, "files", {value: [file], configurable: true}).value = file.name
    input.onchange()
  }
}

test("a file that was too large can be chosen again, and arrives in pieces", async () => {
  const node = nodeWith({most: 2 ** 22}), {element} = drop(node), choose = chooser(element)
  choose(new File(["x".repeat(2 ** 22 + 1)], "demand.csv"))
  assert.match(element.textContent, /demand.csv is larger than 4 MB/)
  const trimmed = "1,2\n".repeat(600_000)
  choose(new File([trimmed], "demand.csv"))
  await until(() => node.sent.length === 2)
  assert.equal(joined(node.sent), trimmed)
  assert.doesNotMatch(element.textContent, /larger/)
})

test("a kept file is sent on request, and a forgotten one is reported missing", async () => {
  const node = nodeWith({}), {update} = memory(node)
  await keepFile("1-a", new File(["a,b"], "small.csv"))
  update({wanted: ["1-a"]})
  await until(() => node.sent.length)
  assert.equal(joined(node.sent), "a,b")
  update({forgotten: 1, wanted: []})
  await new Promise((go) => setTimeout(go))
  update({wanted: ["1-a"]})
  await until(() => node.sent.length === 2)
  assert.deepEqual(node.sent[1], {missing: "1-a"})
})

test("only the newest files are kept", async () => {
  for (let k = 1; k <= 7; k++) await keepFile(`${k}-a`, new File([String(k)], "t.csv"))
  assert.equal(await keptFile("1-a"), undefined)
  assert.equal(await (await keptFile("2-a")).text(), "2")
})

test("a tab gets its own draft back, and a new tab the last one", () => {
  const {update} = memory(nodeWith({}))
  update({"kept draft": {mode: "mine"}})
  localStorage.setItem("ccviz draft", JSON.stringify({mode: "another tab's"}))
  localStorage.setItem("ccviz used", "{damaged")
  assert.deepEqual(remembered(), {draft: {mode: "mine"}})
  sessionStorage.clear()
  assert.deepEqual(remembered(), {draft: {mode: "another tab's"}})
  update({"kept draft": null})
  assert.deepEqual(remembered(), {})
})

test("storage that is full is reported", () => {
  const node = nodeWith({})
  memory(node).update({"kept draft": "x".repeat(6e6)})
  assert.deepEqual(node.sent, ["failed"])
})
