/**
 * The platform of the playground's workers, which its build puts in place of `#platform`. Files lie in memory, and each
 * write is sent to the page. So a calculation saves its checkpoints as it does on a disk, and goes on from them.
 */
import { fail } from '../../dsl/base/error.ts'
import { platform as browser } from '../platform/browser.ts'
import type { FileSystem } from '../platform/file-system.ts'
import type { Platform } from '../platform/platform.ts'
import type { Files, Reply } from './messages.ts'
import { forThePage } from './wording.ts'

export const reply = (message: Reply): void => postMessage(message)

let inputs: Files = new Map()
let outputs = new Map(inputs)

export function useFiles(dropped: Files, ofEarlierRun: Files = new Map()): void {
  inputs = dropped
  outputs = new Map(ofEarlierRun)
}

/** A dropped file has lost its folder, so it is found by its name. */
function read(path: string): Uint8Array {
  const name = path.replace(/^.*[/\\]/s, '')
  const content =
    outputs.get(path) ?? inputs.get(name) ?? fail('file', `the page has no file ${name}`, 'Drop it here, or press Open')
  return typeof content === 'string' ? new TextEncoder().encode(content) : content
}

const files: FileSystem = {
  ...browser.files,
  read: async (path) => read(path),
  readBeside: read,
  exists: async (path) => outputs.has(path),
  prepare: async () => {},
  async write(name, given) {
    // A view of a larger buffer would be sent and stored with all of it.
    const content = typeof given === 'string' ? given : given.slice()
    outputs.set(name, content)
    reply({ kind: 'file', name, content })
  },
  checkUnlocked: async () => {},
  lock: async () => ({ check: () => {}, release: () => {} }),
}

export const platform: Platform = { ...browser, files, note: (line) => reply({ kind: 'note', text: forThePage(line) }) }
