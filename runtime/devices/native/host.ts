/** The host's factorisations in native code. */
import type { Precision } from '../../../compiler/kernel/ir.ts'
import type { Cholesky, HostAlgebra } from '../common/host.ts'
import { buildAlgebra } from './blas.ts'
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

export const nativeAlgebra = (native: Native): HostAlgebra => ({
  cholesky: (size, complex, precision) => cholesky(native, size, complex, precision),
})
