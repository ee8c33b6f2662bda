// Random factored Jacobians, and what SR makes of them by the textbook formulas on the whole real matrix.
import { Matrix, pseudoInverse, SingularValueDecomposition, solve } from 'ml-matrix'
import type { JacobianPlan } from '../../../compiler/routines/jacobian.ts'
import type { Slot } from '../../../compiler/frontend/types.ts'
import type { FactorSource } from '../../../runtime/sr/factors.ts'
import type { Device } from '../../../runtime/devices/common/device.ts'

export type Mode = JacobianPlan['mode']
export const modes: Mode[] = ['real', 'holomorphic', 'complex']

export function generator(seed: number) {
  let state = (seed >>> 0) % 2147483646 || 1
  const next = () => (state = (state * 48271) % 2147483647) / 2147483647
  for (let i = 0; i < 4; i++) next()
  const vector = (length: number) => Float64Array.from({ length }, () => 2 * next() - 1)
  return { next, vector, below: (n: number) => Math.floor(next() * n) }
}

/** Layers with biases that share their factors, whole blocks, and a slot on which log ψ does not depend. */
function randomPlan(mode: Mode, random: ReturnType<typeof generator>, width: number, dense: boolean) {
  const slots: Slot[] = []
  const blocks: JacobianPlan['blocks'][number][] = []
  let [rows, length] = [0, 0]
  const factor = (complex: boolean) => {
    const size = 1 + random.below(width)
    rows += complex ? 2 * size : size
    return complex ? { size, re: rows - 2 * size, im: rows - size } : { size, re: rows - size }
  }
  const slot = (size: number, complex: boolean) => {
    slots.push({ path: `p${length}`, collection: 'params', shape: [size], complex, offset: length })
    length += complex ? 2 * size : size
    return slots.at(-1)!
  }
  for (let layer = 1 + random.below(3); layer > 0; layer--) {
    const complex = mode === 'holomorphic' || random.next() < 0.5
    const [left, right] = [0, 1].map(() => factor(complex && random.next() < 0.7))
    const kind = dense ? 0 : random.below(4)
    if (kind > 0) blocks.push({ slot: slot(left.size * right.size, complex), left, right })
    if (kind !== 1) blocks.push({ slot: slot(right.size, complex), right })
    if (kind === 3) slot(2, complex)
    if (kind % 3 === 0) blocks.push({ slot: slot(left.size, complex), right: left })
  }
  return { plan: { mode, blocks, rows }, length, slots }
}

