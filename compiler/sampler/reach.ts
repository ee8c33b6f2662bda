/**
 * Whether a Hamiltonian's off-diagonal elements lead from any configuration to any other. A small space is searched.
 * In a large one, the changes that the elements make must generate every change that the constraints allow; that finds
 * each conserved sum or parity of the sites' values, and a
 * search for detours finds the laws that depend on their order.
 */
import * as E from 'fp-ts/lib/Either.js'
import { seeded } from '../../dsl/base/random.ts'
import { dimension, hasAtMost, listBasis } from '../../dsl/hilbert/basis.ts'
import { randomConfiguration } from '../../dsl/hilbert/configuration.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { pointAt, valueAt } from '../operator/algebra/polynomial.ts'
import { stepped } from '../operator/algebra/ring.ts'
import { isZeroNow } from '../operator/algebra/weight.ts'
import type { DiscreteOperator } from '../operator/compile.ts'
import { connections } from '../operator/connections.ts'
import type { Problem } from '../problem/problem.ts'
import { Detours } from './detours.ts'
import { obstacleUnderCondition } from './families.ts'
import { IntegerSpan } from './integer-span.ts'
import type { DiscreteRule } from './rules/plan.ts'
import { freeSites, openConstraints } from './sites.ts'
import { randomWalks, Walk, type Steps } from './walk.ts'

/** A search looks at no more site values than this. */
const SEARCHED_VALUES = 2 ** 22
/** In a larger space, about this many elements are tried, in at least this many rows. */
const TRIED = { elements: 2 ** 17, rows: 128 }

const FRAGMENT = 'To keep to one fragment, such as the blockaded states of PXP, give hilbert a constraint'

function search(space: DiscreteSpace, operator: DiscreteOperator): string | undefined {
  const start = listBasis(space, 0, 1)
  const reached = new Map([[start.join(), start]])
  for (const here of reached.values())
    for (const { indices: there } of connections(operator, here))
      if (!reached.has(there.join())) reached.set(there.join(), there)
  return BigInt(reached.size) < dimension(space)
    ? `follows the Hamiltonian's elements, which lead from the first state to only ${reached.size} of the ${dimension(space)}. ${FRAGMENT}`
    : undefined
}

/** Each site as full as it can be, or as empty, from the first on. A kinetic constraint often holds these states fast. */
function extremes(space: DiscreteSpace): Walk[] {
  return [0, 1].map((full) => {
    const indices = Int32Array.from(space.sites, ({ values }) => full * (values.length - 1))
    for (const { from, to, total } of space.constraints)
      for (let n = 0, left = total; n < to - from; n++)
        left -= indices[full ? from + n : to - 1 - n] = Math.min(left, space.sites[from].values.length - 1)
    return new Walk(space, indices)
  })
}

/** `changes` are those that the elements make at some configurations. */
function kineticConstraint(
  space: DiscreteSpace,
  { moves, ring }: DiscreteOperator,
  changes: readonly Steps[],
): string | undefined {
  const [detours, random] = [new Detours(space, moves, ring), seeded(0, 'detours')]
  for (const walk of [...extremes(space), ...randomWalks(space, 4)]) {
    const sites = detours.blocked(walk, changes, random)?.sites
    if (sites)
      return `follows the Hamiltonian's elements, which in some states cannot change site${sites.length > 1 ? 's' : ''} ${sites.join(', ')}, so a chain would stay in one fragment of the space. ${FRAGMENT}`
  }
  return undefined
}

function conservationLaw(space: DiscreteSpace, operator: DiscreteOperator): string | undefined {
  // A constraint fixes the change of its last site.
  const bound = openConstraints(space).flatMap(({ from, to }) =>
    Array.from({ length: to - from - 1 }, (_, i) => from + i),
  )
  const axes = new Map([...freeSites(space), ...bound].map((site, axis) => [site, axis]))
  const span = new IntegerSpan(axes.size)
  const [random, seen] = [seeded(0, 'reach'), new Set<string>()]
  const tries = Math.max(TRIED.rows, TRIED.elements / (operator.moveCount + space.size))
  const changes: Steps[] = []
  let lastGrowth = 0
  for (let n = 0; n < tries && !span.isEverything(); n++) {
    const here = randomConfiguration(space, random)
    const point = pointAt(here)
    operator.moves.forEach(({ sites, shifts, coefficient }, move) => {
      const steps = sites.map((site, i) => stepped(here[site], shifts[i]) - here[site])
      const key = `${move} ${steps}`
      if (seen.has(key) || isZeroNow(valueAt(coefficient, point))) return
      seen.add(key)
      changes.push({ sites, steps })
      const change = sites.flatMap((site, i) => (axes.has(site) ? [[axes.get(site) as number, steps[i]] as const] : []))
      if (span.add(new Map(change))) lastGrowth = n
    })
  }
  // If the span was still growing near the end, more tries might have completed it.
  return span.isEverything() || lastGrowth > tries / 4
    ? kineticConstraint(space, operator, changes)
    : "follows the Hamiltonian's elements, which conserve a sum or a parity that the space leaves free"
}

export function hamiltonianRule(space: DiscreteSpace, problem: Problem): E.Either<string, DiscreteRule> {
  const operator = problem.hamiltonian as DiscreteOperator
  if (!operator.hermitian) return E.left('must be able to undo each move, which needs a Hermitian Hamiltonian')
  if (operator.moveCount === 0) return E.left('has no move to make, since the Hamiltonian is diagonal')
  if (space.condition) {
    const obstacle = obstacleUnderCondition(problem, operator.moves, operator.ring)
    return obstacle
      ? E.left(`follows the Hamiltonian's elements, which ${obstacle}`)
      : E.right({ kind: 'hamiltonian', operator })
  }
  const small = hasAtMost(space, SEARCHED_VALUES / ((operator.moveCount + 1) * space.size))
  const obstacle = (small ? search : conservationLaw)(space, operator)
  return obstacle ? E.left(obstacle) : E.right({ kind: 'hamiltonian', operator })
}
