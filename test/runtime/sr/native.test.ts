import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { plainAlgebra } from '../../../runtime/devices/common/host.ts'
import type { HostAlgebra } from '../../../runtime/devices/common/host.ts'
import type { Multiplier } from '../../../runtime/devices/common/planar.ts'
import { loadRoughGram } from '../../../runtime/devices/native/gram.ts'
import { nativeAlgebra } from '../../../runtime/devices/native/host.ts'
import { loadMultiply, loadRoughMultiply } from '../../../runtime/devices/native/multiply.ts'
import type { NativeDevice } from '../../../runtime/devices/native/device.ts'
import type { Device } from '../../../runtime/devices/common/device.ts'
import { testDevice } from '../../support/devices.ts'
import { distance, generator } from './dense.ts'

const nativeOn = async (threads: number) => (await testDevice('native', { threads })) as NativeDevice

const side = fc.oneof(fc.constant(1), fc.integer({ min: 0, max: 70 }))
const products = fc.record({
  m: side,
  n: side,
  k: fc.oneof(side, fc.constant(401)),
  turned: fc.tuple(fc.boolean(), fc.boolean(), fc.boolean()),
  beta: fc.constantFrom(0 as const, 1 as const),
  lower: fc.boolean(),
  gap: fc.nat(2),
})
const plain = { turned: [false, true, false], beta: 0, lower: false, gap: 0 }
const longerThanASlab = [[{ ...plain, m: 2200, n: 3, k: 2 }], [{ ...plain, m: 2, n: 2200, k: 3 }]] as never

async function checkProducts(device: Device, multiply: Multiplier, tolerance: number) {
  const random = generator(1)
  const law = fc.asyncProperty(products, async ({ m, n, k, turned, beta, lower, gap }) => {
    const [a, b, c] = [
      [m, k],
      [k, n],
      [m, n],
    ].map(([rows, columns], which) => {
      const transposed = turned[which]
      const stride = (transposed ? rows : columns) + gap
      const data = random.vector(gap + 1 + (transposed ? columns : rows) * stride).map(Math.fround)
      const array = device.allocate('real', data.length)
      device.write(array, data)
      const at = (i: number, j: number) => gap + (transposed ? j * stride + i : i * stride + j)
      return { array, offset: gap, stride, transposed, data, at }
    })
    multiply({ m, n, k, a, b, c, alpha: -2, beta, lower })
    const [got] = await device.read(c.array)
    const want = c.data.slice()
    for (let i = 0; i < m; i++)
      for (let j = 0; j < n; j++) {
        let sum = 0
        for (let l = 0; l < k; l++) sum += a.data[a.at(i, l)] * b.data[b.at(l, j)]
        want[c.at(i, j)] = lower && j > i ? got[c.at(i, j)] : beta * want[c.at(i, j)] - 2 * sum
      }
    for (const { array } of [a, b, c]) array.free()
    assert(
      want.every((x, i) => Math.abs(x - got[i]) < tolerance),
      'an element differs',
    )
  })
  await fc.assert(law, { seed: 1, numRuns: 120, examples: longerThanASlab })
}

const layers = fc.record({
  m: fc.integer({ min: 1, max: 210 }),
  n: fc.integer({ min: 1, max: 60 }),
  sizes: fc.tuple(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 1, max: 20 })),
  beta: fc.constantFrom(0 as const, 1 as const),
  lower: fc.boolean(),
})

/** The factors lie apart, the second first. A lower triangle has the same samples on both sides. */
async function checkLayerGrams(device: NativeDevice, native = device.native) {
  const [gram, random] = [await loadRoughGram(native), generator(2)]
  const law = fc.property(layers, ({ m, n: other, sizes, beta, lower }) => {
    const [n, from, stride] = [lower ? m : other, lower ? 0 : m, m + other]
    const [array, out] = [45 * stride, 1 + m * (n + 2)].map((length) => device.allocate('real', length))
    const [data, old] = [array, out].map(({ length }) => random.vector(length))
    device.write(array, data)
    device.write(out, old)
    const [a, b] = [23, 1].map((row, f) => {
      const [x, y] = [0, from].map((column) => ({ array, offset: row * stride + column, stride }))
      return { size: sizes[f], x, y, alone: 2 - f }
    })
    gram({ m, n, factors: [a, b], c: { array: out, offset: 1, stride: n + 2 }, beta, lower })
    const [got, want] = [device.view(out), old.slice()]
    for (let i = 0; i < m; i++)
      for (let j = 0; j < n; j++) {
        const [p, q] = [a, b].map(({ size, x, y }) => {
          let sum = 0
          for (let l = 0; l < size; l++) sum += data[x.offset + l * stride + i] * data[y.offset + l * stride + j]
          return sum
        })
        const at = 1 + i * (n + 2) + j
        want[at] = lower && j > i ? got[at] : p * q + 2 * p + q + beta * old[at]
      }
    const agrees = want.every((x, i) => Math.abs(x - got[i]) < 1e-3)
    for (const each of [array, out]) each.free()
    assert(agrees, 'an element differs')
  })
  fc.assert(law, { seed: 1, numRuns: 40 })
}

