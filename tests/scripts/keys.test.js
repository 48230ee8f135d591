import assert from "node:assert/strict"
import {test} from "node:test"

import {movedPoint, turnOf} from "ccviz/keys.js"
import {openPage} from "./page.js"

test("a clicker's keys turn the lesson, except where they are being typed", () => {
  const {document} = openPage(), turn = (key, tag, more) => turnOf({key, ...more}, document.createElement(tag))
  assert.deepEqual([turn("PageDown", "input"), turn("PageUp", "body"), turn("ArrowRight", "button")], [1, -1, 1])
  assert.deepEqual([turn("ArrowRight", "input"), turn("PageDown", "textarea"), turn("x", "body")], [0, 0, 0])
  assert.equal(turn("ArrowLeft", "body", {altKey: true}), 0)
})

test("arrows move a point within the view", () => {
  const box = [0, 100, -10, 10]
  assert.deepEqual(movedPoint({key: "ArrowLeft"}, [40, 1], box), [38, 1])
  assert.deepEqual(movedPoint({key: "ArrowUp", shiftKey: true}, [40, 9], box), [40, 10])
  assert.deepEqual(movedPoint({key: "ArrowRight"}, [undefined, undefined], box), [52, 0])
  assert.equal(movedPoint({key: "Tab"}, [0, 0], box), null)
})
