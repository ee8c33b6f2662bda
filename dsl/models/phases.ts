/**
 * Fixed phases of magnetic order, as factors of a product. Each lowering of a spin on sublattice s, of m, multiplies ψ by
 * exp(2πi s/m). The sublattices are those of the nearest neighbours, and site 0 lies on sublattice 0.
 */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import type { Lattice } from '../graph/lattice.ts'
import * as t from '../tensor/index.ts'
import { discrete, dtypeKey, family, type Family } from './definition.ts'

/** A sublattice for each site such that neighbours differ, if one is found. The most constrained site is taken next. */
function colouring({ nSites, edges, geometry }: Lattice, colours: number): number[] | undefined {
  const nearest = edges.filter(([, , shell]) => shell === 0)
  const isProper = (colour: readonly number[]): boolean => nearest.every(([i, j]) => colour[i] !== colour[j])
  const byCell = Array.from({ length: nSites }, (_, site) => site % colours)
  if (geometry?.siteOffsets.length === colours && isProper(byCell)) return byCell

  const neighbours = byCell.map((): number[] => [])
  for (const [i, j] of nearest) {
    neighbours[i].push(j)
    neighbours[j].push(i)
  }
  const colour = byCell.map(() => -1)
  const taken = byCell.map(() => new Set<number>())
  // Stack n holds the sites whose neighbours have taken n colours.
  const stacks = [[...byCell.keys()].reverse(), ...Array.from({ length: colours }, (): number[] => [])]
  const next = (): number | undefined => stacks.findLast(({ length }) => length > 0)?.pop()
  for (let site = next(); site !== undefined; site = next()) {
    if (colour[site] >= 0) continue
    if (taken[site].size === colours) return undefined
    do colour[site]++
    while (taken[site].has(colour[site]))
    for (const other of neighbours[site]) stacks[taken[other].add(colour[site]).size].push(other)
  }
  return colour
}

const Options = c.struct({}, dtypeKey)

const sublatticePhase = (kind: string, colours: number, remedy: string): Family<c.TypeOf<typeof Options>> =>
  family(Options, (_, { space, lattice }) => {
    const { sites } = discrete(kind, space)
    if (lattice?.nSites !== sites.length || sites.some((site) => site.kind === 'fermion'))
      return fail('model', `${kind} needs a graph with a spin on each site`, 'Give a graph, and hilbert: {kind: spin}')
    const sublattices =
      colouring(lattice, colours) ?? fail('model', `the graph does not split into ${colours} sublattices`, remedy)
    // Under invertedOrdering the local indices run upwards.
    const rising = sites.map(({ kind, values }) => (kind === 'spin' && values[0] < values[1] ? values.length - 1 : 0))
    const lowerings = t.add(
      rising,
      t.mul(
        rising.map((highest) => (highest > 0 ? -1 : 1)),
        t.localIndices,
      ),
    )
    const angles = sublattices.map((sublattice) => (2 * Math.PI * sublattice) / colours)
    return { logPsi: t.mul({ re: 0, im: 1 }, t.matmul(angles, lowerings)) }
  })

export const marshall = sublatticePhase('marshall', 2, 'Take a bipartite lattice, with even periodic lengths')
export const phase120 = sublatticePhase('phase120', 3, 'Take a triangular lattice with periodic lengths that 3 divides')
