/**
 * An edge is always i < j, so a sum over edges takes the edges that close a periodic boundary backwards. That matters only
 * if the operator changes when those edges are given the direction of their bonds.
 */
import * as E from 'fp-ts/lib/Either.js'
import { attempt } from '../../dsl/base/error.ts'
import { Formulas } from '../../dsl/formula/formulas.ts'
import type { Bond, Lattice } from '../../dsl/graph/lattice.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import type { Expression, Operator } from '../../dsl/operator/operator.ts'
import { addForm, differenceOf, type Form } from './algebra/form.ts'
import { Ring } from './algebra/ring.ts'
import { Lowering } from './lower.ts'
import { visibleMove } from './sector.ts'
import { readingOf, structureOf } from './structure.ts'

/** Whether an operator, as it was written, has a `sumEdges` or a formula that names `edges`. */
function runsOverEdges(operator: unknown): boolean {
  const all = new Set<unknown>([operator])
  for (const part of all) {
    if (typeof part === 'string' && /\b(edges|sumEdges)\b/.test(part)) return true
    if (typeof part !== 'object' || part === null) continue
    for (const value of Object.values(part)) if (typeof value !== 'number') all.add(value)
  }
  return false
}

/** On an open lattice, i < j is itself a direction that is the same in every cell. */
const hasOwnDirections = ({ geometry }: Lattice): boolean =>
  !geometry || geometry.pbc.includes(true) || !!geometry.hasCustomEdges

/** A bond that runs against its edge, if the operator depends on the direction of such bonds. */
export function reversedBond(operator: Operator, formulas: Formulas): Bond | undefined {
  const { space } = formulas.context
  return space?.kind === 'discrete' ? reversedIn(operator, (few) => few.expand(operator), space, formulas) : undefined
}

/** The same for the operator on `space` that `expand` makes of something written. */
export function reversedIn(
  written: unknown,
  expand: (formulas: Formulas) => Expression,
  space: DiscreteSpace,
  { context }: Formulas,
): Bond | undefined {
  const { lattice } = context
  if (!lattice || !hasOwnDirections(lattice) || !runsOverEdges(written)) return undefined
  const reversed = lattice.bonds.filter(([i, j]) => i > j)
  if (reversed.length === 0) return undefined
  // The other edges are the same on both sides, and one of each colour stands for them.
  const others = new Map(lattice.bonds.filter(([i, j]) => i < j).map((bond) => [bond[2], bond]))
  const bonds = [...reversed, ...others.values()]
  const edges = bonds.map(([i, j, color]): Bond => [Math.min(i, j), Math.max(i, j), color])
  const differs = attempt(() => {
    const ring = new Ring(space)
    const [asEdges, asBonds] = [edges, bonds].map((pairs): Form => {
      const few = { ...lattice, edges: pairs, bonds }
      const reading = readingOf(structureOf([expand(new Formulas({ ...context, lattice: few }))]))
      const { palindromes, rest } = new Lowering(ring, few, reading).lower(reading.operands(reading.root)[0])
      return addForm(ring, rest, palindromes)
    })
    return !!visibleMove(ring, differenceOf(ring, asEdges, asBonds).moves)
  })
  return E.isRight(differs) && differs.right
    ? reversed.reduce((a, b) => (b[0] - b[1] > a[0] - a[1] ? b : a))
    : undefined
}
