/**
 * Places a kernel's memories on a GPU, within WebGPU's default limits. Buffers take up to six bindings. The tables
 * share a seventh. Scratch lies in workgroup memory while it fits, and otherwise in the eighth, the arena.
 */
import type { Kernel, Memory } from '../../kernel/ir.ts'

export const WORKGROUP_BYTES = 16384

type Buffer = Extract<Memory, { kind: 'buffer' }>
type Scratch = Extract<Memory, { kind: 'scratch' }>
type Table = Extract<Memory, { kind: 'table' }>

export interface Placement {
  readonly buffers: readonly Buffer[]
  readonly workgroup: readonly Scratch[]
  /** Where a table starts among the tables, or other scratch in an item's part of the arena, in 32-bit words. */
  readonly offsets: ReadonlyMap<Memory, number>
  readonly tableWords: number
  /** The size of one item's part of the arena. */
  readonly arenaWords: number
}

export function place(kernel: Kernel, workgroupBytes: number): Placement {
  const offsets = new Map<Memory, number>()
  const workgroup: Scratch[] = []
  let [free, tableWords, arenaWords] = [workgroupBytes, 0, 0]

  // The small arrays come first: threads exchange their values through them.
  const scratch = kernel.memories.filter((memory) => memory.kind === 'scratch').sort((a, b) => a.length - b.length)
  for (const memory of scratch) {
    const bytes = alignedBytes(memory.length)
    if (bytes <= free) {
      workgroup.push(memory)
      free -= bytes
    } else {
      offsets.set(memory, arenaWords)
      arenaWords += memory.length
    }
  }
  for (const table of tablesOf(kernel)) {
    offsets.set(table, tableWords)
    tableWords += Math.max(1, table.data.length)
  }
  const buffers = kernel.memories.filter((memory) => memory.kind === 'buffer')
  return { buffers, workgroup, offsets, tableWords, arenaWords }
}

/** The bytes that an array counts against the limit on workgroup memory. */
export const alignedBytes = (words: number): number => 16 * Math.ceil(words / 4)

const tablesOf = (kernel: Kernel): Table[] => kernel.memories.filter((memory) => memory.kind === 'table')

/** The contents of the tables' binding: integers as they are, and reals as the bits of their f32. */
export function packTables(kernel: Kernel, placement: Placement): Int32Array<ArrayBuffer> {
  const words = new Int32Array(placement.tableWords)
  const views = { int: words, real: new Float32Array(words.buffer) }
  for (const table of tablesOf(kernel)) views[table.type].set(table.data, placement.offsets.get(table))
  return words
}
