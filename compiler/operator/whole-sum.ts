/** Restates a comparison of real terms in whole numbers, by measuring the terms in a unit that divides them all. */
import { fail } from '../../dsl/base/error.ts'
import { limits } from '../../dsl/base/limits.ts'
import type { Relation } from '../../dsl/formula/syntax.ts'
import { rangeOf, type Lookup, type Sum, type Term } from '../../dsl/hilbert/condition.ts'

/** Numbers that differ by no more than this, relative to their size, count as equal. */
export const TOLERANCE = 1e-10
const LARGEST_DENOMINATOR = 1024

const isWhole = (x: number): boolean => Math.abs(x - Math.round(x)) <= TOLERANCE * Math.max(1, Math.abs(x))
const mapped = ({ sites, values }: Lookup, map: (value: number) => number): Lookup => ({
  sites,
  values: values.map(map),
})

/** The least factor that makes all the numbers whole, if there is a small one. */
function commonScale(numbers: Iterable<number>): number | undefined {
  const sizes = [...new Set(numbers)].map(Math.abs).filter(Boolean)
  const least = sizes.reduce((a, b) => Math.min(a, b), sizes[0] ?? 1)
  for (let q = 1; q <= LARGEST_DENOMINATOR; q++)
    if (sizes.every((size) => isWhole((size * q) / least))) return q / least
  return undefined
}

/** Makes the later factors of a product whole, so that the first holds all that is not. */
function withWholeFactors([first, ...rest]: Term): Term {
  const irrational = (): never =>
    fail('space', 'a product on many sites has a factor with irrational ratios', 'Multiply whole numbers')
  const scales = rest.map(({ values }) => commonScale(values) ?? irrational())
  const all = scales.reduce((a, b) => a * b, 1)
  return [mapped(first, (x) => x / all), ...rest.map((lookup, n) => mapped(lookup, (x) => Math.round(x * scales[n])))]
}

/** A product of factors ±1, as in Π Z, is decided by the parity of the negative ones. */
function parityOf(term: Term, holds: (value: number) => boolean): Sum | boolean | undefined {
  if (!term.every(({ values }) => values.every((x) => Math.abs(x) === Math.abs(values[0])))) return undefined
  const size = term.reduce((product, { values }) => product * Math.abs(values[0]), 1)
  if (holds(size) === holds(-size)) return holds(size)
  const odd = +holds(-size)
  return { terms: term.map((lookup) => [mapped(lookup, (x) => +(x < 0))]), least: odd, most: odd, modulus: 2 }
}

export function relates(a: number, relation: Relation, b: number, size = Math.max(Math.abs(a), Math.abs(b))): boolean {
  const sign = Math.abs(a - b) <= TOLERANCE * size ? '=' : a < b ? '<' : '>'
  return relation === '!=' ? sign !== '=' : relation.includes(sign)
}

/** The test that offset + Σ terms, or its remainder, stands in the relation to the bound. */
export function wholeSum(
  given: readonly Term[],
  offset: number,
  relation: Exclude<Relation, '!='>,
  bound: number,
  modulus?: number,
): Sum | boolean {
  let terms = given.flatMap((term): Term[] => {
    if (term.length > 1) return [withWholeFactors(term)]
    const [least, most] = rangeOf(term)
    const rounding = TOLERANCE * Math.max(-least, most)
    offset += least
    return most - least <= rounding ? [] : [[mapped(term[0], (x) => (x - least <= rounding ? 0 : x - least))]]
  })
  const size = terms.reduce((sum, term) => sum + Math.max(...rangeOf(term).map(Math.abs)), 0)
  if (!modulus) {
    const parity =
      terms.length === 1 ? parityOf(terms[0], (x) => relates(x + offset, relation, bound, size)) : undefined
    if (parity !== undefined) return parity
    const ties = relates(offset, '==', bound, Math.max(size, Math.abs(bound)))
    ;[bound, offset] = [ties ? 0 : bound - offset, 0]
    // Beside zero, all that matters of a term that is never negative is whether it is zero.
    if (bound === 0 && terms.every((term) => rangeOf(term)[0] >= 0))
      terms = terms.map((term) => term.map((lookup) => mapped(lookup, (x) => +(x !== 0))))
  }
  if (terms.length === 0)
    return relates(modulus ? offset - modulus * Math.floor(offset / modulus + TOLERANCE) : 0, relation, bound)

  const firsts = terms.flatMap(([{ values }]) => values)
  const reach = (): number => terms.reduce((sum, term) => sum + Math.max(...rangeOf(term).map(Math.abs)), 0)
  const finest = limits.conditionRange / 2 / reach()
  const common = commonScale(modulus ? [...firsts, modulus, offset] : firsts)
  const exact = common !== undefined && common <= finest
  if (!exact && (modulus || terms.some((term) => term.length > 1)))
    fail('space', 'the terms of this sum are not small multiples of one number', 'Give them whole weights')
  // Terms with no common unit are rounded, and sums that lie within that rounding count as equal.
  const [scale, slack] = exact
    ? [common, TOLERANCE * Math.max(1, Math.abs(bound * common))]
    : [finest, terms.length / 2]
  terms = terms.map(([first, ...rest]) => [mapped(first, (x) => Math.round(x * scale) + 0), ...rest])

  const period = modulus && Math.round(modulus * scale)
  if (period) {
    const reduced = (x: number): number => ((x % period) + period) % period
    terms = terms.map((term) => term.map((lookup) => mapped(lookup, reduced)))
    const rest = reduced(Math.round(offset * scale))
    if (rest > 0) terms.push([mapped(terms[0][0], () => rest)])
  }
  const ranges = period ? [[0, period - 1]] : terms.map(rangeOf)
  const [low, high] = [0, 1].map((end) => ranges.reduce((sum, range) => sum + range[end], 0))
  const [atLeast, atMost] = [Math.ceil(bound * scale - slack), Math.floor(bound * scale + slack)]
  const least = Math.max(low, { '==': atLeast, '>=': atLeast, '>': atMost + 1, '<': low, '<=': low }[relation]) + 0
  const most = Math.min(high, { '==': atMost, '<=': atMost, '<': atLeast - 1, '>': high, '>=': high }[relation]) + 0
  if (least > most || (least === low && most === high)) return least <= most
  return { terms, least, most, ...(period && { modulus: period }) }
}
