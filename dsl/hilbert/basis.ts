/**
 * The basis of a discrete space, in NetKet's order. Site 0 is the most significant digit. A digit runs up the local
 * indices, or down under a constraint that NetKet sorts by value. The index of a configuration counts those before it.
 * That count is a sum over the sites, and each term depends on the local index and on the quanta at earlier sites.
 * A space with a condition has no such table, and is numbered by `paths.ts`.
 */
import { fail } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'
import { arrangements, runsDownwards } from './counting.ts'
import { countingDiagram, tooIntricate } from './diagram.ts'
import { indexOfPath, listPaths, pathAt } from './paths.ts'
import { knownDimension } from './search.ts'
import { constraintsBySite, memoised, type DiscreteSpace } from './space.ts'

/**
 * With x the local indices, used(i) = Σ x[j] over first[i] ≤ j < i, and entry(i) = start[i] + step[i] · used(i) + x[i]:
 * the index of a configuration of the space is Σ offsets[entry(i)]. To invert this, take the sites in turn, choose the
 * x[i] with offsets[entry] ≤ rest < offsets[entry] + counts[entry], and subtract that offset from the rest.
 * A site under no constraint has first[i] = i and step[i] = 0. A choice that leaves the space has count 0, and the
 * entries of the sites after it must not be read.
 */
interface RankingTable<Column = Int32Array> {
  readonly first: Int32Array
  readonly start: Int32Array
  readonly step: Int32Array
  readonly offsets: Column
  readonly counts: Column
}

export const dimension = memoised((space): bigint => {
  if (space.condition) {
    const { counts, root } = countingDiagram(space) ?? tooIntricate()
    return counts[root]
  }
  const freeSites = new Map<number, bigint>()
  constraintsBySite(space).forEach((constraint, i) => {
    const d = space.sites[i].values.length
    if (!constraint) freeSites.set(d, (freeSites.get(d) ?? 0n) + 1n)
  })
  return [
    ...Array.from(freeSites, ([d, sites]) => BigInt(d) ** sites),
    ...space.constraints.map(({ from, to, total }) => arrangements(to - from, space.sites[from].values.length, total)),
  ].reduce((a, b) => a * b)
})

/** The dimension, unless a condition makes that slow to count. */
export const quickDimension = (space: DiscreteSpace): bigint | undefined =>
  space.condition ? knownDimension(space) : dimension(space)

/** Whether a space is quickly shown to have no more states than this. */
export const hasAtMost = (space: DiscreteSpace, states: number): boolean =>
  (quickDimension(space) ?? Infinity) <= states

/** The dimension of a space that is small enough to list. */
export function listedDimension(space: DiscreteSpace): number {
  const size = dimension(space)
  checkLimit('listedStates', size, 'the number of states to list', 'Use a smaller space, or Monte Carlo sampling')
  return Number(size)
}

/** The table in exact integers. It is built backwards: `after[used − least]` counts the ways to fill the later sites. */
const exactTable = memoised((space): RankingTable<readonly bigint[]> => {
  const bySite = constraintsBySite(space)
  const [first, start, step] = [0, 0, 0].map(() => new Int32Array(space.size))
  let entries = 0
  const bands = space.sites.map(({ values: { length: d } }, i) => {
    const { from, to, total } = bySite[i] ?? { from: i, to: i + 1, total: 0 }
    const least = Math.max(0, total - (d - 1) * (to - i))
    const most = Math.min(total, (d - 1) * (i - from))
    first[i] = from
    start[i] = entries - least * d
    step[i] = bySite[i] ? d : 0
    entries += (most - least + 1) * d
    return { least, most, d }
  })
  checkLimit('rankingEntries', entries, 'the size of the table that numbers the states', 'Use a smaller space')
  const [offsets, counts] = [0, 0].map(() => Array<bigint>(entries).fill(0n))
  const downwards = new Set(space.constraints.filter((constraint) => runsDownwards(space, constraint)))
  let after = [1n]
  for (let i = space.size - 1; i >= 0; i--) {
    const { least, most, d } = bands[i]
    const constraint = bySite[i]
    const leastAfter = constraint && i + 1 < constraint.to ? bands[i + 1].least : constraint?.total
    const here: bigint[] = []
    for (let used = least; used <= most; used++) {
      let before = 0n
      for (let digit = 0; digit < d; digit++) {
        const x = constraint && downwards.has(constraint) ? d - 1 - digit : digit
        const entry = start[i] + step[i] * used + x
        offsets[entry] = before
        before += counts[entry] = after[leastAfter === undefined ? 0 : used + x - leastAfter] ?? 0n
      }
      here.push(before)
    }
    after = here
  }
  return { first, start, step, offsets, counts }
})

