/**
 * The folders that hold compiled libraries. Their files are run, so only a folder that no other user can write to
 * is used. An entry counts only if it matches the checksum beside it. A whole entry is never replaced: on a network
 * disk, a process that has the old file loaded would die of SIGBUS.
 */
import { createHash, randomUUID } from 'node:crypto'
import * as fs from 'node:fs'
import { homedir, tmpdir } from 'node:os'
import { isAbsolute, join, resolve } from 'node:path'
import { setTimeout } from 'node:timers/promises'

const UNUSED_DAYS = 30

/** Matches the names of entries, of their checksums, and of drafts that a killed process has left. */
const CACHE_FILE = /^\w+-[0-9a-f]{32}\./

export const digest = (data: string | Uint8Array): string =>
  createHash('sha256').update(data).digest('hex').slice(0, 32)

/** Gives the result of an operation on files, or undefined if the system refuses the operation. */
export function unlessRefused<A>(operate: () => A): A | undefined {
  try {
    return operate()
  } catch (error) {
    if (error instanceof Error && 'code' in error) return undefined
    throw error
  }
}

function location(): string {
  const { KETGRAPH_CACHE, XDG_CACHE_HOME = '', LOCALAPPDATA } = process.env
  if (KETGRAPH_CACHE) return resolve(KETGRAPH_CACHE)
  if (isAbsolute(XDG_CACHE_HOME)) return join(XDG_CACHE_HOME, 'ketgraph')
  if (process.platform === 'win32' && LOCALAPPDATA) return join(LOCALAPPDATA, 'ketgraph')
  return join(homedir(), ...(process.platform === 'darwin' ? ['Library', 'Caches'] : ['.cache']), 'ketgraph')
}

/** The user's cache, if it exists or can be made, and is private. */
export const cacheFolder = (): string | undefined =>
  unlessRefused(() => {
    const folder = location()
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 })
    const { uid, mode } = fs.statSync(folder)
    return !process.getuid || (uid === process.getuid() && (mode & 0o022) === 0) ? folder : undefined
  })

let temporary: string | undefined

/** Gives a folder that is removed when the process exits. */
export function temporaryFolder(): string | undefined {
  if (temporary) return temporary
  const folder = unlessRefused(() => fs.mkdtempSync(join(tmpdir(), 'ketgraph-')))
  if (folder) process.once('exit', () => unlessRefused(() => fs.rmSync(folder, { recursive: true, force: true })))
  return (temporary = folder)
}

/** Whether an entry exists and is undamaged. The check marks the entry as recently used. */
export function isWhole(entry: string): boolean {
  const sum = `${entry}.sum`
  if (!unlessRefused(() => fs.readFileSync(sum, 'utf8') === digest(fs.readFileSync(entry)))) return false
  for (const file of [entry, sum]) unlessRefused(() => fs.utimesSync(file, new Date(), new Date()))
  return true
}

/** A checksum follows its entry at once. It is looked for this often, at this many milliseconds apart. */
const [LOOKS, BETWEEN_LOOKS] = [40, 50]

/** Whether the entry that another process has published is whole, once its checksum has had time to appear. */
async function turnsOutWhole(entry: string): Promise<boolean> {
  for (let look = 0; look < LOOKS && fs.existsSync(entry) && !fs.existsSync(`${entry}.sum`); look++)
    await setTimeout(BETWEEN_LOOKS)
  return isWhole(entry)
}

/** Lets `write` fill a draft, which becomes the entry unless another process was first. Gives false if that fails. */
export async function writeEntry(entry: string, write: (draft: string) => Promise<void>): Promise<boolean> {
  const [draft, sum] = [`${entry}.${randomUUID()}`, `${entry}.${randomUUID()}`]
  if (!unlessRefused(() => (fs.writeFileSync(draft, '', { mode: 0o700 }), true))) return false
  const digestOf = (file: string): string | undefined => unlessRefused(() => digest(fs.readFileSync(file)))
  try {
    await write(draft)
    const own = digestOf(draft)
    if (!own) return false
    unlessRefused(() => fs.chmodSync(draft, 0o700))
    // Unlike a rename, a link fails where the name is taken.
    unlessRefused(() => fs.linkSync(draft, entry))
    const inPlace = digestOf(entry) === own
    if (inPlace ? isWhole(entry) : await turnsOutWhole(entry)) return true
    const published = unlessRefused(() => {
      fs.writeFileSync(sum, own, { mode: 0o600 })
      // The entry is damaged, or this disk has no links. Without a checksum, others wait for the new one.
      if (digestOf(entry) !== own) {
        fs.rmSync(`${entry}.sum`, { force: true })
        fs.renameSync(draft, entry)
      }
      fs.renameSync(sum, `${entry}.sum`)
      return true
    })
    return published ?? false
  } finally {
    for (const file of [draft, sum]) unlessRefused(() => fs.rmSync(file, { force: true }))
  }
}

const pruned = new Set<string>()

/** Removes the entries that have long been unused, once in a process. */
export function prune(folder: string): void {
  if (pruned.has(folder)) return
  pruned.add(folder)
  const oldest = Date.now() - UNUSED_DAYS * 86_400_000
  for (const name of unlessRefused(() => fs.readdirSync(folder)) ?? [])
    unlessRefused(
      () => CACHE_FILE.test(name) && fs.statSync(join(folder, name)).mtimeMs < oldest && fs.rmSync(join(folder, name)),
    )
}
