// Explains whatever carries a data-tip: under the pointer, on a tap, and with the keyboard's focus.

import {make} from "ccviz/dom.js"

const GAP = 8 // pixels

export function addTips(container) {
  const note = make("div", {className: "explanation", role: "tooltip"})
  const hide = () => note.remove()
  const show = (event) => {
    const owner = event.target.closest?.("[data-tip]")
    // A tap on a button is meant for the button.
    if (!owner || (owner.matches("button") && event.pointerType !== "mouse")) return hide()
    note.textContent = owner.dataset.tip
    note.style.fontSize = getComputedStyle(container.querySelector(".app")).fontSize
    container.append(note)
    const {left, top, bottom} = owner.getBoundingClientRect(), {offsetWidth, offsetHeight} = note
    const room = document.documentElement.clientWidth - offsetWidth - GAP
    const wanted = {left: Math.max(GAP, Math.min(left, room)), top: top - offsetHeight - GAP}
    if (wanted.top < 0) wanted.top = bottom + GAP
    // In a notebook "fixed" counts from the cell, so see where the corner really is.
    Object.assign(note.style, {left: 0, top: 0})
    const origin = note.getBoundingClientRect()
    Object.assign(note.style, {left: `${wanted.left - origin.left}px`, top: `${wanted.top - origin.top}px`})
  }
  container.addEventListener("pointerover", (event) => event.pointerType === "mouse" && show(event))
  container.addEventListener("pointerup", (event) => event.pointerType === "mouse" || show(event))
  container.addEventListener("focusin", show)
  container.addEventListener("pointerdown", (event) => event.target.closest(".term") || hide())
  container.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && hide())
  container.addEventListener("keydown", (event) => event.key === "Escape" && hide())
  // A tap on a caption asks what it means, and should not bring up a keyboard.
  container.addEventListener("click", (event) => event.target.matches("label.term") && event.preventDefault())
  addEventListener("scroll", hide, {capture: true, passive: true})
}

export function explainControl(element, tip) {
  const caption = element.querySelector(":scope > label, :scope > span") ?? element
  if (caption !== element) caption.classList.toggle("term", Boolean(tip))
  if (tip) caption.dataset.tip = tip
  else delete caption.dataset.tip
}
