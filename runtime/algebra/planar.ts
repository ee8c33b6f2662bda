/** Complex matrices on a device, as two planes, and their products as sums of real ones. */
import type { DeviceArray, Matrix, MatrixProduct } from '../devices/device.ts'

/** Where the planes of a row-major matrix start. A real matrix has no `im`. */
export interface Planar {
  readonly array: DeviceArray
  readonly re: number
  readonly im?: number
  readonly stride: number
  /** For products alone. */
  readonly transposed?: boolean
  readonly conjugated?: boolean
}

export const transpose = (x: Planar): Planar => ({ ...x, transposed: !x.transposed })
export const conjugate = (x: Planar): Planar => ({ ...x, conjugated: !x.conjugated })
export const adjoint = (x: Planar): Planar => conjugate(transpose(x))

/** The matrix that starts `by` elements further on. */
export const shifted = (x: Planar, by: number): Planar => ({
  ...x,
  re: x.re + by,
  im: x.im === undefined ? undefined : x.im + by,
})

/** A matrix whose planes fill the start of an array. */
export const packed = (array: DeviceArray, rows: number, columns: number, complex: boolean): Planar => ({
  array,
  re: 0,
  im: complex ? rows * columns : undefined,
  stride: columns,
})

export type Multiplier = (product: MatrixProduct) => void

export interface PlanarProduct extends Omit<MatrixProduct, 'a' | 'b' | 'c' | 'alpha'> {
  readonly a: Planar
  readonly b: Planar
  /** If it is real, it takes the real part. */
  readonly c: Planar
}

const plane = ({ array, stride, transposed }: Planar, offset: number): Matrix => ({ array, offset, stride, transposed })

export function multiplyPlanar(multiply: Multiplier, product: PlanarProduct): void {
  const { a, b, c } = product
  const [signA, signB] = [a.conjugated ? -1 : 1, b.conjugated ? -1 : 1]
  const sum = (target: number, ...terms: Array<[number | undefined, number | undefined, number]>): void => {
    let { beta } = product
    const run = (x: number, y: number, alpha: number, k: number): void =>
      multiply({ ...product, k, a: plane(a, x), b: plane(b, y), c: plane(c, target), alpha, beta })
    for (const [x, y, alpha] of terms) {
      if (x === undefined || y === undefined) continue
      run(x, y, alpha, product.k)
      beta = 1
    }
    if (beta === 0) run(a.re, b.re, 1, 0)
  }
  sum(c.re, [a.re, b.re, 1], [a.im, b.im, -signA * signB])
  if (c.im !== undefined) sum(c.im, [a.re, b.im, signB], [a.im, b.re, signA])
}
