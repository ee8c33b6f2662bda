/**
 * A position in a row-major tensor, as a linear form in bounded integers. Reshapes and transposes regroup its terms,
 * so they cost no division unless a loop really straddles two axes.
 */
import type { Shape } from '../graph/node.ts'
import { add, div, int, mod, mul, valueOf } from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'

/** stride · value, with 0 ≤ value < extent. */
interface Term {
  readonly value: Expr
  readonly extent: number
  readonly stride: number
  /** If the value comes from a constant table, this gives a function of the value, from a table of its own. */
  readonly tabulated?: (f: (value: number) => number) => Expr
}

export interface Position {
  readonly terms: readonly Term[]
  readonly offset: number
}

export const fixed = (offset: number): Position => ({ terms: [], offset })

export function bounded(value: Expr, extent: number, tabulated?: Term['tabulated']): Position {
  const known = extent === 1 ? 0 : valueOf(value)
  return known === undefined ? { terms: [{ value, extent, stride: 1, tabulated }], offset: 0 } : fixed(known)
}

/** Σ position · stride. No stride is negative. */
export const combine = (positions: readonly Position[], strides: readonly number[]): Position => ({
  terms: positions.flatMap(({ terms }, i) =>
    strides[i] === 0 ? [] : terms.map((term) => ({ ...term, stride: term.stride * strides[i] })),
  ),
  offset: positions.reduce((total, { offset }, i) => total + offset * strides[i], 0),
})

export const flat = ({ terms, offset }: Position): Expr =>
  terms.reduce((total, { value, stride }) => add(total, mul(value, stride)), int(offset))

export function divide({ terms, offset }: Position, length: number): [quotient: Position, remainder: Position] {
  const whole = terms.filter(({ stride }) => stride % length === 0)
  const high = { terms: whole.map((t) => ({ ...t, stride: t.stride / length })), offset: Math.floor(offset / length) }
  const low = { terms: terms.filter((term) => !whole.includes(term)), offset: offset % length }
  const largest = low.terms.reduce((total, { extent, stride }) => total + (extent - 1) * stride, low.offset)
  if (largest < length) return [high, low]
  const [{ tabulated, stride }] = low.terms
  const part = (extent: number, computed: Expr, f: (place: number) => number): Position => {
    if (!tabulated || low.terms.length > 1) return bounded(computed, extent)
    const derived: Term['tabulated'] = (g) => tabulated((value) => g(f(low.offset + stride * value)))
    return bounded(
      derived((value) => value),
      extent,
      derived,
    )
  }
  const carry = part(Math.floor(largest / length) + 1, div(flat(low), length), (place) => Math.floor(place / length))
  return [combine([high, carry], [1, 1]), part(length, mod(flat(low), length), (place) => place % length)]
}

export function coordinates(position: Position, shape: Shape): Position[] {
  const found = [position]
  for (const length of shape.slice(1).reverse()) found.splice(0, 1, ...divide(found[0], length))
  return shape.length === 0 ? [] : found.map((coordinate, axis) => (shape[axis] === 1 ? fixed(0) : coordinate))
}
