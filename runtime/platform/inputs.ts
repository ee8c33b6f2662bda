/** The files that the present command reads. A file is known by its inode, so under any link or spelling of its path. */
import { statSync } from 'node:fs'
import { resolve } from 'node:path'

const inputs = new Map<string, string>()

/** Only a regular file can be lost. Some disks give every file the inode 0, and there the path has to serve. */
function identityOf(path: string): string | undefined {
  // A path through a folder that is yet to be made, such as new/../spec.js, is found by its resolved form.
  for (const spelling of [path, resolve(path)])
    try {
      const info = statSync(spelling, { bigint: true })
      return !info.isFile() ? undefined : info.ino ? `${info.dev}:${info.ino}` : resolve(path)
    } catch {
      continue
    }
  return undefined
}

export function noteInput(path: string): void {
  const identity = identityOf(path)
  if (identity && !inputs.has(identity)) inputs.set(identity, path)
}

export const forgetInputs = (): void => inputs.clear()

/** The path under which the file at `path` was given as an input, if it was. */
export const inputAt = (path: string): string | undefined => inputs.get(identityOf(path) ?? '')
