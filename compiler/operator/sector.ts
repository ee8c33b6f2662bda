/**
 * An operator and the constraints of its space. A move changes the sum that a constraint fixes by Δ(x): its shifts, and
 * +1 or −1 for each flip. The move keeps the constraint if c(x) Δ(x) vanishes, and its part inside is c(x) [Δ(x) = 0].
 */
import type { Constraint } from '../../dsl/hilbert/space.ts'
import { linksOf } from './algebra/chain.ts'
import { reversed, transposed, type Form } from './algebra/form.ts'
import { addProduct, addScaled, conjugateOf, onSite, productOf, term, dropZeros } from './algebra/polynomial.ts'
import { cached, type Move, type Polynomial, type Ring, type Step } from './algebra/ring.ts'
import { compact } from './algebra/sharing.ts'
import { vanishesFormally, verdictOn, type Verdict } from './algebra/vanishing.ts'
import { MINUS_ONE, ONE, weight, ZERO } from './algebra/weight.ts'

const FEW_STEPS = 16

function stepsByConstraint(ring: Ring, move: Move): Map<Constraint, Step[]> {
  const groups = new Map<Constraint, Step[]>()
  for (const step of linksOf(move)) {
    const constraint = ring.constraints[step.position]
    if (constraint) cached(groups, constraint, () => []).push(step)
  }
  return groups
}

function changeBy(ring: Ring, steps: readonly Step[]): Polynomial {
  const change: Polynomial = new Map()
  for (const { position, shift } of steps)
    addScaled(change, shift === 0 ? onSite(ring, position, [ONE, MINUS_ONE]) : term(null, weight(shift)))
  return dropZeros(change)
}

/** c(x) Δ(x), for each constraint on the move's sites. */
const outflows = (ring: Ring, move: Move, coefficient: Polynomial): Array<[Constraint, Polynomial]> =>
  ring.space.constraints.length === 0
    ? []
    : Array.from(stepsByConstraint(ring, move), ([constraint, steps]) => {
        const change = changeBy(ring, steps)
        return [constraint, productOf(ring, coefficient, steps.length > FEW_STEPS ? compact(ring, change) : change)]
      })

/** Whether a move keeps the constraints in every sector, as shown without looking into shared sums. */
export const keepsFormally = (ring: Ring, move: Move, coefficient: Polynomial): boolean =>
  outflows(ring, move, coefficient).every(([, outflow]) => vanishesFormally(outflow))

/** The constraints that a move is not proved to keep, each with the verdict on c(x) Δ(x). */
export const leaksOf = (ring: Ring, move: Move, coefficient: Polynomial): Array<[Constraint, Verdict]> =>
  outflows(ring, move, coefficient)
    .map(([constraint, outflow]): [Constraint, Verdict] => [constraint, verdictOn(ring, outflow)])
    .filter(([, verdict]) => verdict !== 'zero')

/**
 * For each n, the indicator that n of the flipped sites have the index 1. Splitting the sites in halves keeps it
 * factored.
 */
function occupations(ring: Ring, flips: readonly Step[], wanted?: number): Polynomial[] {
  if (flips.length === 1)
    return [onSite(ring, flips[0].position, [ONE, ZERO]), onSite(ring, flips[0].position, [ZERO, ONE])]
  const half = flips.length >> 1
  const [low, high] = [occupations(ring, flips.slice(0, half)), occupations(ring, flips.slice(half))]
  return Array.from({ length: flips.length + 1 }, (_, n) => {
    const sum: Polynomial = new Map()
    if ((wanted ?? n) !== n) return sum
    low.forEach((p, i) => high[n - i] && addProduct(ring, sum, p, high[n - i]))
    ring.spend(sum.size)
    return compact(ring, dropZeros(sum))
  })
}

function keeps(ring: Ring, steps: readonly Step[]): Polynomial {
  if (steps[0].shift !== 0) return changeBy(ring, steps).size === 0 ? term(null) : new Map()
  const half = steps.length / 2
  return Number.isInteger(half) ? occupations(ring, steps, half)[half] : new Map()
}

export function partInside(
  ring: Ring,
  move: Move,
  coefficient: Polynomial,
  leaks = leaksOf(ring, move, coefficient),
): Polynomial {
  if (leaks.length === 0) return coefficient
  const steps = stepsByConstraint(ring, move)
  return leaks.reduce(
    (p, [constraint]) => productOf(ring, compact(ring, p), keeps(ring, steps.get(constraint) ?? [])),
    coefficient,
  )
}

/** The moves of a − b†, one at a time. */
export function* mismatches(ring: Ring, a: Form, b: Form): Generator<[Move, Polynomial]> {
  for (const [back, q] of b.moves) {
    const move = reversed(ring, back)
    const [own, adjoint] = [a.moves.get(move), conjugateOf(ring, transposed(ring, move, q))]
    if (own === adjoint) continue
    const difference = addScaled(new Map(own), adjoint, MINUS_ONE)
    if (dropZeros(difference).size > 0) yield [move, difference]
  }
  for (const [move, p] of a.moves) if (!b.moves.has(reversed(ring, move))) yield [move, p]
}

/** A move with an element between two configurations of the space, or nothing if all are zero there. */
export function visibleMove(ring: Ring, moves: Iterable<[Move, Polynomial]>): [Move, Polynomial] | undefined {
  for (const [move, p] of moves) {
    if (verdictOn(ring, p) !== 'nonzero') continue
    const inside = partInside(ring, move, p)
    if (inside === p || verdictOn(ring, inside) === 'nonzero') return [move, p]
  }
  return undefined
}
