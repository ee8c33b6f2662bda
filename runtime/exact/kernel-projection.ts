/**
 * The part of a vector that lies in the kernel of a matrix A, by conjugate gradients on ‖Ax‖² (CGLS). Every step lies in
 * the range of A†, which is orthogonal to the kernel. The method needs only products with A and A†, and ‖Ax‖ always falls.
 */
import type { DeviceArray } from '../devices/common/device.ts'
import type { DeviceProduct } from './product.ts'
import type { Vectors } from './vectors.ts'

/** The vectors that a projection works with, beside the one that it is given. */
export const WORK_VECTORS = 3

/** A round ends when its residual has fallen by this factor. The next starts from the true residual, free of drift. */
const REDUCTION = { f64: 1e-9, f32: 1e-4 }
const ROUNDING = { f64: 2 ** -52, f32: 2 ** -23 }
const MOST_STEPS = 200_000

export interface Projection {
  /** ‖Ax‖/‖x‖. */
  readonly residual: number
  /** False if the steps ran out before the residual reached the rounding. */
  readonly converged: boolean
}

/** Gives a function that replaces a vector by its projection. A† is `adjointUnit` times the second product. */
export function kernelProjector(
  vectors: Vectors,
  [matrix, adjoint]: readonly DeviceProduct[],
  adjointUnit: number,
  precision: 'f64' | 'f32',
): (x: DeviceArray) => Promise<Projection> {
  const [residual, direction, image] = Array.from({ length: WORK_VECTORS }, () => vectors.create())
  /** A lower bound on ‖A‖, from the products so far. */
  let scale = 0

  const normOf = (v: DeviceArray, factor = 1): Promise<number> => {
    vectors.combine(0, direction, factor, v)
    return vectors.lastNorm()
  }

  return async (x) => {
    for (let steps = 0, before = Infinity; ;) {
      const size = await normOf(x)
      matrix.launch(x, residual)
      const start = await normOf(residual)
      const floor = (): number => ROUNDING[precision] * scale * size
      const converged = start <= floor() || start / size > before / 2
      if (converged || steps >= MOST_STEPS)
        return { residual: start / size, converged: converged && steps < MOST_STEPS }
      before = start / size
      for (let left = start, last = Infinity; left > Math.max(REDUCTION[precision] * start, floor()); steps++) {
        adjoint.launch(residual, image)
        const gradient = await normOf(image, adjointUnit)
        // What is left of the residual is rounding outside the range of A, which no step can remove.
        if (!(gradient > 16 * ROUNDING[precision] * scale * left) || steps >= MOST_STEPS) break
        scale = Math.max(scale, gradient / left)
        vectors.combine(1, image, (gradient / last) ** 2, direction)
        matrix.launch(direction, image)
        const length = (gradient / (await normOf(image))) ** 2
        vectors.combine(-length, direction, 1, x)
        vectors.combine(-length, image, 1, residual)
        ;[left, last] = [await vectors.lastNorm(), gradient]
      }
    }
  }
}
