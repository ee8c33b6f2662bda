/** The threads and the compiler that routines written in C need. */
import type { Vectors } from '../../../compiler/emit/c/target.ts'
import { buildLibrary, loadKoffi } from '../../toolchain/library.ts'
import { findToolchain, type Toolchain } from '../../toolchain/toolchain.ts'
import { poolOf, type Build, type Pool } from './pool.ts'
import { readSource } from './sources.ts'

export interface Native {
  /** A `Pool *` of pool.h, to pass as a `void *`. */
  readonly pool: bigint
  readonly vectors: Vectors
  readonly build: Build
}

export async function startNative(threads: number): Promise<{ native: Native; pool: Pool; toolchain: Toolchain }> {
  const [toolchain, koffi] = await Promise.all([findToolchain(), loadKoffi()])
  const compiler = { ...toolchain, flags: [...toolchain.flags, '-pthread', '-lm'] }
  const build: Build = (name, source) => buildLibrary(name, readSource('pool.h') + source, compiler)
  const pool = await poolOf(koffi, build, threads)
  return { native: { pool: pool.address, vectors: toolchain.vectors, build }, pool, toolchain }
}
