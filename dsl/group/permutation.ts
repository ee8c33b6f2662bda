/** A permutation is its array of preimages: (g·x)ⱼ = x[g[j]]. */
import { fail } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'
import type { Permutations } from '../graph/lattice.ts'

export type Permutation = readonly number[]

/** The product gh, in which h acts first. */
export const compose = (g: Permutation, h: Permutation): number[] => g.map((site) => h[site])

export function inverseOf(permutation: Permutation): number[] {
  const inverse = [...permutation]
  permutation.forEach((site, j) => (inverse[site] = j))
  return inverse
}

export function checkGroupSize(order: number, nSites: number): void {
  const remedy = 'Use a smaller group or lattice'
  checkLimit('groupOrder', order, 'the number of symmetries', remedy)
  checkLimit('groupEntries', order * nSites, 'the number of symmetries times the number of sites', remedy)
}

export function checkPermutations(group: Permutations): void {
  const n = group[0].length
  const remedy = `List each of the sites 0 to ${n - 1} once`
  const lastSeenIn = new Int32Array(n).fill(-1)
  group.forEach((permutation, g) => {
    if (permutation.length !== n)
      fail('graph', `this permutation has ${permutation.length} entries, and the first has ${n}`, remedy, [g])
    permutation.forEach((site, j) => {
      if (site >= n) fail('graph', `there is no site ${site}`, remedy, [g, j])
      if (lastSeenIn[site] === g) fail('graph', `site ${site} is listed twice`, remedy, [g, j])
      lastSeenIn[site] = g
    })
  })
}

/** The distinct permutations of a list, in order, and a function that finds the index of a permutation among them. */
export function distinct(group: Permutations): {
  elements: Permutations
  indexOf: (permutation: Permutation) => number | undefined
} {
  const elements: Permutation[] = []
  const buckets = new Map<number, number[]>()
  const hashOf = (permutation: Permutation): number =>
    permutation.reduce((hash, site) => Math.imul(hash ^ (hash >>> 15) ^ site, 0x9e3779b1), 1)
  const indexOf = (permutation: Permutation): number | undefined =>
    buckets.get(hashOf(permutation))?.find((n) => elements[n].every((site, j) => site === permutation[j]))
  for (const permutation of group) {
    if (indexOf(permutation) !== undefined) continue
    const hash = hashOf(permutation)
    buckets.set(hash, [...(buckets.get(hash) ?? []), elements.push(permutation) - 1])
  }
  return { elements, indexOf }
}
