/**
 * Gives the rule for each kind of move in a discrete space, or says why the move would leave the space or miss a part.
 */
import * as E from 'fp-ts/lib/Either.js'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import type { Problem } from '../problem/problem.ts'
import { hamiltonianRule } from './reach.ts'
import type { DiscreteRule } from './rules/plan.ts'
import { chords, freeSites, neighbours, onlyPermutes, openConstraints, strandedSite } from './sites.ts'

type Fit = E.Either<string, DiscreteRule>
type Fitting = (space: DiscreteSpace, problem: Problem, dMax: number) => Fit

const local: Fitting = (space) =>
  openConstraints(space).length > 0
    ? E.left('changes one site at a time, which would leave the space: its constraint fixes a total')
    : E.right({ kind: 'local', sites: freeSites(space) })

const exchange: Fitting = (space, { lattice }, dMax) => {
  const [free] = freeSites(space)
  if (free !== undefined) return E.left(`keeps the total of all sites, but no constraint holds site ${free}`)
  const blocks = openConstraints(space)
  if (!blocks.every((block) => onlyPermutes(space, block)))
    return E.left('only permutes the values of the sites, but the space has other ways to share out its total')
  const pairs = blocks.map(neighbours(space, lattice, dMax))
  for (const [n, block] of blocks.entries()) {
    const site = strandedSite(block, pairs[n])
    if (site !== undefined) return E.left(`moves along the graph, where no path joins sites ${block.from} and ${site}`)
  }
  return E.right({ kind: 'exchange', pairs: pairs.flat() })
}

const fermionHop: Fitting = (space, problem, dMax) => {
  if (space.sites.some((site) => site.kind !== 'fermion'))
    return E.left('moves fermions, but the space has other sites')
  const mixesSpins = openConstraints(space).some(({ from, to }) =>
    space.fermions.some((modes) => modes.from === from && modes.nOrbitals < to - from),
  )
  return mixesSpins
    ? E.left('keeps the number of each spin, but the space fixes only their total')
    : exchange(space, problem, dMax)
}

const transfer: Fitting = (space, { lattice }, dMax) => {
  const near = neighbours(space, lattice, dMax)
  const pairs = openConstraints(space).flatMap((block) => {
    const given = near(block)
    return strandedSite(block, given) === undefined ? given : [...given, ...chords(block)]
  })
  return E.right({ kind: 'transfer', pairs, sites: freeSites(space) })
}

export const fittings = {
  local,
  exchange,
  fermionHop,
  transfer,
  hamiltonian: hamiltonianRule,
} satisfies Record<string, Fitting>

/** The first of the simple rules that fits. `transfer` fits every space. */
export const suitableKind = (space: DiscreteSpace, problem: Problem): keyof typeof fittings =>
  (['local', 'fermionHop', 'exchange'] as const).find((kind) => E.isRight(fittings[kind](space, problem, 1))) ??
  'transfer'
