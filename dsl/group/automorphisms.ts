/**
 * The permutations that keep a graph's edges and colours, by individualisation and refinement (McKay). Sites get labels
 * that every automorphism keeps. Individualising a few base sites, one after another, makes all labels differ, and an
 * automorphism is another choice of base sites that gives the same labels. The group is built as a chain of
 * stabilisers: each base site gives one coset for each place that it can take while the earlier base sites stay fixed.
 */
import { checkLimit } from '../base/limits.ts'
import { avalanche } from '../base/random.ts'
import { breadthFirstSearch } from '../graph/distances.ts'
import type { Lattice, Permutations } from '../graph/lattice.ts'
import { checkGroupSize, compose, type Permutation } from './permutation.ts'

type Labels = Int32Array

const mix = (a: number, b: number): number => avalanche(avalanche(a) + b + 1)
const checksum = (labels: Labels): number => labels.reduce((sum, label) => (sum + avalanche(label)) | 0, 0)

/** Colour refinement. Labels are hashes: two that agree by accident cost time, but cannot give a wrong result. */
function refinement(lattice: Lattice): { start: Labels; individualise: (labels: Labels, site: number) => Labels } {
  const distancesFrom = breadthFirstSearch(lattice)
  let steps = 0
  const refine = (labels: Labels): Labels => {
    for (;;) {
      steps += 8 * lattice.nSites + lattice.edges.length
      checkLimit('searchSteps', steps, 'the work of the search for automorphisms', 'Give a list of permutations')
      const next = labels.map(avalanche)
      for (const [i, j, color] of lattice.edges) {
        next[i] += mix(labels[j], color)
        next[j] += mix(labels[i], color)
      }
      if (new Set(next).size <= new Set(labels).size) return labels
      labels = next
    }
  }
  return {
    start: refine(new Int32Array(lattice.nSites)),
    individualise(labels, site) {
      const distances = distancesFrom(site)
      return refine(labels.map((label, other) => mix(label, distances.get(other) ?? -1)))
    },
  }
}

function keepsEdges({ nSites, edges }: Lattice, map: Permutation): boolean {
  const excess = new Map<string, number>()
  const count = (i: number, j: number, color: number, change: number): void => {
    const key = `${Math.min(i, j) * nSites + Math.max(i, j)} ${color}`
    excess.set(key, (excess.get(key) ?? 0) + change)
  }
  for (const [i, j, color] of edges) {
    count(i, j, color, 1)
    count(map[i], map[j], color, -1)
  }
  return !map.includes(-1) && [...excess.values()].every((n) => n === 0)
}

/** The automorphisms in lexicographic order, as in NetKet. */
export function automorphisms(lattice: Lattice): Permutations {
  const { start, individualise } = refinement(lattice)
  const identity = Array.from(start, (_, site) => site)
  const path = [start]
  const base: number[] = []
  for (;;) {
    const seen = new Set<number>()
    const site = path[base.length].findIndex((label) => seen.size === seen.add(label).size)
    if (site < 0) break
    path.push(individualise(path[base.length], site))
    base.push(site)
  }
  const places = (level: number, labels: Labels): number[] =>
    identity.filter((place) => labels[place] === path[level][base[level]])

  /** An automorphism that carries the labels of this level of the path to those given. */
  const search = (level: number, labels: Labels): Permutation | undefined => {
    if (checksum(labels) !== checksum(path[level])) return undefined
    if (level === base.length) {
      const sites = new Map(identity.map((site) => [labels[site], site]))
      const map = Array.from(path[level], (label) => sites.get(label) ?? -1)
      return keepsEdges(lattice, map) ? map : undefined
    }
    for (const place of places(level, labels)) {
      const found = search(level + 1, individualise(labels, place))
      if (found) return found
    }
    return undefined
  }

  const generators: Permutation[] = []
  let group: Permutation[] = [identity]
  for (let level = base.length - 1; level >= 0; level--) {
    const cosets = new Map<number, Permutation>([[base[level], identity]])
    for (const place of places(level, path[level])) {
      const found = !cosets.has(place) && search(level + 1, individualise(path[level], place))
      if (!found) continue
      generators.push(found)
      for (const [reached, coset] of cosets)
        for (const generator of generators) {
          if (!cosets.has(generator[reached])) cosets.set(generator[reached], compose(coset, generator))
          checkGroupSize(group.length * cosets.size, lattice.nSites)
        }
    }
    group = [...cosets.values()].flatMap((coset) => group.map((g) => compose(g, coset)))
  }
  return group.sort((g, h) => {
    const j = g.findIndex((site, j) => site !== h[j])
    return g[j] - h[j]
  })
}
