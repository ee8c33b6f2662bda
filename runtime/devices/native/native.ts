/** What the native device offers to routines that are written in C. */
import type { LibraryHandle } from 'koffi'
import type { Vectors } from '../../../compiler/emit/c/target.ts'
import { buildLibrary, loadKoffi } from '../../toolchain/library.ts'
import { findToolchain, type Toolchain } from '../../toolchain/toolchain.ts'
import { view, type View } from '../common/cpu.ts'
import type { DeviceArray } from '../common/device.ts'
import { poolOf, type Pool } from './pool.ts'
import { readSource } from './sources.ts'

export interface Native {
  /** A `Pool *` of pool.h, to pass as a `void *`. */
  readonly pool: bigint
  readonly threads: number
  readonly vectors: Vectors
  /** Compiles C for this CPU, through the cache, and loads it. The text of pool.h is put before the source. */
  build(name: string, source: string): Promise<LibraryHandle>
  /** An array's own memory, aligned to 64 bytes. koffi passes a typed array as a pointer, with no copy. */
  view(array: DeviceArray): View
}

export async function startNative(threads: number): Promise<{ native: Native; pool: Pool; toolchain: Toolchain }> {
  const [toolchain, koffi] = await Promise.all([findToolchain(), loadKoffi()])
  const compiler = { ...toolchain, flags: [...toolchain.flags, '-pthread', '-lm'] }
  const build: Native['build'] = (name, source) => buildLibrary(name, readSource('pool.h') + source, compiler)
  const pool = await poolOf(koffi, build, threads)
  return { native: { pool: pool.address, threads, vectors: toolchain.vectors, build, view }, pool, toolchain }
}
