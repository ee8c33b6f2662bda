/**
 * Arithmetic on vectors of the host. The loops of a step belong in small functions such as these: JavaScript optimises
 * the whole of a function that holds a hot loop, and takes a core from the kernels while it does.
 */

export function dot(x: Float64Array, y: Float64Array, length = x.length, p = 0, q = 0): number {
  let even = 0
  let odd = 0
  let i = 0
  for (; i + 1 < length; i += 2) {
    even += x[p + i] * y[q + i]
    odd += x[p + i + 1] * y[q + i + 1]
  }
  return even + odd + (i < length ? x[p + i] * y[q + i] : 0)
}

export function sum(x: Float64Array): number {
  let total = 0
  for (let i = 0; i < x.length; i++) total += x[i]
  return total
}

export const norm = (x: Float64Array): number => Math.sqrt(dot(x, x))

/** y = b y + a x. */
export function addTo(y: Float64Array, a: number, x: Float64Array, b = 1): Float64Array {
  for (let i = 0; i < y.length; i++) y[i] = b * y[i] + a * x[i]
  return y
}

export function scale(x: Float64Array, a: number): Float64Array {
  for (let i = 0; i < x.length; i++) x[i] *= a
  return x
}

export function squareRoots(x: Float64Array): Float64Array {
  const roots = new Float64Array(x.length)
  for (let i = 0; i < x.length; i++) roots[i] = Math.sqrt(x[i])
  return roots
}
