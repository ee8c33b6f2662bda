/**
 * Gives the rule for each kind of move in a discrete space, or says why the move would leave the space or miss a part.
 */
import * as E from 'fp-ts/lib/Either.js'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { moleculeIn } from '../../dsl/operator/molecule.ts'
import type { Problem } from '../problem/problem.ts'
import { constrainedFamilies, obstacleUnderCondition, pairMoves, singleMoves } from './families.ts'
import { hamiltonianRule } from './reach.ts'
import type { DiscreteRule } from './rules/plan.ts'
import { chords, freeSites, neighbours, onlyPermutes, openConstraints, strandedSite } from './sites.ts'

type Fit = E.Either<string, DiscreteRule>
type Families = Extract<DiscreteRule, { kind: 'constrained' }>['families']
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

const excitation: Fitting = (space) => {
  if (space.sites.some((site) => site.kind !== 'fermion'))
    return E.left('moves fermions, but the space has other sites')
  return freeSites(space).length > 0
    ? E.left('keeps the number of fermions, but the space leaves that number free')
    : E.right({ kind: 'excitation', blocks: openConstraints(space) })
}

/** A molecule's orbitals lie on no graph, and its ground state has next to no weight on the single excitations. */
const isMolecular = ({ lattice, hamiltonian, spec }: Problem): boolean =>
  hamiltonian.kind === 'discrete' &&
  hamiltonian.moves.some(({ modes }) => modes.length >= 4) &&
  (!lattice || moleculeIn(spec.hamiltonian) !== undefined)

const constrained: Fitting = (space, problem) =>
  space.condition
    ? E.bimap(
        (obstacle: string) => `has moves that ${obstacle}`,
        (families: Families): DiscreteRule => ({ kind: 'constrained', families }),
      )(constrainedFamilies(space, problem))
    : E.left('is for a space with a constraint, and this one has none')

/** A condition refuses some of a rule's moves, and those that are left must still reach every state. */
const underCondition =
  (fitting: Fitting): Fitting =>
  (space, problem, dMax) => {
    const fit = fitting(space, problem, dMax)
    if (!space.condition || E.isLeft(fit)) return fit
    const rule = fit.right
    if (rule.kind === 'excitation') return E.left('takes no account of the constraint of the space')
    const moves = [
      ...('sites' in rule ? singleMoves(space, rule.sites) : []),
      ...('pairs' in rule ? pairMoves(space, rule.pairs) : []),
    ]
    // A swap of two sites with many levels moves the one quantum, or the one hole, so it is a move of one unit too.
    const obstacle = obstacleUnderCondition(problem, moves)
    return obstacle ? E.left(`has moves that, in this space, ${obstacle}`) : fit
  }

export const fittings = {
  local: underCondition(local),
  exchange: underCondition(exchange),
  fermionHop: underCondition(fermionHop),
  transfer: underCondition(transfer),
  excitation: underCondition(excitation),
  constrained,
  hamiltonian: hamiltonianRule,
} satisfies Record<string, Fitting>

/** The first of the simple rules that fits. `transfer` fits every space that has no condition. */
export const suitableKind = (space: DiscreteSpace, problem: Problem): keyof typeof fittings =>
  ([...(isMolecular(problem) ? (['excitation'] as const) : []), 'local', 'fermionHop', 'exchange'] as const).find(
    (kind) => E.isRight(fittings[kind](space, problem, 1)),
  ) ?? 'transfer'
