/** Node's file system. A file is written under another name, flushed to the disk, and only then renamed. */
import { randomUUID } from 'node:crypto'
import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs'
import { mkdir, open, realpath, rm, stat, type FileHandle } from 'node:fs/promises'
import { basename, dirname, isAbsolute, join, resolve } from 'node:path'
import { fail, KetgraphError, type ErrorKind } from '../../dsl/base/error.ts'
import { bracket } from './bracket.ts'
import type { FileSystem } from './file-system.ts'
import { noteInput } from './inputs.ts'
import { findLauncher } from './launcher.ts'
import { checkUnlocked, takeLock } from './lock.ts'
import { renameWhenFree } from './rename.ts'

const causes: Readonly<Record<string, readonly [problem: string, remedy: string]>> = {
  ENOENT: ['there is no such file or folder', 'Check the path'],
  EACCES: ['permission is denied', 'Change its permissions, or choose another place'],
  EPERM: ['permission is denied', 'Change its permissions, or choose another place'],
  EBUSY: ['another program holds it open', 'Close that program'],
  EISDIR: ['it is a folder', 'Name a file'],
  ENOTDIR: ['a part of the path is a file, not a folder', 'Check the path'],
  EEXIST: ['a part of the path is a file, not a folder', 'Check the path'],
  EROFS: ['the disk is read-only', 'Choose another place'],
  ENOSPC: ['the disk is full', 'Make room; the files written before are whole'],
  EDQUOT: ['the disk quota is used up', 'Make room; the files written before are whole'],
  EFBIG: ['the file would pass the size limit of this process', 'Raise the limit; the files written before are whole'],
}

function explainFailure(kind: ErrorKind, action: string, error: unknown): never {
  if (error instanceof KetgraphError) throw error
  const { code = '', message } = error as NodeJS.ErrnoException
  const [problem, remedy] = causes[code] ?? [message, 'Check the path and the disk']
  return fail(kind, `cannot ${action}: ${problem}`, remedy)
}

async function withFileErrors<A>(kind: ErrorKind, action: string, work: () => Promise<A>): Promise<A> {
  try {
    return await work()
  } catch (error) {
    return explainFailure(kind, action, error)
  }
}

const withFile = <A>(path: string, flags: string, use: (file: FileHandle) => Promise<A>): Promise<A> =>
  bracket(() => open(path, flags), use)

/** A pipe has no size, so the bytes are also counted as they come. */
async function readUpTo(file: FileHandle, limit: number): Promise<Uint8Array | undefined> {
  const info = await file.stat()
  if (info.size > limit) return undefined
  if (info.isFile()) return file.readFile()
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of file.createReadStream({ autoClose: false })) {
    if ((size += chunk.length) > limit) return undefined
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

const beside = (path: string, other: string): string => (isAbsolute(path) ? path : join(dirname(other), path))

function readBeside(given: string, other: string | undefined, limit: number): Uint8Array {
  const path = other === undefined ? given : beside(given, other)
  try {
    const info = statSync(path)
    if (!info.isFile()) fail('file', `cannot read ${path}: it is a folder, a pipe or a device`, 'Name a file')
    if (info.size > limit) fail('limit', `${path} is larger than the limit of ${limit / 2 ** 20} MiB`, 'Check the path')
    noteInput(path)
    return readFileSync(path)
  } catch (error) {
    return explainFailure('file', `read ${path}`, error)
  }
}

/** The name is fixed, so that what a killed process left is replaced by the next write. Ranks that do not join each have their own. */
const partialOf = (path: string): string => `${path}.partial${findLauncher(process.env)?.rank || ''}`

const absolute = (path: string): string =>
  existsSync(dirname(path)) ? join(realpathSync(dirname(path)), basename(path)) : resolve(path)

async function replace(given: string, content: Uint8Array | string): Promise<void> {
  const path = await realpath(given).catch(() => given)
  if ((await stat(path).catch(() => undefined))?.isFile() === false)
    return withFile(path, 'w', (to) => to.writeFile(content))
  try {
    await withFile(partialOf(path), 'w', async (file) => {
      await file.writeFile(content)
      await file.sync()
    })
    await renameWhenFree(partialOf(path), path)
  } catch (error) {
    await rm(partialOf(path), { force: true }).catch(() => {})
    throw error
  }
  // Flushing the folder makes the new name durable. Windows and some network disks cannot, and need not.
  await withFile(dirname(path), 'r', (folder) => folder.sync()).catch(() => {})
}

export const nodeFiles: FileSystem = {
  readBeside,
  beside,
  absolute,
  read: (path, limit) =>
    withFileErrors(
      'file',
      `read ${path}`,
      async () =>
        (await withFile(path, 'r', (file) => readUpTo(file, limit))) ??
        fail(
          'limit',
          `${path} is larger than the limit of ${limit / 2 ** 20} MiB`,
          'Check that it is the file you mean',
        ),
    ),
  exists: (path) =>
    stat(path).then(
      () => true,
      () => false,
    ),
  prepare: (path) =>
    withFileErrors('file', `write ${path}`, async () => {
      const present = await stat(path).catch(() => undefined)
      if (present?.isDirectory()) fail('file', `cannot write ${path}: it is a folder`, 'Choose another name')
      if (present && !present.isFile()) return
      await mkdir(dirname(path), { recursive: true })
      // The probe is not the partial file, which a run may be writing.
      const probe = `${path}.${randomUUID().slice(0, 7)}`
      await withFile(probe, 'wx', (file) => file.writeFile('\n')).finally(() => rm(probe, { force: true }))
    }),
  write: (path, content) => withFileErrors('storage', `write ${path}`, () => replace(path, content)),
  checkUnlocked: async (path) => checkUnlocked(path),
  lock: (path) => withFileErrors('file', `write ${path}`, async () => takeLock(path)),
}