export function randomProblem(
  mode: Mode,
  seed: number,
  count: number,
  { weighted = false, width = 4, distinct = count, size = 1, dense = false, mean = 0.3 } = {},
) {
  const random = generator(seed)
  const { plan, length, slots } = randomPlan(mode, random, width, dense)
  const [parts, planes] = [mode === 'complex' ? 2 : 1, mode === 'real' ? 1 : 2]
  const kinds = Array.from({ length: distinct * parts }, (_, i) =>
    random.vector(plan.rows).map((x) => Math.fround((i % distinct ? size : 1) * (x + mean))),
  )
  const column = (part: number, s: number) => kinds[part * distinct + (s % distinct)]
  const raw = Float64Array.from({ length: count }, (_, s) => (!weighted ? 1 : s % 5 === 1 ? 0 : random.next() ** 4))
  const w = raw.map((x) => x / raw.reduce((a, b) => a + b))

  const jacobian = Matrix.zeros(planes * count, length)
  for (const { slot, left, right } of plan.blocks)
    for (let part = 0; part < parts; part++)
      for (let s = 0; s < count; s++) {
        const f = column(part, s)
        const entry = (x: typeof left, i: number) => (x ? [f[x.re + i], x.im === undefined ? 0 : f[x.im + i]] : [1, 0])
        for (let p = 0; p < slot.shape[0]; p++) {
          const [[a, b], [c, d]] = [entry(left, Math.floor(p / right.size)), entry(right, p % right.size)]
          const [re, im] = [a * c - b * d, a * d + b * c]
          const put = (row: number, byReal: number, byImaginary: number) => {
            jacobian.set(row, slot.offset + p, byReal)
            if (slot.complex) jacobian.set(row, slot.offset + slot.shape[0] + p, byImaginary)
          }
          put(part * count + s, re, -im)
          if (mode === 'holomorphic') put(count + s, im, re)
        }
      }

  /** √w (a − ⟨a⟩), in each plane of each column. */
  const centred = (a: Matrix) => {
    const result = a.clone()
    for (let top = 0; top < a.rows; top += count)
      for (let j = 0; j < a.columns; j++) {
        const mean = w.reduce((sum, weight, s) => sum + weight * a.get(top + s, j), 0)
        w.forEach((weight, s) => result.set(top + s, j, Math.sqrt(weight) * (a.get(top + s, j) - mean)))
      }
    return result
  }
  const x = centred(jacobian)
  const tensor = x.transpose().mmul(x)
  const local = { re: random.vector(count).map((e) => e - 5), im: random.vector(count) }
  const stacked = Matrix.columnVector([...local.re, ...(planes > 1 ? local.im : [])])
  const e = centred(stacked).mul(2)
  const shifted = (shift: number) => Matrix.eye(length).mul(shift).add(tensor)
  const asColumn = (v: Float64Array) => Matrix.columnVector([...v])

  return {
    length,
    slots,
    local,
    weights: weighted ? w : undefined,
    vector: random.vector(length),
    shifted,
    gradient: x.transpose().mmul(e).to1DArray(),
    pullBack: jacobian.transpose().mmul(stacked).to1DArray(),
    apply: (v: Float64Array, shift: number) => shifted(shift).mmul(asColumn(v)).to1DArray(),
    solve: (v: Float64Array, shift: number) => solve(shifted(shift), asColumn(v)).to1DArray(),
    leastSquares: () => pseudoInverse(x, 1e-10).mmul(e).to1DArray(),
    /** The same δ as `direction` gives, from singular values, which keeps more digits where the shift is small. */
    bySingularValues(shift: number) {
      const svd = new SingularValueDecomposition(x, { autoTranspose: true })
      const filter = svd.diagonal.map((s) => (s > 1e-13 * Math.max(1, mean ** 2) ? s / (s * s + shift) : 0))
      const inverse = svd.rightSingularVectors.mmul(Matrix.diag(filter)).mmul(svd.leftSingularVectors.transpose())
      return inverse.mmul(e).to1DArray()
    },
    /** SPRING, as it is defined. */
    direction(shift: number, momentum = 0, previous = new Float64Array(length)) {
      const last = asColumn(previous).mul(momentum)
      const target = x.transpose().mmul(Matrix.sub(e, x.mmul(last)))
      return solve(shifted(shift), target).add(last).to1DArray()
    },
    /** For the rank whose samples start at `before`. It writes whole items, and nonsense where the weight is 0. */
    source: (device: Device, before = 0): FactorSource => ({
      plan,
      trainedLength: length,
      perItem: 4,
      work: 100,
      compute(_, first, n, array, { stride, partStride }) {
        const all = new Float64Array(plan.rows * stride)
        const nonsense = device.name === 'webgpu' ? 1e30 : NaN
        for (let part = 0; part < parts; part++)
          for (let s = 0; s < 4 * Math.ceil(n / 4); s++) {
            const good = s < n && w[before + first + s] > 0
            column(part, before + first + s).forEach(
              (v, row) => (all[row * stride + part * partStride + s] = good ? v : nonsense),
            )
          }
        device.write(array, all)
      },
    }),
  }
}

export function distance(got: ArrayLike<number>, want: ArrayLike<number>) {
  const off = Math.hypot(...Array.from(want, (x, i) => got[i] - x))
  return got.length === want.length ? off / Math.max(1e-3, Math.hypot(...Array.from(want))) : Infinity
}