/** A strictly diagonally dominant matrix, with NaN above its diagonal. Gives the solution. */
async function checkCholesky(algebra: HostAlgebra, size: number, complex: boolean, rough: boolean) {
  const random = generator(size)
  const [re, im] = [0, 1].map(() => random.vector(size ** 2).map((x, i) => (i % size > i / size ? NaN : x)))
  for (let i = 0; i < size; i++) im[i * size + i] = 0
  const diagonal = random.vector(size).map((x) => x + 3 + 2 * Math.sqrt(size))
  const x = random.vector(complex ? 2 * size : size)
  const v = new Float64Array(x.length)
  for (let i = 0; i < size; i++)
    for (let j = 0; j < size; j++) {
      const at = Math.max(i, j) * size + Math.min(i, j)
      const [a, b] = [re[at] + (i === j ? diagonal[i] : 0), Math.sign(i - j) * im[at]]
      v[i] += a * x[j] - (complex ? b * x[size + j] : 0)
      if (complex) v[size + i] += a * x[size + j] + b * x[j]
    }
  const [matrix, cholesky] = [{ re, im: complex ? im : undefined }, await algebra.cholesky(size, complex, rough)]
  for (const bad of [-10, NaN]) assert(!cholesky.factor(matrix, diagonal.with(size >> 1, bad)), `${bad} passes`)
  assert.equal(cholesky.factor(matrix, diagonal), true)
  cholesky.solveLower(v)
  cholesky.solveUpper(v)
  assert(distance(v, x) < (rough ? 1e-5 : 1e-13), `${size} rows, complex: ${complex}, off by ${distance(v, x)}`)
  return v
}

async function checkCholeskys(algebra: HostAlgebra, rough: boolean) {
  for (const size of [1, 7, 48, 101])
    for (const complex of [false, true]) await checkCholesky(algebra, size, complex, rough)
}

test('products equal their sums, in any layout, and touch nothing else', async () => {
  const [js, device] = [await testDevice('js'), await nativeOn(2)]
  await checkProducts(js, js.multiply, 1e-12)
  await checkProducts(device, device.multiply, 1e-12)
  await checkProducts(device, await loadRoughMultiply(device.native), 1e-4)
})

test('a layer’s Gram matrix is the entrywise product of its factors’', async () => checkLayerGrams(await nativeOn(2)))

test('a Cholesky factor solves its system, and none comes of a matrix that is not positive', async () => {
  await checkCholeskys(plainAlgebra, false)
  for (const rough of [false, true]) await checkCholeskys(nativeAlgebra((await nativeOn(2)).native), rough)
})

test('a factor is the same on one thread and on two, also where panels go in groups', async () => {
  const [one, two] = [nativeAlgebra((await nativeOn(1)).native), nativeAlgebra((await nativeOn(2)).native)]
  assert.deepEqual(await checkCholesky(one, 333, true, false), await checkCholesky(two, 333, true, false))
  await checkCholesky(two, 2101, false, false)
})

for (const vectors of [
  { name: 'AVX2', bytes: 32, registers: 16 },
  { name: 'NEON', bytes: 16, registers: 32 },
] as const)
  test(`the tiles for ${vectors.name} are right too`, async () => {
    const device = await nativeOn(2)
    const native = { ...device.native, vectors }
    await checkProducts(device, await loadMultiply(native, 'f64'), 1e-12)
    await checkLayerGrams(device, native)
    await checkCholeskys(nativeAlgebra(native), true)
  })
