/** A group laid out as a grid of commuting "translations" t, times one element s of each coset: g = t·s. */
import { sizeOf } from '../../../dsl/base/complex.ts'
import { multiplication, orderOf } from '../../../dsl/group/table.ts'
import { range } from '../../graph/build.ts'
import type { Shape } from '../../graph/node.ts'

export interface Frame {
  /** The order of each generator. No order is 1. */
  readonly shape: Shape
  /** The element at each place of [...shape, cosets]. */
  readonly elements: Int32Array
}

function powers(table: Int32Array, g: number, times = multiplication(table)): number[] {
  const all = [table[0]]
  for (let power = g; power !== table[0]; power = times(power, g)) all.push(power)
  return all
}

/** The frame of some generators, if they commute and are independent. */
function spannedBy(table: Int32Array, generators: readonly number[]): Frame | undefined {
  const times = multiplication(table)
  if (generators.some((g) => generators.some((h) => times(g, h) !== times(h, g)))) return undefined
  const cycles = generators.map((g) => powers(table, g, times)).filter(({ length }) => length > 1)
  const shape = cycles.map(({ length }) => length)
  if (sizeOf(shape) > orderOf(table)) return undefined
  const grid = cycles.reduce((all, cycle) => all.flatMap((t) => cycle.map((power) => times(t, power))), [table[0]])
  const covered = new Set(grid)
  if (covered.size < grid.length) return undefined
  const leaders = [table[0]]
  for (let s = 0; s < orderOf(table); s++) {
    if (covered.has(s)) continue
    leaders.push(s)
    for (const t of grid) covered.add(times(t, s))
  }
  return { shape, elements: Int32Array.from(grid.flatMap((t) => leaders.map((s) => times(t, s)))) }
}

/** The frame of a group whose element number is translation · cosets + coset, with translations row-major. */
export function translationFrame(table: Int32Array, extent: Shape): Frame | undefined {
  const shape = extent.filter((length) => length > 1)
  const cosets = orderOf(table) / sizeOf(shape)
  if (!Number.isInteger(cosets)) return undefined
  const generators = shape.map((_, axis) => cosets * sizeOf(shape.slice(axis + 1)))
  const frame = spannedBy(table, generators)
  return `${frame?.shape}` === `${shape}` ? frame : undefined
}

/** A frame for any group, made of its longest cycles for as long as they commute and are independent. */
export function cyclicFrame(table: Int32Array): Frame {
  const times = multiplication(table)
  const orders = range(orderOf(table)).map((g) => powers(table, g, times).length)
  const generators: number[] = []
  let frame = spannedBy(table, []) as Frame
  for (const g of range(orders.length).sort((a, b) => orders[b] - orders[a])) {
    const fits = orders[g] > 1 && generators.every((h) => times(g, h) === times(h, g))
    const larger = fits && sizeOf(frame.shape) * orders[g] <= orders.length && spannedBy(table, [...generators, g])
    if (!larger) continue
    generators.push(g)
    frame = larger
  }
  return frame
}

/**
 * Keeps only every few translations along a long axis. The transform that remains is sparse: this is Cooley and Tukey's
 * step.
 */
export function shortened(table: Int32Array, { shape, elements }: Frame): Frame {
  const generators = shape.map((length, axis) => {
    const cost = (stride: number): number => length / stride + 8 * shape.length * stride
    const strides = range(length).filter((stride) => length % stride === 0)
    const stride = strides.reduce((best, next) => (cost(next) < cost(best) ? next : best))
    return elements[(stride * elements.length) / sizeOf(shape.slice(0, axis + 1))]
  })
  return spannedBy(table, generators) as Frame
}
