/** From C source to a loaded library, through the cache. A library stays loaded until all its users release it. */
import { closeSync, openSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { LibraryHandle } from 'koffi'
import { KetgraphError, fail } from '../../dsl/base/error.ts'
import { sayOnce } from '../platform/say.ts'
import { cacheFolder, digest, isWhole, prune, temporaryFolder, unlessRefused, writeEntry } from './cache.ts'
import { usableCores } from './cores.ts'
import { execute, type Compiler } from './toolchain.ts'

export type Koffi = typeof import('koffi')

const firstLine = (error: unknown): string => String(error instanceof Error ? error.message : error).split('\n')[0]

export const loadKoffi = (): Promise<Koffi> =>
  import('koffi').catch((error) =>
    fail(
      'device',
      `Native code needs the package koffi, which did not load (${firstLine(error)})`,
      'Install ketgraph with its optional dependencies',
    ),
  )

/** The compilers that run, at most one for each core, and those that wait. */
let running = 0
const queue: Array<() => void> = []

/** The source comes from a file, so that the compiler needs nothing more of this thread, which may be busy lowering. */
async function fromFile(command: readonly string[], source: string, path: string): ReturnType<typeof execute> {
  try {
    writeFileSync(path, source, { mode: 0o600 })
    const file = openSync(path, 'r')
    return await execute(command, file).finally(() => closeSync(file))
  } catch (error) {
    return { ok: false, text: firstLine(error) }
  } finally {
    unlessRefused(() => rmSync(path))
  }
}

async function compile({ command, flags }: Compiler, source: string, output: string): Promise<void> {
  if (running < usableCores()) running++
  else await new Promise<void>((start) => queue.push(start))
  const whole = [...command, '-shared', '-fPIC', '-pipe', '-o', output, '-x', 'c', '-', ...flags]
  const { ok, text } = await fromFile(whole, source, `${output}.c`)
  const next = queue.shift()
  if (next) next()
  else running--
  const reason = text.split('\n').find((line) => /error|cannot/i.test(line)) ?? firstLine(text)
  if (!ok)
    fail(
      'device',
      `${command[0]} failed (${reason.slice(0, 300)})`,
      'Set CC to another compiler, or use another device',
    )
}

/** Where the cache is read-only, full or barred from holding programs, a temporary folder serves. */
async function obtain(file: string, source: string, compiler: Compiler, global: boolean): Promise<LibraryHandle> {
  const remedy = 'Set KETGRAPH_CACHE to a folder that you alone can write to, and from which programs may run'
  let failure = new KetgraphError('device', 'Neither the kernel cache nor a temporary folder can be written', remedy)
  for (const folderOf of [cacheFolder, temporaryFolder]) {
    const folder = folderOf()
    if (!folder) continue
    const entry = join(folder, `${file}.so`)
    try {
      if (!isWhole(entry)) {
        if (!(await writeEntry(entry, (draft) => compile(compiler, source, draft)))) continue
        prune(folder)
      }
      const library = (await loadKoffi()).load(entry, { global })
      // Not awaited: the ranks may be waiting for this very library.
      if (folderOf === temporaryFolder)
        sayOnce(`The kernel cache cannot be used, so each run compiles anew. ${remedy}.`)
      return library
    } catch (error) {
      failure =
        error instanceof KetgraphError
          ? error
          : new KetgraphError('device', `Compiled code did not load (${firstLine(error)})`, remedy)
    }
  }
  throw failure
}

const libraries = new Map<string, { readonly loading: Promise<LibraryHandle>; users: number }>()
const keys = new WeakMap<LibraryHandle, string>()

/** With `global`, the library's symbols serve those loaded later. */
export async function buildLibrary(
  name: string,
  source: string,
  compiler: Compiler,
  { global = false }: { readonly global?: boolean } = {},
): Promise<LibraryHandle> {
  const key = digest(JSON.stringify([source, compiler.command, compiler.flags, compiler.identity]))
  const entry = libraries.get(key) ?? {
    loading: obtain(`${name.replace(/\W/g, '_')}-${key}`, source, compiler, global),
    users: 0,
  }
  libraries.set(key, entry)
  entry.users++
  entry.loading.catch(() => libraries.delete(key))
  const library = await entry.loading
  keys.set(library, key)
  return library
}

/** Ends one use of a library from `buildLibrary`. None of its code may run after the last use has ended. */
export function releaseLibrary(library: LibraryHandle): void {
  const key = keys.get(library) as string
  const entry = libraries.get(key)
  if (!entry || --entry.users > 0) return
  libraries.delete(key)
  library.unload()
}
