/** Real and complex matrices on a device. A complex matrix is stored as two planes, its real and its imaginary part. */
import type { DeviceArray, Matrix, MatrixProduct } from '../devices/common/device.ts'

/** Says where the planes of a row-major matrix start. A real matrix has no `im`. */
export class Planar {
  constructor(
    readonly array: DeviceArray,
    readonly stride: number,
    readonly re = 0,
    readonly im?: number,
    /** Products honour these two flags. Elementwise kernels ignore them. */
    readonly transposed = false,
    readonly conjugated = false,
  ) {}

  transpose(): Planar {
    return new Planar(this.array, this.stride, this.re, this.im, !this.transposed, this.conjugated)
  }

  conjugate(): Planar {
    return new Planar(this.array, this.stride, this.re, this.im, this.transposed, !this.conjugated)
  }

  /** The matrix that starts `by` elements further on. */
  offset(by: number): Planar {
    const im = this.im === undefined ? undefined : this.im + by
    return new Planar(this.array, this.stride, this.re + by, im, this.transposed, this.conjugated)
  }

  plane(offset: number): Matrix {
    return { array: this.array, offset, stride: this.stride, transposed: this.transposed }
  }
}

export interface PlanarProduct extends Omit<MatrixProduct, 'a' | 'b' | 'c' | 'alpha'> {
  readonly a: Planar
  readonly b: Planar
  /** A real result receives the real part of the product. */
  readonly c: Planar
  readonly alpha?: number
}

/** The products of single planes that add up to a complex product. */
export function realProducts(product: PlanarProduct): MatrixProduct[] {
  const { m, n, k, a, b, c, alpha = 1, beta, lower = false, sums } = product
  const [signA, signB] = [a.conjugated ? -1 : 1, b.conjugated ? -1 : 1]
  const terms: MatrixProduct[] = []
  const add = (x: number, y: number, z: number, sign: number, beta: 0 | 1, depth = k): number =>
    terms.push({ m, n, k: depth, a: a.plane(x), b: b.plane(y), c: c.plane(z), alpha: sign * alpha, beta, lower, sums })
  add(a.re, b.re, c.re, 1, beta)
  if (a.im !== undefined && b.im !== undefined) add(a.im, b.im, c.re, -signA * signB, 1)
  if (c.im === undefined) return terms
  if (b.im !== undefined) add(a.re, b.im, c.im, signB, beta)
  if (a.im !== undefined) add(a.im, b.re, c.im, signA, b.im === undefined ? beta : 1)
  if (a.im === undefined && b.im === undefined && beta === 0) add(a.re, b.re, c.im, 1, 0, 0)
  return terms
}
