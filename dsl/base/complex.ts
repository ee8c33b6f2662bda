/** Complex numbers and arrays, as plain data. */

export interface Complex {
  readonly re: number
  readonly im: number
}

/** A number as users write it. */
export type Scalar = number | Complex

/** Numbers in two planes. Real numbers have no `im`. */
export interface Planes {
  readonly re: Float64Array
  readonly im?: Float64Array
}

/** A row-major array of real or complex numbers. */
export interface NumericArray extends Planes {
  readonly shape: readonly number[]
}

export const complex = (re: number, im = 0): Complex => ({ re, im })
export const toComplex = (z: Scalar): Complex => (typeof z === 'number' ? complex(z) : z)
export const plus = (a: Complex, b: Complex): Complex => complex(a.re + b.re, a.im + b.im)
export const minus = (a: Complex, b: Complex): Complex => complex(a.re - b.re, a.im - b.im)
export const times = (a: Complex, b: Complex): Complex => complex(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)
export const scaled = (z: Complex, factor: number): Complex => complex(z.re * factor, z.im * factor)
export const conjugate = (z: Complex): Complex => complex(z.re, 0 - z.im)
export const modulus = (z: Complex): number => Math.hypot(z.re, z.im)
export const over = (a: Complex, b: Complex): Complex => scaled(times(a, conjugate(b)), 1 / (b.re ** 2 + b.im ** 2))
export const polar = (radius: number, angle: number): Complex =>
  complex(radius * Math.cos(angle), radius * Math.sin(angle))

export const entry = (planes: Planes, index: number): Complex => complex(planes.re[index], planes.im?.[index] ?? 0)
export const sizeOf = (shape: readonly number[]): number => shape.reduce((a, b) => a * b, 1)
