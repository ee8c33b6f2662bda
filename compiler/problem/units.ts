/**
 * Kernels evaluate O/unit, where the unit is near the operator's largest term, and the host multiplies back. So a
 * Hamiltonian in joules loses nothing in f32. Shared sums are brought near 1 as well, since kernels multiply them.
 */
import { multiplied, unitFor } from '../../dsl/base/unit.ts'
import { mul, scalar } from '../graph/build.ts'
import { linksOf, chainOf } from '../operator/algebra/chain.ts'
import { addScaled, productOf, term } from '../operator/algebra/polynomial.ts'
import { cached, type Factor, type Polynomial, type Ring, type Shared } from '../operator/algebra/ring.ts'
import { size, times, weight, type Weight } from '../operator/algebra/weight.ts'
import type { CompiledOperator, DiscreteOperator } from '../operator/compile.ts'
import { sizeOfSum, termSizes } from '../operator/sizes.ts'
import { packCouplings, type OperatorProgram } from '../routines/local-energy.ts'

const unitOf = (op: CompiledOperator): number => unitFor(termSizes(op).most)

const sumsInUnits = new WeakMap<Shared, readonly [Shared, number]>()

function sumInUnits(ring: Ring, sum: Shared): readonly [sum: Shared, unit: number] {
  return cached(sumsInUnits, sum, () => {
    const unit = unitFor(sizeOfSum(sum))
    const terms = divided(ring, sum.terms, unit)
    return [terms === sum.terms ? sum : ring.shared(terms, sum.through), unit]
  })
}

function hasSumToScale(ring: Ring, p: Polynomial): boolean {
  for (let chain of p.keys())
    for (; chain; chain = chain.rest)
      if (!chain.head.table && sumInUnits(ring, chain.head)[0] !== chain.head) return true
  return false
}

function divided(ring: Ring, p: Polynomial, unit: number): Polynomial {
  if (!hasSumToScale(ring, p)) return unit === 1 ? p : addScaled(new Map(), p, weight(1 / unit))
  const result: Polynomial = new Map()
  p.forEach((w, monomial) => {
    const factors = linksOf(monomial)
    const sums = factors.flatMap((factor) => (factor.table ? [] : [sumInUnits(ring, factor)]))
    const multiple = sums.reduce((product, [, own]) => product * own, 1 / unit)
    const onSites = term(chainOf(factors.filter(({ table }) => table)), times(w, weight(multiple)))
    addScaled(
      result,
      sums.reduce((product, [sum]) => productOf(ring, product, term(chainOf<Factor>([sum]))), onSites),
    )
  })
  return result
}

function discreteIn(op: DiscreteOperator, unit: number): DiscreteOperator {
  const { ring } = op
  if (
    unit === 1 &&
    !hasSumToScale(ring, op.diagonal) &&
    !op.moves.some((move) => hasSumToScale(ring, move.coefficient))
  )
    return op
  return {
    ...op,
    diagonal: divided(ring, op.diagonal, unit),
    moves: op.moves.map((move) => ({ ...move, coefficient: divided(ring, move.coefficient, unit) })),
  }
}

/** What a kernel evaluates of an operator, and the unit of its results. */
export function inUnits(op: CompiledOperator): readonly [CompiledOperator, number] {
  const unit = unitOf(op)
  if (op.kind === 'discrete') return [discreteIn(op, unit), unit]
  if (unit === 1) return [op, unit]
  const kinetic = op.kinetic?.map((w) => times(w, weight(1 / unit)))
  return [{ ...op, kinetic, potential: op.potential && mul(op.potential, scalar(1 / unit)) }, unit]
}

/** A template's units still serve while its largest value lies within this factor of 1, and every value within its cube. */
const DRIFT = 2 ** 30

/** Whether each product of a single operator's program has one factor, so that its results are linear in its values. */
function isLinear(program: OperatorProgram): boolean {
  if (program.kind === 'continuous' || program.outputs > 1) return false
  return [program.slots, program.formulas].every(
    ({ lookups, slots }) => slots.items.length === 0 && lookups.every((start, n) => start === n),
  )
}

/** Whether new values are much smaller than a template's own, and whether they are much larger. */
function drift(before: readonly Weight[], after: readonly Weight[]): { shrunk: boolean; grown: boolean } {
  const found = { shrunk: false, grown: false }
  const compare = (was: number, is: number, reach: number): void => {
    found.grown ||= is > reach * Math.max(1, was)
    found.shrunk ||= is > 0 && is * reach < Math.min(1, was || 1)
  }
  let [was, is] = [0, 0]
  for (let n = 0; n < before.length; n++) {
    if (!before[n].entry) continue
    const [old, now] = [size(before[n]), size(after[n])]
    compare(old, now, DRIFT ** 3)
    was = Math.max(was, old)
    is = Math.max(is, now)
  }
  compare(was, is, DRIFT)
  return found
}

/** A program's couplings and units for new values, or nothing if they call for a template with other units. */
export function rebound(
  program: OperatorProgram,
  units: readonly number[] | undefined,
  values: readonly Weight[],
): { readonly couplings: Float64Array; readonly units?: readonly number[] } | undefined {
  // Under a very large unit, a small coupling may have underflowed on the way.
  const underflows = (w: Weight, n: number): boolean => size(w) < 2 ** -900 && size(program.values[n]) >= 2 ** -900
  if (units?.some((unit) => unit > 2 ** 100) && values.some(underflows)) return undefined
  const couplings = packCouplings(program, values)
  if (isLinear(program)) {
    const unit = unitFor(values.reduce((most, w) => Math.max(most, size(w)), 0))
    return unit === 1
      ? { couplings, units }
      : { couplings: multiplied(couplings, 1 / unit), units: [unit * (units?.[0] ?? 1)] }
  }
  // An underflow would pass unseen. The overflow of a single operator shows, so that one keeps its kernel as it grows.
  const { shrunk, grown } = drift(program.values, values)
  return shrunk || (grown && (units || program.outputs > 1)) ? undefined : { couplings, units }
}
