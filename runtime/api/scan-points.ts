/** The points of a scan: the values that it gives the constants, in the order in which it visits them. */
import type { Point } from '../../compiler/problem/family.ts'
import * as c from '../../dsl/base/codec.ts'
import { sizeOf } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'

/** A list of values, or `count` evenly spaced ones with both ends. */
export type ScanValues = readonly number[] | { readonly from: number; readonly to: number; readonly count: number }

const Range = c.checked(c.struct({ from: c.number, to: c.number, count: c.count }, {}), ({ from, to, count }) =>
  count === 1 && from !== to
    ? ['one point cannot lie at both ends of a range', 'Give a count of 2 or more']
    : undefined,
)
const Axes = c.dictionary<ScanValues>(c.union('a list of numbers, or {from, to, count}', c.list(c.number, 1), Range))

/** A value between the ends is rounded to 15 digits of the larger end, so that a scan meets 0.3 and 0 exactly. */
function valuesOf(given: ScanValues): readonly number[] {
  if (!('count' in given)) return given
  const { from, to, count } = given
  const exponent = (x: number): number => Math.floor(Math.log10(Math.abs(x)))
  return Array.from({ length: count }, (_, n) => {
    if (n === 0 || n === count - 1) return n === 0 ? from : to
    const x = from * (1 - n / (count - 1)) + to * (n / (count - 1))
    const digits = 15 + exponent(x) - Math.max(exponent(from), exponent(to))
    return digits >= 1 ? Number(x.toPrecision(Math.min(digits, 15))) : 0
  })
}

/** Several constants span a grid. The last one runs back and forth, so that each point is next to the one before. */
export function pointsOf(given: Readonly<Record<string, ScanValues>>): Point[] {
  const axes = Object.entries(c.make(Axes, given))
  if (axes.length === 0) fail('usage', 'no constant is scanned', 'Give its values, as in {h: [0.5, 1, 2]}')
  const count = sizeOf(axes.map(([, values]) => ('count' in values ? values.count : values.length)))
  checkLimit('scanPoints', count, 'the number of points in the scan', 'Take fewer')
  return axes.reduce<Point[]>(
    (points, [name, range]) => {
      const values = valuesOf(range)
      return points.flatMap((point, n) => (n % 2 ? values.toReversed() : values).map((x) => ({ ...point, [name]: x })))
    },
    [{}],
  )
}
