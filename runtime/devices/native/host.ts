/** The host's factorisations in native code. */
import type { Precision } from '../../../compiler/kernel/ir.ts'
import { eigensolverWith, type Eigensolver } from '../common/eigen.ts'
import type { Cholesky, HostAlgebra } from '../common/host.ts'
import { buildAlgebra } from './blas.ts'
import { layerProducts } from './layers.ts'
import type { Native } from './native.ts'

async function cholesky(native: Native, size: number, complex: boolean, precision: Precision): Promise<Cholesky> {
  const { library, width, reserve } = await buildAlgebra(native, ['cholesky.c'], precision, precision)
  const factor = library.func('bool factor(void *, void *, int, int, void *, void *, void *)')
  const solve = library.func('void solve(void *, int, int, void *, int)')
  const [planes, padded] = [complex ? 2 : 1, width * Math.ceil(size / width)]
  const memory = reserve(3 * padded + (planes * padded * (padded + width)) / 2)
  return {
    factor: ({ re, im }, diagonal) => factor(native.pool, memory, size, planes, re, im ?? null, diagonal),
    solveLower: (vector) => solve(memory, size, planes, vector, 0),
    solveUpper: (vector) => solve(memory, size, planes, vector, 1),
  }
}

/** The most parts into which threads cut a pass over a matrix. */
const PARTS = 32

async function eigensolver(native: Native, size: number, complex: boolean): Promise<Eigensolver> {
  const { library, reserve } = await buildAlgebra(native, ['tridiagonal.c'], 'f64', 'f64', { PARTS })
  const reduce = library.func('void reduce(void *, void *, int, void *, int, int, void *)')
  const pitch = 8 * (Math.ceil(size / 8) | 1)
  const memory = reserve(2 * (PARTS + 3) * pitch)
  return eigensolverWith((...matrix) => reduce(native.pool, memory, pitch, ...matrix), size, complex)
}

export const nativeAlgebra = (native: Native): HostAlgebra => ({
  layerProducts: (shapes, samples, operands) => layerProducts(native, shapes, samples, operands),
  cholesky: (size, complex, precision) => cholesky(native, size, complex, precision),
  eigensolver: (size, complex) => eigensolver(native, size, complex),
})
