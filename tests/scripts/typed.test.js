import assert from "node:assert/strict"
import {test} from "node:test"

import {shortNumber} from "ccviz/dom.js"
import {readTyped} from "ccviz/typed.js"

const ANY = {least: -1e15, most: 1e15, whole: false}, WHOLE = {least: 1, most: 1e6, whole: true}

test("what the pages print reads back", () => {
  const printed = {"10,000": 1e4, "−1,234.5": -1234.5, "1.2×10⁻⁶": 1.2e-6, "3×10¹²": 3e12, "7%": 0.07, "2.125": 2.125}
  for (const [text, value] of Object.entries(printed)) assert.deepEqual(readTyped(text, ANY, "en"), {value})
  for (const value of [1e4, -123456.5, 2e-7, 3e9, 0.00125])
    assert.deepEqual(readTyped(shortNumber(value, 10), ANY, "en"), {value})
})

test("other ways of writing are taken where they can mean only one thing", () => {
  const typed = {"0,050": 0.05, "1,5": 1.5, "1.234,5": 1234.5, "1 000 000": 1e6, "1.000.000": 1e6, "2,5 %": 0.025}
  for (const locale of ["en", "de"])
    for (const [text, value] of Object.entries(typed)) assert.deepEqual(readTyped(text, ANY, locale), {value})
  assert.deepEqual(readTyped("1,500", WHOLE, "de"), {value: 1500})
  assert.deepEqual(readTyped("1.500", WHOLE, "de"), {value: 1500})
})

test("what could be either is asked about", () => {
  assert.match(readTyped("1,500", ANY, "de").complaint, /1500 or 1.5/)
  assert.match(readTyped("2.000", WHOLE, "en").complaint, /2 or 2000/)
})

test("the rest is refused", () => {
  for (const text of ["", "x", "1,2,3", "0x10", "1e", "Infinity", "%"]) assert.ok(readTyped(text, ANY, "en").complaint)
  assert.match(readTyped("10,000", {least: 0, most: 60}, "en").complaint, /from 0 to 60/)
  assert.match(readTyped("2.5", WHOLE, "en").complaint, /whole number/)
})
