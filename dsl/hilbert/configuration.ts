/** Configurations as users write them, by value, and in device form: local indices, or coordinates. */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import type { Random } from '../base/random.ts'
import { drawWithCondition } from './search.ts'
import type { Constraint, DiscreteSpace, Space } from './space.ts'
import { isInside } from './tally.ts'
import { drawWithTotals } from './uniform.ts'

/**
 * Draws uniformly from the space, or by a search where its condition is too intricate for that. Free space has no uniform
 * distribution: there each coordinate is a unit Gaussian.
 */
export function randomConfiguration(space: Space, random: Random): Int32Array | Float64Array {
  if (space.kind === 'continuous')
    return Float64Array.from({ length: space.size }, () => (space.box ? space.box * random.uniform() : random.normal()))
  return (space.condition ? drawWithCondition : drawWithTotals)(space, random)
}

const showValues = (values: readonly number[]): string =>
  values.length > 6 ? `${values[0]}, ${values[1]}, …, ${values.at(-1)}` : values.join(', ')

function brokenConstraint(space: DiscreteSpace, { from, to, total }: Constraint, sum: number): string {
  const { kind, values } = space.sites[from]
  const sz = (indices: number): number => ((to - from) * values[0] + indices * (values[1] - values[0])) / 2
  const where = to - from === space.size ? 'this configuration has' : `sites ${from} to ${to - 1} have`
  return kind === 'spin'
    ? `${where} a total Sz of ${sz(sum)}, and the space fixes it at ${sz(total)}`
    : `${where} ${sum} particles, and the space fixes their number at ${total}`
}

function localIndices(space: DiscreteSpace, row: readonly number[], n: number): number[] {
  const indices = row.map((value, i) => {
    const { values } = space.sites[i]
    const index = values.indexOf(value)
    if (index < 0)
      fail('space', `site ${i} cannot take the value ${value}`, `Give one of ${showValues(values)}`, [n, i])
    return index
  })
  for (const constraint of space.constraints) {
    const sum = indices.slice(constraint.from, constraint.to).reduce((a, b) => a + b)
    if (sum !== constraint.total)
      fail('space', brokenConstraint(space, constraint, sum), 'Give a configuration that keeps the constraint', [n])
  }
  if (space.condition && !isInside(space, indices))
    fail('space', 'this configuration does not meet the constraint of the space', 'Give one that does', [n])
  return indices
}

const Configurations = c.list(c.list(c.number))

/** Checks a list of configurations, and gives them as [count, size]. An error's path is [configuration, site]. */
export function toDeviceForm(space: Space, configurations: unknown): Int32Array | Float64Array {
  const rows = c.make(Configurations, configurations)
  const misfit = rows.findIndex((row) => row.length !== space.size)
  if (misfit >= 0) {
    const entry = space.kind === 'discrete' ? 'site' : 'coordinate, particle by particle'
    const remedy = `Give ${space.size}, one for each ${entry}`
    fail('space', `this configuration has ${rows[misfit].length} values`, remedy, [misfit])
  }
  const flat = new (space.kind === 'discrete' ? Int32Array : Float64Array)(rows.length * space.size)
  rows.forEach((row, n) => flat.set(space.kind === 'discrete' ? localIndices(space, row, n) : row, n * space.size))
  return flat
}

export function toValues(space: Space, deviceForm: ArrayLike<number>): number[][] {
  return Array.from({ length: deviceForm.length / space.size }, (_, n) =>
    space.kind === 'discrete'
      ? space.sites.map(({ values }, i) => values[deviceForm[n * space.size + i]])
      : Array.from({ length: space.size }, (_, i) => deviceForm[n * space.size + i]),
  )
}
