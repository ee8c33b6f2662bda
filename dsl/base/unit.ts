/**
 * A unit is a power of two by which very small or very large numbers are divided, so that their squares, and their
 * roundings to f32, stay in range. Dividing by it changes no digit. Numbers of an ordinary size have the unit 1.
 */

const ORDINARY = 2 ** 20
const LARGEST_EXPONENT = 1000

export function unitFor(magnitude: number): number {
  if (!(magnitude > 0 && magnitude < Infinity) || (magnitude < ORDINARY && magnitude > 1 / ORDINARY)) return 1
  return 2 ** Math.max(-LARGEST_EXPONENT, Math.min(LARGEST_EXPONENT, Math.round(Math.log2(magnitude))))
}

/** The largest magnitude among the finite entries. */
export function largestIn(...lists: ReadonlyArray<ArrayLike<number> | undefined>): number {
  let largest = 0
  for (const list of lists)
    for (let i = 0; list && i < list.length; i++) {
      const size = Math.abs(list[i])
      if (size > largest && size < Infinity) largest = size
    }
  return largest
}

/** The list itself if the factor is 1, and otherwise a new one. */
export const multiplied = (list: Float64Array, factor: number): Float64Array =>
  factor === 1 ? list : list.map((x) => x * factor)
