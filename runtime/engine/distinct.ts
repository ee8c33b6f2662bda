/** Finds the distinct configurations among samples, so that one that was drawn many times is evaluated once. */
import type { OperatorProgram } from '../../compiler/routines/local-energy.ts'
import { avalanche } from '../../dsl/base/random.ts'

/**
 * The search reads each site of each sample on the host. That is lost in the cost of a local value with this many moves
 * for each site. With fewer, the search is made only in a small space, and the dearer a local value is for each site,
 * the larger that space may be.
 */
const MOVES_PER_SITE = 8
const SMALL_SPACES = [
  { bits: 12, work: 256 },
  { bits: 20, work: 8192 },
]

export function paysToSeekRepeats(program: OperatorProgram, modelWork: number): boolean {
  if (program.kind !== 'discrete') return false
  const { moves, space } = program
  if (moves.length >= MOVES_PER_SITE * space.size) return true
  const bits = space.sites.reduce((sum, { values }) => sum + Math.log2(values.length), 0)
  return SMALL_SPACES.some((small) => bits <= small.bits && moves.length * modelWork >= small.work * space.size)
}

export interface Distinct {
  /** Each distinct row once, in the order of first appearance. */
  readonly rows: Float64Array
  readonly count: number
  /** For each sample, the number of its row among the distinct ones. */
  readonly rowOf: Int32Array
}

/** `samples` holds rows of `size` local indices. The table is open-addressed, and at most half full. */
export function distinctRows(samples: Float64Array, size: number): Distinct {
  const rowOf = new Int32Array(samples.length / size)
  const rows = new Float64Array(samples.length)
  const table = new Int32Array(2 ** Math.ceil(Math.log2(2 * rowOf.length + 1))).fill(-1)
  const isAt = (row: number, at: number): boolean => {
    for (let i = 0; i < size; i++) if (rows[row * size + i] !== samples[at + i]) return false
    return true
  }
  let count = 0
  for (let n = 0, at = 0; n < rowOf.length; n++, at += size) {
    let hash = 0
    for (let i = 0; i < size; i++) hash = Math.imul(hash ^ (hash >>> 15), 0x9e3779b1) + samples[at + i] + 1
    let slot = avalanche(hash) & (table.length - 1)
    while (table[slot] >= 0 && !isAt(table[slot], at)) slot = (slot + 1) & (table.length - 1)
    if (table[slot] < 0) rows.set(samples.subarray(at, at + size), (table[slot] = count++) * size)
    rowOf[n] = table[slot]
  }
  return { rows: rows.subarray(0, count * size), count, rowOf }
}

/** The number of samples of each of `count` rows. */
export function timesDrawn(rowOf: Int32Array, count: number): Float64Array {
  const times = new Float64Array(count)
  for (const row of rowOf) times[row]++
  return times
}

/** Gives each sample the `width` values of its row. */
export function spread(values: Float64Array, width: number, { rowOf }: Distinct): Float64Array {
  const all = new Float64Array(rowOf.length * width)
  rowOf.forEach((row, n) => {
    for (let i = 0; i < width; i++) all[n * width + i] = values[row * width + i]
  })
  return all
}
