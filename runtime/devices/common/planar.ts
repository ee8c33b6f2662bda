/** Complex matrices on a device, as two planes, and their products as sums of real ones. */
import type { DeviceArray, Matrix, MatrixProduct } from './device.ts'

/** Where the planes of a row-major matrix start. A real matrix has no `im`. */
export class Planar {
  constructor(
    readonly array: DeviceArray,
    readonly stride: number,
    readonly re = 0,
    readonly im?: number,
    /** These two count in products alone. */
    readonly transposed = false,
    readonly conjugated = false,
  ) {}

  /** The matrix whose planes fill the start of an array. */
  static packed(array: DeviceArray, rows: number, columns: number, complex: boolean): Planar {
    return new Planar(array, columns, 0, complex ? rows * columns : undefined)
  }

  transpose(): Planar {
    return new Planar(this.array, this.stride, this.re, this.im, !this.transposed, this.conjugated)
  }

  conjugate(): Planar {
    return new Planar(this.array, this.stride, this.re, this.im, this.transposed, !this.conjugated)
  }

  /** The matrix that starts `by` elements further on. */
  shifted(by: number): Planar {
    const im = this.im === undefined ? undefined : this.im + by
    return new Planar(this.array, this.stride, this.re + by, im, this.transposed, this.conjugated)
  }

  plane(offset: number): Matrix {
    return { array: this.array, offset, stride: this.stride, transposed: this.transposed }
  }
}

export type Multiplier = (product: MatrixProduct) => void

export interface PlanarProduct extends Omit<MatrixProduct, 'a' | 'b' | 'c' | 'alpha'> {
  readonly a: Planar
  readonly b: Planar
  /** If it is real, it takes the real part. */
  readonly c: Planar
}

export function multiplyPlanar(multiply: Multiplier, { m, n, k, a, b, c, beta, lower = false }: PlanarProduct): void {
  const [signA, signB] = [a.conjugated ? -1 : 1, b.conjugated ? -1 : 1]
  const term = (x: number, y: number, z: number, alpha: number, beta: 0 | 1, depth = k): void =>
    multiply({ m, n, k: depth, a: a.plane(x), b: b.plane(y), c: c.plane(z), alpha, beta, lower })
  term(a.re, b.re, c.re, 1, beta)
  if (a.im !== undefined && b.im !== undefined) term(a.im, b.im, c.re, -signA * signB, 1)
  if (c.im === undefined) return
  if (b.im !== undefined) term(a.re, b.im, c.im, signB, beta)
  if (a.im !== undefined) term(a.im, b.re, c.im, signA, b.im === undefined ? beta : 1)
  if (a.im === undefined && b.im === undefined && beta === 0) term(a.re, b.re, c.im, 1, 0, 0)
}
