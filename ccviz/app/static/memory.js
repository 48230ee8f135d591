// Whether this browser has been through the introduction. Storage may be switched off.

const KEY = "ccviz introduced"

export function introduced() {
  try {
    return localStorage.getItem(KEY) !== null
  } catch {
    return false
  }
}

export function noteLink(before, now) {
  const inIntroduction = (query) => new URLSearchParams(query).has("step")
  try {
    if (inIntroduction(before) && !inIntroduction(now)) localStorage.setItem(KEY, "")
  } catch {
    // It is then offered again.
  }
}
