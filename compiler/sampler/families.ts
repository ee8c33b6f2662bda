/**
 * The moves of the sampler `constrained`, in families: single sites, near pairs, swaps of whole orbitals, the
 * Hamiltonian's own moves, far pairs and runs of sites. A family is kept if the space allows one of its moves somewhere.
 */
import * as E from 'fp-ts/lib/Either.js'
import { seeded } from '../../dsl/base/random.ts'
import { sitesOf } from '../../dsl/hilbert/condition.ts'
import { localSize, type Constraint, type DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { wholeIndex } from '../../dsl/hilbert/tally.ts'
import { WIDEST_MOVE } from '../incremental/walker.ts'
import { cached, type Ring } from '../operator/algebra/ring.ts'
import type { DiscreteOperator } from '../operator/compile.ts'
import type { Problem } from '../problem/problem.ts'
import { isSearchable, obstacleTo, wander } from './connected.ts'
import { Detours } from './detours.ts'
import type { SiteMove, SitePair } from './rules/plan.ts'
import { chords, freeSites, neighbours, openConstraints } from './sites.ts'
import { randomWalks, type Move } from './walk.ts'

type Family = readonly SiteMove[]

/** A move of the Hamiltonian on more sites is left out. */
const MOST_SITES = 2 * WIDEST_MOVE
const LONGEST_SHIFT = 4

const levelsOf = (space: DiscreteSpace, site: number): number => space.sites[site].values.length

/** Two-level sites flip, whatever their shifts. */
const moveOn = (space: DiscreteSpace, sites: readonly number[], shifts: readonly number[]): SiteMove => ({
  sites,
  shifts: sites.map((site, i) => (levelsOf(space, site) === 2 ? 0 : shifts[i])),
})

export const singleMoves = (space: DiscreteSpace, sites: readonly number[], longest = Infinity): Family =>
  sites.flatMap((site) =>
    Array.from({ length: Math.min(longest, levelsOf(space, site) - 1) }, (_, n) => moveOn(space, [site], [n + 1])),
  )

/** The first site of each pair gains `units`, and the second loses them, or with `alike` gains them too. */
export const pairMoves = (space: DiscreteSpace, pairs: readonly SitePair[], units = 1, alike = false): Family =>
  pairs.map((pair) => moveOn(space, pair, [units, alike ? units : -units]))

/** The pairs of sites on an edge, and those that one term of the condition reads. */
function nearPairs(space: DiscreteSpace, { lattice }: Problem): SitePair[] {
  const whole = { from: 0, to: space.size, total: 0 }
  const onEdges = lattice ? [whole, ...openConstraints(space)].flatMap(neighbours(space, lattice, 1)) : []
  const inTerms = wholeIndex(space)
    .terms.map(sitesOf)
    .filter((sites) => sites.length <= WIDEST_MOVE)
    .flatMap((sites) => sites.flatMap((i, n) => sites.slice(n + 1).map((j): SitePair => [i, j])))
  return [...onEdges, ...inTerms]
}

/** Two orbitals swap two fermions of unlike spins, as in the exchange term of the t-J model. */
function spinExchanges(space: DiscreteSpace, pairsIn: (orbitals: Constraint) => readonly SitePair[]): Family {
  return space.fermions.flatMap(({ from, nOrbitals, nBlocks }) => {
    const spins = chords({ from: 0, to: nBlocks, total: 0 })
    return (nBlocks > 1 ? pairsIn({ from, to: from + nOrbitals, total: 0 }) : []).flatMap((pair) =>
      spins.map((both) =>
        moveOn(
          space,
          both.flatMap((spin) => pair.map((i) => i + spin * nOrbitals)),
          [],
        ),
      ),
    )
  })
}

const runsOf = (space: DiscreteSpace, length: number): Family =>
  Array.from({ length: Math.max(0, space.size - length + 1) }, (_, first) =>
    moveOn(
      space,
      Array.from({ length }, (_, i) => first + i),
      Array<number>(length).fill(1),
    ),
  )

/** Leaves out each move that an earlier one repeats, and each family that no walk can use. */
function useful(space: DiscreteSpace, families: readonly Family[]): Family[] {
  const seen = new Set<string>()
  const isNew = ({ sites, shifts }: SiteMove): boolean => {
    const sign = Math.sign(shifts.find(Boolean) ?? 1)
    return seen.size < seen.add(`${sites} ${shifts.map((shift) => sign * shift)}`).size
  }
  const walks = randomWalks(space, Math.ceil(Math.min(32, 2 ** 13 / space.size)))
  return families
    .map((family) => family.filter((move) => move.sites.every((site) => levelsOf(space, site) > 1) && isNew(move)))
    .filter((family) => walks.some((walk) => family.some((move) => walk.ways(move).length > 0)))
}

interface Choice {
  readonly families: readonly Family[]
  /** The moves between sites that are near each other. */
  readonly near: Family
  readonly obstacle?: string
}

function choose(space: DiscreteSpace, problem: Problem): Choice {
  const { moves } = problem.hamiltonian as DiscreteOperator
  const own = moves.filter(({ sites }) => sites.length <= MOST_SITES).map(({ sites, shifts }) => ({ sites, shifts }))
  const pairs = nearPairs(space, problem)
  const far = [{ from: 0, to: space.size, total: 0 }, ...openConstraints(space)].flatMap(chords)
  const between = (list: readonly SitePair[]): Family => [...pairMoves(space, list), ...pairMoves(space, list, 1, true)]
  const exchanges = problem.lattice ? spinExchanges(space, neighbours(space, problem.lattice, 1)) : []
  const near = [singleMoves(space, freeSites(space), LONGEST_SHIFT), between(pairs), exchanges, own]
  const moduli = (space.condition?.sums ?? []).flatMap(({ modulus = 0 }) =>
    modulus > 2 && modulus <= MOST_SITES ? [modulus] : [],
  )
  const usual = [...near, spinExchanges(space, chords), between(far), ...moduli.map((m) => runsOf(space, m))]
  const longer = [
    ...[2, 3].filter((units) => units < localSize(space)).map((units) => pairMoves(space, [...pairs, ...far], units)),
    ...[3, 4, 5, 6, 7, 8].map((length) => runsOf(space, length)),
  ]
  const tried = (families: readonly Family[]): Choice => ({
    families,
    near: near.flat(),
    obstacle: obstacleTo(space, families.flat()),
  })
  const first = tried(useful(space, usual))
  return first.obstacle ? tried(useful(space, [...usual, ...longer])) : first
}

const choices = new WeakMap<object, Choice>()
const choiceFor = (space: DiscreteSpace, problem: Problem): Choice =>
  cached(choices, problem.hamiltonian, () => choose(space, problem))

export function constrainedFamilies(space: DiscreteSpace, problem: Problem): E.Either<string, readonly Family[]> {
  const { families, obstacle } = choiceFor(space, problem)
  return obstacle ? E.left(obstacle) : E.right(families)
}

/** What the moves of another sampler fail to do in a space with a condition. They must match the near moves above. */
export function obstacleUnderCondition(problem: Problem, moves: readonly Move[], ring?: Ring): string | undefined {
  const space = problem.space as DiscreteSpace
  const obstacle = obstacleTo(space, moves)
  if (obstacle || isSearchable(space, moves)) return obstacle
  const walks = randomWalks(space, 4)
  const changes = wander(walks, choiceFor(space, problem).near)
  const [detours, random] = [new Detours(space, moves, ring), seeded(0, 'detours')]
  for (const walk of walks) {
    const blocked = detours.blocked(walk, changes, random)
    if (blocked) return `cannot always change the sites ${blocked.sites.join(', ')} as its constraint allows`
  }
  return undefined
}
