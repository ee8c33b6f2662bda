/** The basis of a space with a condition: that of the space without it, in the same order, less the states outside. */
import { fail } from '../base/error.ts'
import { rankingDiagram } from './diagram.ts'
import { memoised, type DiscreteSpace } from './space.ts'

/** The offsets of a space that is small enough to list. They are shared: do not write to them. */
export const pathOffsets = memoised((space) => Int32Array.from(rankingDiagram(space).offsets, Number))

export function indexOfPath(space: DiscreteSpace, indices: ArrayLike<number>): bigint {
  const { levels, root, next, offsets } = rankingDiagram(space)
  let index = 0n
  for (let i = 0, node = root; i < space.size; i++) {
    const entry = node * levels + indices[i]
    if (!(indices[i] >= 0 && indices[i] < levels && (node = next[entry]) > 0))
      fail('space', `the configuration leaves the space at site ${i}`, 'Give one that keeps the constraints')
    index += offsets[entry]
  }
  return index
}

export function pathAt(space: DiscreteSpace, index: bigint): Int32Array {
  const { levels, root, next, offsets, counts } = rankingDiagram(space)
  let [node, rest] = [root, index]
  return Int32Array.from(space.sites, () => {
    let entry = node * levels
    while (rest < offsets[entry] || rest >= offsets[entry] + counts[next[entry]]) entry++
    rest -= offsets[entry]
    node = next[entry]
    return entry % levels
  })
}

const pathCounts = memoised((space) => Int32Array.from(rankingDiagram(space).counts, Number))

/** Lists `count` states from the index `from` on, as [count, size]. */
export function listPaths(space: DiscreteSpace, from: number, count: number): Int32Array {
  const { levels, root, next } = rankingDiagram(space)
  const [offsets, counts] = [pathOffsets(space), pathCounts(space)]
  const states = new Int32Array(count * space.size)
  for (let n = 0, at = 0; n < count; n++)
    for (let i = 0, node = root, rest = from + n; i < space.size; i++) {
      let entry = node * levels
      while (rest < offsets[entry] || rest >= offsets[entry] + counts[next[entry]]) entry++
      states[at++] = entry - node * levels
      rest -= offsets[entry]
      node = next[entry]
    }
  return states
}
