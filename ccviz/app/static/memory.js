// What the browser keeps for its visitor: small values, and the last few files. The server keeps
// neither. A tab prefers its own values, so that two tabs do not overwrite each other's drafts.

const NAMES = ["introduced", "draft", "used", "lead", "join"]
const MOST_FILES = 6

const keyOf = (name) => `ccviz ${name}`

export function remembered() {
  const values = {}
  for (const name of NAMES) {
    try {
      const text = sessionStorage.getItem(keyOf(name)) ?? localStorage.getItem(keyOf(name))
      if (text !== null) values[name] = JSON.parse(text || "true")
    } catch {
      // Storage is switched off, or the value is damaged.
    }
  }
  return values
}

// A null removes it. Throws if storage is off or full.
export function remember(name, value) {
  for (const storage of [sessionStorage, localStorage]) {
    if (value === null) storage.removeItem(keyOf(name))
    else storage.setItem(keyOf(name), JSON.stringify(value))
  }
}

const settled = (request) => new Promise((resolve, reject) => {
  Object.assign(request, {onsuccess: () => resolve(request.result), onerror: () => reject(request.error)})
})

async function withFiles(work) {
  const opening = indexedDB.open("ccviz")
  opening.onupgradeneeded = () => opening.result.createObjectStore("files")
  const database = await settled(opening), transaction = database.transaction("files", "readwrite")
  const written = new Promise((oncomplete, onabort) => Object.assign(transaction, {oncomplete, onabort}))
  try {
    return (await Promise.all([work(transaction.objectStore("files")), written]))[0]
  } finally {
    database.close()
  }
}

// They sort by age.
export const newFileId = () => `${Date.now()}-${Math.random().toString(36).slice(2)}`

export const keepFile = (id, file) => withFiles(async (files) => {
  files.put(file, id)
  for (const old of (await settled(files.getAllKeys())).slice(0, -MOST_FILES)) files.delete(old)
})

export const keptFile = (id) => withFiles((files) => settled(files.get(id)))

export const forgetFiles = () => withFiles((files) => settled(files.clear()))
