/** What the native device offers to routines that are written in C. */
import type { LibraryHandle } from 'koffi'
import type { Vectors } from '../../../compiler/emit/c/target.ts'
import type { View } from '../cpu.ts'
import type { DeviceArray } from '../device.ts'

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
