/** Local values in a unit of their own size, so that their squares stay in range. */
import type { Planes } from '../../dsl/base/complex.ts'
import { largestIn, multiplied, unitFor } from '../../dsl/base/unit.ts'
import type { Collectives } from '../cluster/collectives.ts'

/** The unit of values that are spread over the ranks, which is the same on each. */
export const commonUnit = (collectives: Collectives, { re, im }: Planes): number =>
  unitFor(largestIn(collectives.gather(Float64Array.of(largestIn(re, im)))))

export const planesTimes = ({ re, im }: Planes, factor: number): Planes =>
  im ? { re: multiplied(re, factor), im: multiplied(im, factor) } : { re: multiplied(re, factor) }

/** Multiplies values in the layout [samples, outputs, real and imaginary part] by the unit of each output. */
export const pairsTimes = (pairs: Float64Array, units?: readonly number[]): Float64Array =>
  units ? pairs.map((x, at) => x * units[(at >> 1) % units.length]) : pairs
