// Buttons, choices and text fields: builders for tree.js.

import {field, make} from "ccviz/dom.js"

export function button(node) {
  const element = make("button", {type: "button", onclick: () => node.send(null)})
  const update = () => {
    element.textContent = node.props.label
    element.disabled = node.props.disabled
  }
  return {element, update}
}

export function toggle(node) {
  const element = make("button", {type: "button"})
  const update = () => {
    element.textContent = node.props.label
    element.ariaPressed = node.props.value
  }
  element.onclick = () => {
    node.send(node.props.value = !node.props.value)
    update()
  }
  return {element, update}
}

export function checkbox(node) {
  const input = make("input", {type: "checkbox", onchange: () => node.send(input.checked)})
  const caption = make("span")
  const update = (changed) => {
    caption.textContent = node.props.label
    if ("value" in changed) input.checked = changed.value
  }
  return {element: make("label", {}, input, caption), update}
}

export function ticks(node) {
  const caption = make("legend"), list = make("div")
  const inputs = () => [...list.querySelectorAll("input")]
  list.onchange = () => node.send(inputs().filter((each) => each.checked).map((each) => each.value))
  const update = (changed) => {
    caption.textContent = node.props.label
    if (changed.options) {
      const tick = (value) => make("label", {}, make("input", {type: "checkbox", value}), value)
      list.replaceChildren(...changed.options.map(tick))
    }
    if (changed.options || changed.value)
      for (const input of inputs()) input.checked = node.props.value.includes(input.value)
  }
  return {element: make("fieldset", {}, caption, list), update}
}

export function select(node) {
  const input = make("select", {onchange: () => node.send(node.props.value = input.value)})
  const {element, caption} = field(input)
  const update = (changed) => {
    caption.textContent = node.props.label
    if (changed.options) input.replaceChildren(...changed.options.map((each) => new Option(each, each)))
    input.value = node.props.value
  }
  return {element, update}
}

export function tabs(node) {
  const element = make("nav")
  const mark = () => {
    for (const tab of element.children) {
      const current = tab.textContent === node.props.value
      tab.ariaCurrent = current ? "page" : null
      // On a phone the row scrolls sideways.
      const middle = () => tab.offsetLeft + (tab.offsetWidth - element.clientWidth) / 2
      if (current) requestAnimationFrame(() => { element.scrollLeft = middle() })
    }
  }
  const choose = (label) => {
    node.send(node.props.value = label)
    mark()
  }
  const update = (changed) => {
    element.ariaLabel = node.props.label
    const tab = (label) => make("button", {type: "button", onclick: () => choose(label)}, label)
    if (changed.options) element.replaceChildren(...changed.options.map(tab))
    mark()
  }
  return {element, update}
}

export function entry(node) {
  const element = make("div")
  let input, caption
  // The hidden copy of the text, in controls.css, makes the field as high as the text needs.
  const grow = () => { input.parentElement.dataset.text = input.value }
  const build = ({rows, most}) => {
    input = make(rows ? "textarea" : "input", {maxLength: most, spellcheck: false})
    Object.assign(input, {autocapitalize: "off", autocomplete: "off"}, rows ? {rows} : {})
    input.oninput = () => {
      grow()
      node.send(input.value)
    }
    caption = field(input).caption
    element.append(caption, make("div", {className: rows ? "growing" : ""}, input))
  }
  const update = (changed) => {
    if (!input) build(node.props)
    caption.textContent = node.props.label
    input.ariaInvalid = node.props.faulty
    if ("value" in changed && input.value !== changed.value) input.value = changed.value
    grow()
  }
  return {element, update}
}
