/**
 * The states of a space with a condition, as the paths of a decision diagram. The sites are chosen one after another.
 * Two beginnings share a node if they agree in their partial sums and on the sites that later terms read, and a
 * beginning is dropped once a sum can no longer meet its bounds. So the work grows with the nodes, not with the states.
 */
import { fail } from '../base/error.ts'
import { limits } from '../base/limits.ts'
import { excess, holds, rangeOf, sitesOf, termAt } from './condition.ts'
import { runsDownwards } from './counting.ts'
import { constraintsBySite, localSize, memoised, type DiscreteSpace } from './space.ts'
import { wholeCondition, wholeIndex } from './tally.ts'

/**
 * The local index x at site `order[s]` leads from a node of layer s to `next[node · levels + x]`. Node 0 is a dead end,
 * and node 1 ends every path. No two nodes of a layer have the same continuations.
 */
export interface Diagram {
  readonly order: readonly number[]
  readonly levels: number
  readonly root: number
  readonly next: Int32Array
  /** The number of paths from each node to the end. */
  readonly counts: readonly bigint[]
}

/** The work of a node, beside that of its key. */
const NODE_WORK = 16
/** This much work takes about a tenth of a second. */
const QUICK_WORK = 2 ** 21

/** For each site, its place in the order, and the last place at which a term reads it. */
function lifetimes(space: DiscreteSpace, order: readonly number[]): { place: Int32Array; last: Int32Array } {
  const place = new Int32Array(space.size)
  order.forEach((site, s) => (place[site] = s))
  const last = place.slice()
  for (const sites of wholeIndex(space).terms.map(sitesOf)) {
    const end = sites.reduce((latest, site) => Math.max(latest, place[site]), 0)
    for (const site of sites) last[site] = Math.max(last[site], end)
  }
  return { place, last }
}

/** The layers before any node is merged: for each node and local index, a node of the next layer or −1. */
function unfold(space: DiscreteSpace, order: readonly number[], budget: number): Int32Array[] | undefined {
  const { sums, required } = wholeCondition(space)
  const { terms, sumOf, levels } = wholeIndex(space)
  const { place, last } = lifetimes(space, order)
  const d = localSize(space)
  const ending = order.map((): number[] => [])
  terms.forEach((term, n) => ending[sitesOf(term).reduce((end, site) => Math.max(end, place[site]), 0)].push(n))
  // What the terms that have not ended can still add to each sum.
  const [low, high, open] = [0, 0, 0].map(() => new Float64Array(sums.length))
  const count = (n: number, sign: number): void => {
    const [least, most] = rangeOf(terms[n])
    low[sumOf[n]] += sign * least
    high[sumOf[n]] += sign * most
    open[sumOf[n]] += sign
  }
  terms.forEach((_, n) => count(n, 1))
  const binds = sums.map((_, n) => required.includes(n))
  const [indices, partial] = [new Int32Array(space.size), new Int32Array(sums.length)]
  const passes = (n: number): boolean => excess(sums[n], partial[n]) === 0
  /** Reduces a partial sum to what its test can still tell apart, and says whether the sum may yet be met. */
  const settle = (n: number): boolean => {
    const { least, most, modulus } = sums[n]
    if (modulus) partial[n] %= modulus
    if (!binds[n]) return true
    if (modulus) return open[n] > 0 || passes(n)
    if (partial[n] + low[n] > most || partial[n] + high[n] < least) return false
    if (partial[n] + low[n] >= least && partial[n] + high[n] <= most) partial[n] = most - high[n]
    return true
  }

  const layers: Int32Array[] = []
  // A node's key holds the halves of each partial sum, and then the local indices of the sites that are remembered.
  let keys = ['\0'.repeat(2 * sums.length)]
  let remembered: number[] = []
  for (const [s, site] of order.entries()) {
    for (const n of ending[s]) count(n, -1)
    const kept = [...remembered, site].filter((other) => last[other] > s)
    const codes = Array<number>(2 * sums.length + kept.length).fill(0)
    const touched = [...new Set(ending[s].map((n) => sumOf[n]))]
    if ((budget -= (keys.length * levels[site] * (NODE_WORK + codes.length + ending[s].length)) / 2) < 0)
      return undefined
    const [nodes, layer] = [new Map<string, number>(), new Int32Array(keys.length * d).fill(-1)]
    keys.forEach((key, node) => {
      remembered.forEach((other, i) => (indices[other] = key.charCodeAt(2 * sums.length + i)))
      for (let x = 0; x < levels[site]; x++) {
        indices[site] = x
        for (let n = 0; n < sums.length; n++) partial[n] = (key.charCodeAt(2 * n) << 16) | key.charCodeAt(2 * n + 1)
        for (const n of ending[s]) partial[sumOf[n]] += termAt(terms[n], levels, indices)
        if (!touched.every(settle)) continue
        if (s === order.length - 1) {
          if (required.every((test) => holds(test, passes))) layer[node * d + x] = 0
          continue
        }
        for (let n = 0; n < sums.length; n++) {
          codes[2 * n] = partial[n] >>> 16
          codes[2 * n + 1] = partial[n] & 0xffff
        }
        for (let i = 0; i < kept.length; i++) codes[2 * sums.length + i] = indices[kept[i]]
        const child = String.fromCharCode(...codes)
        layer[node * d + x] = nodes.get(child) ?? nodes.set(child, nodes.size).size - 1
      }
    })
    layers.push(layer)
    keys = [...nodes.keys()]
    remembered = kept
  }
  return layers
}

