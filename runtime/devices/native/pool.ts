/** The functions of pool.c. Devices with equally many threads share them, so a script may open any number. */
import type { LibraryHandle } from 'koffi'
import { fail } from '../../../dsl/base/error.ts'
import type { Koffi } from '../../toolchain/library.ts'
import { readSource } from './sources.ts'

/** Compiles C for this CPU, through the cache, and loads it. The text of pool.h is put before the source. */
export type Build = (name: string, source: string) => Promise<LibraryHandle>

/** A block of memory that starts as zeros, and is aligned to 64 bytes. */
interface Block {
  readonly address: bigint
  readonly bytes: ArrayBuffer
  release(): void
}

export interface Pool {
  readonly address: bigint
  run(task: bigint, context: BigUint64Array, items: number, scratchBytes: number): void
  /** Gives each thread this much scratch memory, and says whether that succeeded. */
  reserve(scratchBytes: number): boolean
  /** Frees the scratch memory. The next launch reserves what it needs again. */
  releaseScratch(): void
  allocate(bytes: number): Block | undefined
}

async function start(koffi: Koffi, build: Build, threads: number): Promise<Pool> {
  const library = await build('pool', readSource('pool.c'))
  const [startPool, runItems, reserve, releaseScratch, allocate, release] = [
    'void *pool_start(int32_t)',
    'void pool_run(void *, void *, void *, int32_t, size_t)',
    'bool pool_reserve(void *, size_t)',
    'void pool_release_scratch(void *)',
    'void *pool_allocate(size_t)',
    'void pool_release(void *)',
  ].map((prototype) => library.func(prototype))
  const address: bigint = startPool(threads) ?? fail('device', 'No memory is left for threads', 'Use fewer threads')
  /** Frees the memory of a device that is dropped without being closed. */
  const forgotten = new FinalizationRegistry<bigint>(release)
  return {
    address,
    run: (task, context, items, scratchBytes) => runItems(address, task, context, items, scratchBytes),
    reserve: (scratchBytes) => reserve(address, scratchBytes),
    releaseScratch: () => releaseScratch(address),
    allocate: (length) => {
      const address: bigint | null = allocate(length)
      if (!address) return undefined
      // A view of no bytes would have no address.
      const bytes = koffi.view(address, Math.max(length, 1))
      forgotten.register(bytes, address, bytes)
      return { address, bytes, release: () => forgotten.unregister(bytes) && release(address) }
    },
  }
}

const pools = new Map<number, Promise<Pool>>()

export function poolOf(koffi: Koffi, build: Build, threads: number): Promise<Pool> {
  const pool = pools.get(threads) ?? start(koffi, build, threads)
  pools.set(threads, pool)
  pool.catch(() => pools.delete(threads))
  return pool
}
