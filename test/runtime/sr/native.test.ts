import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { plainAlgebra } from '../../../runtime/devices/common/host.ts'
import type { HostAlgebra } from '../../../runtime/devices/common/host.ts'
import type { Precision } from '../../../compiler/kernel/ir.ts'
import { nativeAlgebra } from '../../../runtime/devices/native/host.ts'
import { multipliers } from '../../../runtime/devices/native/multiply.ts'
import type { NativeDevice } from '../../../runtime/devices/native/device.ts'
import type { Device } from '../../../runtime/devices/common/device.ts'
import { testDevice } from '../../support/devices.ts'
import { distance, generator } from './dense.ts'

const nativeOn = async (threads: number) => (await testDevice('native', { threads })) as NativeDevice

const precisions = ['f64', 'f32'] as const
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
/** These are longer than a slab, or have sums in several parts and runs, or a small left side for many panels. */
const large = [
  { m: 2200, n: 3, k: 2 },
  { m: 2, n: 2200, k: 3 },
  { m: 5, n: 113, k: 1100, beta: 1 },
  { m: 7, n: 800, k: 9, turned: [false, false, false], beta: 1 },
].map((sizes) => [{ ...plain, ...sizes }]) as never

async function checkProducts(
  device: Device,
  multiply: (product: never) => unknown,
  operands: Precision,
  result: Precision,
  sums = result,
) {
  const tolerance = sums === 'f64' ? 1e-12 : 1e-4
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
      const array = device.allocate('real', data.length, which < 2 ? operands : result)
      device.write(array, data)
      const at = (i: number, j: number) => gap + (transposed ? j * stride + i : i * stride + j)
      return { array, offset: gap, stride, transposed, data, at }
    })
    await multiply({ m, n, k, a, b, c, alpha: -2, beta, lower, sums } as never)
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
  await fc.assert(law, { seed: 1, numRuns: 120, examples: large })
}

/** A strictly diagonally dominant matrix, with NaN above its diagonal. Gives the solution. */
async function checkCholesky(algebra: HostAlgebra, size: number, complex: boolean, precision: Precision) {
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
  const stored = (plane: Float64Array) => (precision === 'f64' ? plane : Float32Array.from(plane))
  const [matrix, cholesky] = [
    { size, re: stored(re), im: complex ? stored(im) : undefined },
    await algebra.cholesky(size, complex, precision),
  ]
  for (const bad of [-10, NaN]) assert(!cholesky.factor(matrix, diagonal.with(size >> 1, bad)), `${bad} passes`)
  assert.equal(cholesky.factor(matrix, diagonal), true)
  cholesky.solveLower(v)
  cholesky.solveUpper(v)
  assert(
    distance(v, x) < (precision === 'f32' ? 1e-5 : 1e-13),
    `${size} rows, complex: ${complex}, off by ${distance(v, x)}`,
  )
  return v
}

async function checkCholeskys(algebra: HostAlgebra, precision: Precision) {
  for (const size of [1, 7, 48, 101])
    for (const complex of [false, true]) await checkCholesky(algebra, size, complex, precision)
}

test('products equal their sums, in any layout, and touch nothing else', async () => {
  const [js, device] = [await testDevice('js'), await nativeOn(2)]
  await checkProducts(js, js.multiply, 'f64', 'f64')
  for (const operands of precisions)
    for (const result of precisions) await checkProducts(device, device.multiply, operands, result)
  await checkProducts(device, device.multiply, 'f64', 'f64', 'f32')
})

test('a Cholesky factor solves its system, and none comes of a matrix that is not positive', async () => {
  await checkCholeskys(plainAlgebra, 'f64')
  for (const precision of precisions) await checkCholeskys(nativeAlgebra((await nativeOn(2)).native), precision)
})

test('a factor is the same on one thread and on two, also where panels go in groups', async () => {
  const [one, two] = [nativeAlgebra((await nativeOn(1)).native), nativeAlgebra((await nativeOn(2)).native)]
  assert.deepEqual(await checkCholesky(one, 333, true, 'f64'), await checkCholesky(two, 333, true, 'f64'))
  await checkCholesky(two, 2101, false, 'f64')
})

for (const vectors of [
  { name: 'AVX2', bytes: 32, registers: 16 },
  { name: 'NEON', bytes: 16, registers: 32 },
] as const)
  test(`the tiles for ${vectors.name} are right too`, async () => {
    const device = await nativeOn(2)
    const native = { ...device.native, vectors }
    for (const result of precisions)
      await checkProducts(device, await multipliers(native)('f64', result), 'f64', result)
    await checkCholeskys(nativeAlgebra(native), 'f32')
  })
