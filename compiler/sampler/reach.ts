/**
 * Whether a Hamiltonian's off-diagonal elements lead from any configuration to any other. A small space is searched.
 * In a large one, the changes that the elements make must generate every change that the constraints allow; that finds
 * each conserved sum or parity of the sites' values, though not a law that depends on their order.
 */
import * as E from 'fp-ts/lib/Either.js'
import { dimension, listBasis } from '../../dsl/hilbert/basis.ts'
import { randomConfiguration } from '../../dsl/hilbert/configuration.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { seeded } from '../../dsl/random.ts'
import type { DiscreteOperator } from '../operator/compile.ts'
import { connections } from '../operator/connections.ts'
import type { Problem } from '../problem.ts'
import type { Fit } from './fit.ts'
import { IntegerSpan } from './integer-span.ts'
import { freeSites, openConstraints } from './sites.ts'

/** The site values that either method may look at, and the fewest rows that the second tries. */
const WORK = 2 ** 23
const LEAST_TRIES = 16

const neighboursOf = (operator: DiscreteOperator, indices: Int32Array): Int32Array[] =>
  connections(operator, indices).map((connection) => connection.indices)

function search(space: DiscreteSpace, operator: DiscreteOperator): string | undefined {
  const start = listBasis(space, 0, 1)
  const reached = new Map([[start.join(), start]])
  for (const here of reached.values())
    for (const there of neighboursOf(operator, here)) if (!reached.has(there.join())) reached.set(there.join(), there)
  return BigInt(reached.size) < dimension(space)
    ? `follows the Hamiltonian's elements, which lead from the first state to only ${reached.size} of the ${dimension(space)}`
    : undefined
}

function conservationLaw(space: DiscreteSpace, operator: DiscreteOperator, tries: number): string | undefined {
  // A constraint fixes the change of its last site.
  const bound = openConstraints(space).flatMap(({ from, to }) =>
    Array.from({ length: to - from - 1 }, (_, i) => from + i),
  )
  const sites = [...freeSites(space), ...bound]
  const span = new IntegerSpan(sites.length)
  const random = seeded(0, 'reach')
  let lastGrowth = 0
  for (let n = 0; n < tries && !span.isEverything(); n++) {
    const here = randomConfiguration(space, random) as Int32Array
    for (const there of neighboursOf(operator, here)) {
      const change = new Map<number, number>()
      sites.forEach((site, axis) => there[site] !== here[site] && change.set(axis, there[site] - here[site]))
      if (span.add(change)) lastGrowth = n
    }
  }
  // A span that was still growing proves nothing.
  return span.isEverything() || lastGrowth > tries / 4
    ? undefined
    : "follows the Hamiltonian's elements, which conserve a sum or a parity that the space leaves free"
}

export function hamiltonianRule(space: DiscreteSpace, { hamiltonian }: Problem): Fit {
  const operator = hamiltonian as DiscreteOperator
  if (!operator.hermitian) return E.left('must be able to undo each move, which needs a Hermitian Hamiltonian')
  if (operator.moveCount === 0) return E.left('has no move to make, since the Hamiltonian is diagonal')
  const rows = Math.floor(WORK / ((operator.moveCount + 1) * space.size))
  const obstacle =
    dimension(space) <= rows ? search(space, operator) : conservationLaw(space, operator, Math.max(LEAST_TRIES, rows))
  return obstacle ? E.left(obstacle) : E.right({ kind: 'hamiltonian', operator })
}
