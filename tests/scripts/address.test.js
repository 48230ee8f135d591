import assert from "node:assert/strict"
import {test} from "node:test"

import {address} from "ccviz/address.js"
import {withoutSession} from "ccviz/reconnect.js"
import {nodeWith, openPage, until} from "./page.js"

test("Back returns through steps, tried cases and pages, but not through slider moves", async () => {
  openPage()
  const node = nodeWith({}), {update} = address(node)
  update({value: "page=region&step=1", opened: 0})
  update({value: "page=region&step=2"})
  update({value: "page=region&eps=1"})
  update({value: "page=region&eps=2"})
  update({value: "page=region&eps=0", opened: 1})
  update({value: "page=solver&eps=0"})
  for (const value of ["page=region&eps=0", "page=region&eps=2", "page=region&step=2", "page=region&step=1"]) {
    history.back()
    await until(() => node.sent.at(-1) === value)
    update({value})
  }
  assert.equal(history.length, 5)
})

test("an address loses the names that would share a session, and nothing else", () => {
  assert.equal(withoutSession("http://a/apps?bokeh-session-id=week3&eps=1"), "http://a/apps?eps=1")
  assert.equal(withoutSession("http://a/apps?bokeh-token=x"), "http://a/apps")
  assert.equal(withoutSession("http://a/apps?eps=1"), null)
})
