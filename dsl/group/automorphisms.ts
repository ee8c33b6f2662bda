/**
 * The permutations that keep a graph's edges and colours, in lexicographic order. Sites are placed one by one, each next
 * to an earlier one. For each site, from the last back, one automorphism is sought for every place that it can take
 * while the earlier sites stay put. Their products give the group, whose order is thus known before it is listed.
 */
import type { Lattice, Permutations } from '../graph/lattice.ts'
import { checkLimit } from '../limits.ts'
import { checkGroupSize, compose } from './permutation.ts'
import type { Permutation } from './permutation.ts'

/** For each site, the colours of its edges to each neighbour. */
type Links = ReadonlyArray<ReadonlyMap<number, string>>

function linksOf({ nSites, edges }: Lattice): Links {
  const links = Array.from({ length: nSites }, () => new Map<number, string>())
  for (const [i, j, color] of edges.toSorted((a, b) => a[2] - b[2])) {
    const colors = `${links[i].get(j) ?? ''}${color},`
    links[i].set(j, colors)
    links[j].set(i, colors)
  }
  return links
}

/** The sites in breadth-first order, each with an earlier neighbour, or −1. */
function searchOrder(links: Links): [site: number, parent: number][] {
  const order: [number, number][] = []
  const seen = new Set<number>()
  for (let root = 0, next = 0; root < links.length; root++) {
    if (seen.size < seen.add(root).size) order.push([root, -1])
    for (; next < order.length; next++)
      for (const site of links[order[next][0]].keys())
        if (seen.size < seen.add(site).size) order.push([site, order[next][0]])
  }
  return order
}

export function automorphisms(lattice: Lattice): Permutations {
  const links = linksOf(lattice)
  const order = searchOrder(links)
  const identity = links.map((_, site) => site)
  const neighbours = links.map((link) => [...link.keys()])
  const image = [...identity]
  const taken = new Uint8Array(links.length).fill(1)
  let steps = 0

  const places = (depth: number): number[] => {
    const [site, parent] = order[depth]
    const nearby = parent < 0 ? identity : neighbours[image[parent]]
    const placed = neighbours[site].filter((other) => image[other] >= 0)
    steps += 8 + nearby.length * (1 + placed.length)
    checkLimit('searchSteps', steps, 'the work of the search for automorphisms', 'Give a list of permutations')
    return nearby.filter(
      (place) =>
        !taken[place] &&
        links[place].size === links[site].size &&
        placed.every((other) => links[place].get(image[other]) === links[site].get(other)) &&
        neighbours[place].reduce((sum, other) => sum + taken[other], 0) === placed.length,
    )
  }
  const move = (depth: number, place: number): void => {
    const [site] = order[depth]
    if (image[site] >= 0) taken[image[site]] = 0
    if ((image[site] = place) >= 0) taken[place] = 1
  }
  /** An automorphism that sends the site at this depth to a place, if there is one. It leaves `image` as it was. */
  const complete = (depth: number, place: number): Permutation[] => {
    const untried = [[place]]
    while (untried.length > 0) {
      const next = untried[untried.length - 1].pop() ?? -1
      move(depth + untried.length - 1, next)
      if (next < 0) untried.pop()
      else if (depth + untried.length < order.length) untried.push(places(depth + untried.length))
      else {
        const found = [...image]
        for (let undone = depth; undone < order.length; undone++) move(undone, -1)
        return [found]
      }
    }
    return []
  }

  const transversals: Permutation[][] = []
  for (let depth = order.length - 1, size = 1; depth >= 0; depth--) {
    move(depth, -1)
    const cosets: Permutation[] = [identity]
    for (const place of places(depth)) {
      if (place !== order[depth][0]) cosets.push(...complete(depth, place))
      checkGroupSize(size * cosets.length, links.length)
    }
    size *= cosets.length
    if (cosets.length > 1) transversals.push(cosets)
  }
  return transversals
    .reduce((group, cosets) => cosets.flatMap((coset) => group.map((g) => compose(g, coset))), [identity])
    .sort((g, h) => {
      const j = g.findIndex((site, j) => site !== h[j])
      return g[j] - h[j]
    })
}