/** The tables of a space that is small enough to list. They are shared: do not write to them. */
export const rankingTable = memoised((space): RankingTable => {
  listedDimension(space)
  const { offsets, counts, ...layout } = exactTable(space)
  return { ...layout, offsets: Int32Array.from(offsets, Number), counts: Int32Array.from(counts, Number) }
})

export function indexOf(space: DiscreteSpace, indices: ArrayLike<number>): bigint {
  if (space.condition) return indexOfPath(space, indices)
  const { first, start, step, offsets, counts } = exactTable(space)
  let index = 0n
  for (let i = 0, used = 0; i < space.size; used += indices[i++]) {
    if (first[i] === i) used = 0
    const entry = start[i] + step[i] * used + indices[i]
    if (!(indices[i] >= 0 && indices[i] < space.sites[i].values.length && counts[entry] > 0n))
      fail('space', `the configuration leaves the space at site ${i}`, 'Give one that keeps the constraints')
    index += offsets[entry]
  }
  return index
}

export function configurationAt(space: DiscreteSpace, index: bigint): Int32Array {
  if (index < 0n || index >= dimension(space))
    fail('space', `there is no state number ${index}`, `Give an index from 0 to ${dimension(space) - 1n}`)
  if (space.condition) return pathAt(space, index)
  const { first, start, step, offsets, counts } = exactTable(space)
  const indices = new Int32Array(space.size)
  let rest = index
  for (let i = 0, used = 0; i < space.size; used += indices[i++]) {
    if (first[i] === i) used = 0
    const row = start[i] + step[i] * used
    let entry = row
    while (rest < offsets[entry] || rest >= offsets[entry] + counts[entry]) entry++
    indices[i] = entry - row
    rest -= offsets[entry]
  }
  return indices
}

/** Lists `count` states from the index `from` on, as [count, size]. Each reuses the first sites of the one before. */
export function listBasis(space: DiscreteSpace, from: number, count: number): Int32Array {
  const { size } = space
  if (from < 0 || from + count > listedDimension(space))
    fail('space', `states ${from} to ${from + count - 1} are not all in the space`, `Stay below ${dimension(space)}`)
  checkLimit('listedEntries', count * size, 'the number of site values to list', 'List a part of the basis at a time')
  if (space.condition) return listPaths(space, from, count)
  const { first, start, step, offsets, counts } = rankingTable(space)
  const states = new Int32Array(count * size)
  // For each site, the states low ≤ n < high share the sites before it, which use `used` of its constraint.
  const [low, high, used] = [0, 0, 0].map(() => new Int32Array(size + 1))
  high[0] = listedDimension(space)
  for (let n = from, at = 0; n < from + count; n++, at += size) {
    let shared = size
    while (high[shared] <= n) shared--
    for (let i = 0; i < shared; i++) states[at + i] = states[at - size + i]
    for (let i = shared; i < size; i++) {
      if (first[i] === i) used[i] = 0
      const row = start[i] + step[i] * used[i]
      const rest = n - low[i]
      let entry = row
      while (rest < offsets[entry] || rest >= offsets[entry] + counts[entry]) entry++
      states[at + i] = entry - row
      used[i + 1] = used[i] + entry - row
      low[i + 1] = low[i] + offsets[entry]
      high[i + 1] = low[i + 1] + counts[entry]
    }
  }
  return states
}