/** Gives nothing if the diagram would take more work than the budget. */
function build(space: DiscreteSpace, order: readonly number[], budget: number): Diagram | undefined {
  const layers = unfold(space, order, budget)
  if (!layers) return undefined
  const levels = localSize(space)
  const [next, counts] = [Array<number>(2 * levels).fill(0), [0n, 1n]]
  const children = Array<number>(levels).fill(0)
  let below = Int32Array.of(1)
  for (const layer of layers.reverse()) {
    const [known, later] = [new Map([[children.fill(0).join(), 0]]), below]
    below = new Int32Array(layer.length / levels).map((_, node) => {
      for (let x = 0; x < levels; x++) children[x] = layer[node * levels + x] < 0 ? 0 : later[layer[node * levels + x]]
      const key = children.join()
      if (!known.has(key)) {
        known.set(key, counts.length)
        next.push(...children)
        counts.push(children.reduce((sum, child) => sum + counts[child], 0n))
      }
      return known.get(key) as number
    })
  }
  return { order, levels, root: below[0], next: Int32Array.from(next), counts }
}

const basisOrder = memoised(({ sites }) => sites.map((_, site) => site))

/** The order of the basis, or one that keeps the sites of a term together, such as an orbital's two modes, if that is better. */
const countingOrder = memoised((space): readonly number[] => {
  const { terms, bySite } = wholeIndex(space)
  const [reached, read] = [new Set<number>(), new Set<number>()]
  for (let start = 0; start < space.size; start++) {
    const queue = reached.has(start) ? [] : [start]
    reached.add(start)
    for (const site of queue)
      for (const n of bySite[site].filter((term) => !read.has(term))) {
        read.add(n)
        for (const other of sitesOf(terms[n])) if (!reached.has(other)) queue.push((reached.add(other), other))
      }
  }
  const memory = (order: readonly number[]): number => {
    const { place, last } = lifetimes(space, order)
    return last.reduce((sum, end, site) => sum + end - place[site], 0)
  }
  return memory([...reached]) < 0.75 * memory(basisOrder(space)) ? [...reached] : basisOrder(space)
})

/** A diagram in any order, if one is quick to make. */
export const quickDiagram = memoised((space) => build(space, countingOrder(space), QUICK_WORK))

/** A diagram in any order, if one takes no more than about a second. */
export const patientDiagram = (space: DiscreteSpace): Diagram | undefined =>
  build(space, countingOrder(space), 8 * QUICK_WORK)

/** A diagram in any order, if one is within the limit. */
export const countingDiagram = memoised(
  (space) => quickDiagram(space) ?? build(space, countingOrder(space), limits.diagramWork),
)

export const tooIntricate = (): never =>
  fail(
    'limit',
    `counting the states that meet the constraint takes more than the limit of ${limits.diagramWork.toLocaleString('en-US')} steps`,
    'Use a smaller space, or Monte Carlo sampling',
  )

/** A diagram in the order of the basis. The index of a state is the sum of `offsets` along its path. */
export const rankingDiagram = memoised((space): Diagram & { readonly offsets: readonly bigint[] } => {
  const order = basisOrder(space)
  const diagram =
    (countingOrder(space) === order ? countingDiagram(space) : build(space, order, limits.diagramWork)) ??
    tooIntricate()
  const { levels, next, counts, root } = diagram
  const downwards = new Set(space.constraints.filter((constraint) => runsDownwards(space, constraint)))
  const offsets = Array<bigint>(next.length).fill(0n)
  let layer = new Set([root])
  for (const constraint of constraintsBySite(space)) {
    const children = new Set<number>()
    for (const node of layer)
      for (let digit = 0, before = 0n; digit < levels; digit++) {
        const entry = node * levels + (constraint && downwards.has(constraint) ? levels - 1 - digit : digit)
        offsets[entry] = before
        before += counts[next[entry]]
        children.add(next[entry])
      }
    layer = children
  }
  return { ...diagram, offsets }
})

/** The state at which `choose` arrives. It is given the numbers of paths that follow each local index. */
export function pathOf(
  { order, levels, root, next, counts }: Diagram,
  choose: (paths: bigint[]) => number,
): Int32Array {
  const indices = new Int32Array(order.length)
  let node = root
  for (const site of order) {
    const children = next.subarray(node * levels, (node + 1) * levels)
    node = children[(indices[site] = choose(Array.from(children, (child) => counts[child])))]
  }
  return indices
}
