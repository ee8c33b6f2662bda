/** Converts lists of complex numbers between the forms of kernels, statistics and users. A real list has no `im`. */
import { entry, toComplex, type Complex, type Planes, type Scalar } from '../../dsl/base/complex.ts'

export function fromInterleaved(pairs: Float64Array): Planes {
  const re = new Float64Array(pairs.length / 2)
  let im: Float64Array | undefined
  for (let i = 0; i < re.length; i++) {
    re[i] = pairs[2 * i]
    if (pairs[2 * i + 1] !== 0) (im ??= new Float64Array(re.length))[i] = pairs[2 * i + 1]
  }
  return im ? { re, im } : { re }
}

export const fromScalars = (values: readonly Scalar[]): Planes =>
  fromInterleaved(Float64Array.from(values.map(toComplex).flatMap(({ re, im }) => [re, im])))

export const toComplexList = (planes: Planes): Complex[] => Array.from(planes.re, (_, i) => entry(planes, i))

export function joinPlanes(pieces: readonly Planes[]): Planes {
  if (pieces.length === 1) return pieces[0]
  const re = new Float64Array(pieces.reduce((length, piece) => length + piece.re.length, 0))
  const im = pieces.some((piece) => piece.im) ? new Float64Array(re.length) : undefined
  let at = 0
  for (const piece of pieces) {
    re.set(piece.re, at)
    if (piece.im) im?.set(piece.im, at)
    at += piece.re.length
  }
  return im ? { re, im } : { re }
}

export function halfway(a: Planes, b: Planes): Planes {
  const re = a.re.map((value, i) => (value + b.re[i]) / 2)
  return a.im || b.im ? { re, im: re.map((_, i) => ((a.im?.[i] ?? 0) + (b.im?.[i] ?? 0)) / 2) } : { re }
}
