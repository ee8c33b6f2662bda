/** The host's linear algebra in native code. */
import type { Cholesky, HostAlgebra } from '../common/host.ts'
import { buildAlgebra } from './blas.ts'
import { loadRoughGram } from './gram.ts'
import { loadRoughMultiply } from './multiply.ts'
import type { Native } from './native.ts'

async function cholesky(native: Native, size: number, complex: boolean, rough: boolean): Promise<Cholesky> {
  const { library, width, room } = await buildAlgebra(native, ['cholesky.c'], 'f64', rough ? 'f32' : 'f64')
  const factor = library.func('bool factor(void *, void *, int, int, void *, void *, void *)')
  const solve = library.func('void solve(void *, int, int, void *, int)')
  const [planes, padded] = [complex ? 2 : 1, width * Math.ceil(size / width)]
  const memory = room(3 * padded + (planes * padded * (padded + width)) / 2)
  return {
    factor: ({ re, im }, diagonal) => factor(native.pool, memory, size, planes, re, im ?? null, diagonal),
    solveLower: (vector) => solve(memory, size, planes, vector, 0),
    solveUpper: (vector) => solve(memory, size, planes, vector, 1),
  }
}

export const nativeAlgebra = (native: Native): HostAlgebra => ({
  cholesky: (size, complex, rough) => cholesky(native, size, complex, rough),
  roughMultiplier: () => loadRoughMultiply(native),
  roughGram: () => loadRoughGram(native),
})
