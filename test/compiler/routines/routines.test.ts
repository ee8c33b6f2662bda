import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { initialise } from '../../../compiler/frontend/initialise.ts'
import * as g from '../../../compiler/graph/build.ts'
import { perConfiguration, totalOver, varies, workOf } from '../../../compiler/graph/facts.ts'
import { compileModel } from '../../../compiler/routines/compile.ts'
import { localValuesRoutine } from '../../../compiler/routines/local-energy.ts'
import { jacobianRoutine, valuesRoutine } from '../../../compiler/routines/evaluation.ts'
import { compileOperator } from '../../../compiler/operator/compile.ts'
import { split } from '../../../compiler/graph/split.ts'
import { withShortcuts } from '../../../compiler/lower/shortcuts.ts'
import { transformOf } from '../../../compiler/lower/transform.ts'
import { make } from '../../../dsl/base/codec.ts'
import { sizeOf } from '../../../dsl/base/complex.ts'
import { orThrow } from '../../../dsl/base/error.ts'
import { Hilbert } from '../../../dsl/hilbert/hilbert.ts'
import { resolveSpace } from '../../../dsl/hilbert/resolve.ts'
import * as t from '../../../dsl/tensor/index.ts'
import * as models from '../../../dsl/models/index.ts'
import { assertClose } from '../../support/close.ts'
import { testDevice, tolerance } from '../../support/devices.ts'
import { dense, graphOf, randomGraph, randomVector, recipes } from '../../support/graphs.ts'
import { modelGraph, randomParameters } from '../../support/models.ts'
import { logPsiOf, runRoutine, someConfigurations, targets } from '../../support/routines.ts'
import { discreteSpace } from '../../support/spaces.ts'

const spins = discreteSpace({ kind: 'spin', s: 1, n: 5 })
const particles = orThrow(resolveSpace(make(Hilbert, { kind: 'particles', n: 2, dimensions: 2 })))
const COUNT = 5

async function checkValues(device, target, model, vector, xs) {
  const buffers = { configurations: xs.flat(), values: 2 * COUNT }
  const { values } = await runRoutine(device, valuesRoutine(model, target), vector, COUNT, buffers)
  assertClose(
    values,
    xs.flatMap((x) => logPsiOf(model, vector, x)),
    tolerance(device),
    'log ψ',
  )
}

/** The stored factors give the change of log ψ along a random direction. */
async function checkJacobian(device, target, model, vector, xs) {
  const { plan, ...routine } = jacobianRoutine(model, target)
  const partStride = Math.ceil(COUNT / routine.perItem) * routine.perItem
  const stride = 2 * partStride
  const buffers = { configurations: xs.flat(), factors: Math.max(1, plan.rows * stride) }
  const { factors } = await runRoutine(device, routine, vector, COUNT, buffers, { stride, partStride })
  const direction = randomVector(model, 3, 1)
  const change = (column: number) => {
    const element = (factor, i) =>
      [factor.re, factor.im].map((row) => (row === undefined ? 0 : factors[(row + i) * stride + column]))
    const total = [0, 0]
    for (const { slot, start = 0, left, right, selection } of plan.blocks)
      for (let p = 0; p < (selection?.sources.length ?? (left?.size ?? 1) * right.size); p++) {
        const [i, weight] = selection ? [selection.sources[p], selection.weights[p]] : [p, 1]
        const [[a, b], [c, d]] = [
          left ? element(left, Math.floor(i / right.size)) : [1, 0],
          element(right, i % right.size),
        ]
        const at = slot.offset + start + p
        const [u, v] = [direction[at], slot.complex ? direction[at + sizeOf(slot.shape)] : 0].map((x) => weight * x)
        total[0] += (a * c - b * d) * u - (a * d + b * c) * v
        total[1] += (a * c - b * d) * v + (a * d + b * c) * u
      }
    return total
  }
  xs.forEach((x, s) => {
    const [up, down] = [1e-6, -1e-6].map((h) =>
      logPsiOf(
        model,
        vector.map((v, i) => v + h * direction[i]),
        x,
      ),
    )
    const phase = { real: () => 0, holomorphic: () => change(s)[1], complex: () => change(partStride + s)[0] }
    const expected = up.map((y, i) => (y - down[i]) / 2e-6)
    assertClose([change(s)[0], phase[plan.mode]()], expected, Math.max(1e-6, tolerance(device)), plan.mode)
  })
}

async function checkKinetic(device, target, model, vector, xs) {
  const mass = [1, 2, 0.5, 3]
  const operator = orThrow(compileOperator({ kind: 'kinetic', mass }, { space: particles }, 'hamiltonian'))
  const buffers = { configurations: xs.flat(), values: 2 * COUNT }
  const { values } = await runRoutine(device, localValuesRoutine(model, operator, target), vector, COUNT, buffers)
  const h = 1e-4
  const expected = xs.flatMap((x) => {
    const total = [0, 0]
    mass.forEach((m, i) => {
      const [down, here, up] = [-h, 0, h].map((step) => logPsiOf(model, vector, x.with(i, x[i] + step)))
      const [a, b] = [0, 1].map((p) => (up[p] - down[p]) / (2 * h))
      ;[a * a - b * b, 2 * a * b].forEach(
        (square, p) => (total[p] -= (square + (up[p] - 2 * here[p] + down[p]) / h ** 2) / (2 * m)),
      )
    })
    return total
  })
  assertClose(values, expected, Math.max(1e-4, tolerance(device)), 'kinetic energy')
}

const laws = [
  ['values equal the interpreter’s', checkValues, spins],
  ['the Jacobian equals finite differences', checkJacobian, spins],
  ['the kinetic energy equals finite differences', checkKinetic, particles],
] as const

for (const [law, check, space] of laws)
  for (const [name, numRuns] of [
    ['js', 40],
    ['native', 2],
    ['webgpu', 1],
  ] as const)
    test(`for a random model, ${law} on ${name}`, async () => {
      const device = await testDevice(name)
      await fc.assert(
        fc.asyncProperty(recipes, fc.constantFrom(...targets), async (recipe, target) => {
          const model = orThrow(compileModel(randomGraph(space, recipe)))
          const xs = someConfigurations(model, COUNT, recipe.seed)
          await check(device, name === 'js' ? target : device.target, model, randomVector(model, recipe.seed), xs)
        }),
        { seed: 2, numRuns: numRuns },
      )
    })

const layer = (x, param, complex = false) =>
  g.sum(g.map('logCosh', g.add(dense(x, param([5, 7], complex)), param([7], complex))))
const compiled = (define) => orThrow(compileModel(graphOf(spins, define)))

test('the compiler tells real, holomorphic and other models apart', () => {
  const facts = (define) => [compiled(define).mode, compiled(define).positive]
  assert.deepEqual(
    facts((x, p) => layer(x, p)),
    ['real', true],
  )
  assert.deepEqual(
    facts((x, p) => g.map('log', g.map('complex', layer(x, p), 0))),
    ['real', false],
  )
  assert.deepEqual(
    facts((x, p) => layer(x, p, true)),
    ['holomorphic', false],
  )
  assert.deepEqual(
    facts((x, p) => g.map('complex', layer(x, p), layer(x, p))),
    ['complex', false],
  )
  assert.deepEqual(
    facts((x, p) => g.add(layer(x, p, true), layer(x, p))),
    ['complex', false],
  )
  assert.deepEqual(
    facts((x, p) => g.map('conj', layer(x, p, true))),
    ['complex', false],
  )
})

test('a dense layer’s Jacobian is stored as its two factors, and each bias shares one', () => {
  const { plan } = jacobianRoutine(
    compiled((x, p) => g.add(layer(x, p), g.contract(x, [0], p([5]), [0], []))),
    targets[0],
  )
  assert.equal(plan.rows, 5 + 7)
  assert.deepEqual(plan.blocks[2].right, plan.blocks[0].left)
  assert.deepEqual(plan.blocks[1].right, plan.blocks[0].right)
})

test('a lookup stays in its table at NaN, and finds the odd rows of a long one in f32', async () => {
  const device = await testDevice('native', { precision: 'f32' })
  const table = g.reshape(g.broadcast(g.constant([2], { re: Float64Array.of(5, 7) }), [2 ** 22 + 2, 2]), [2 ** 23 + 4])
  const short = g.constant([3], { re: Float64Array.of(10, 20, 30) })
  const model = graphOf(particles, (x) => {
    const [first, second] = [0, 1].map((i) => g.slice(x, 0, i, i + 1))
    return g.sum(g.add(g.lookup(table, first), g.lookup(short, g.map('sqrt', second))))
  })
  const buffers = { configurations: [2 ** 23 + 1, 4, 0, 0, 0.5, 1, 0, 0, 2 ** 23 + 2, -1, 0, 0], values: 6 }
  const { values } = await runRoutine(device, valuesRoutine(model, device.target), new Float64Array(), 3, buffers)
  assert.deepEqual([...values], [37, 0, 27, 0, 15, 0])
})

/** A convolution as a user would write it, with open edges, on a grid that its tiles do not divide. */
const openConvolution = (rows: number, columns: number, taps: readonly number[], sign: number) =>
  models.define((x, param) => {
    const table = g.range(rows * columns).map((cell) =>
      g.range(sizeOf(taps)).map((tap) => {
        const row = Math.floor(cell / columns) + sign * (Math.floor(tap / taps[1]) - 1)
        const column = (cell % columns) + sign * ((tap % taps[1]) - 1)
        return row < 0 || row >= rows || column < 0 || column >= columns ? rows * columns : row * columns + column
      }),
    )
    const h = t.tanh(t.add(t.mul(t.reshape(x, [-1, 1]), param('a', [16])), param('b', [rows * columns, 16])))
    const padded = t.concat([h, t.mul(0, t.slice(h, 0, 1, 0))])
    return t.sum(t.sin(t.einsum('itc,tcf->if', t.gather(padded, table), param('w', [sizeOf(taps), 16, 15]))))
  })

const grid = (extent: number[], model) => ({ graph: { kind: 'grid', extent }, hilbert: { kind: 'spin' }, model })
const convolutions = [
  ['a residual network', grid([4, 4], { kind: 'resConv', blocks: 1, channels: 12 }), ['js', 'native']],
  [
    'an even kernel and a phase',
    grid([3, 5], { kind: 'resConv', blocks: 1, channels: 12, kernelSize: 4, complexOutput: true }),
    ['js'],
  ],
  ['open edges', grid([5, 7], openConvolution(5, 7, [3, 2], 1)), ['js']],
  ['reversed taps along a chain', grid([23], openConvolution(23, 1, [5, 1], -1)), ['js']],
] as const

for (const [what, spec, devices] of convolutions)
  test(`the shortcuts of a CPU keep the value of a convolution, and spare products: ${what}`, async () => {
    const model = orThrow(compileModel(modelGraph(spec)))
    const planes = Object.values(split(model.logPsi))
    const products = (roots) =>
      totalOver(perConfiguration(roots), (node) => (node.op === 'contract' && !transformOf(node) ? workOf(node) : 0))
    assert.ok(products(withShortcuts(planes, (node) => !varies(node), targets[1])) < 0.7 * products(planes))
    const [vector, xs] = [randomParameters(model, 1, 0.1), someConfigurations(model, COUNT)]
    for (const name of devices) {
      const device = await testDevice(name)
      await checkValues(device, device.target, model, vector, xs)
      if (name === 'js') await checkJacobian(device, device.target, model, vector, xs)
    }
  })

test('a shortcut does not move a padded unit off the kink of its activation', async () => {
  const spec = grid([24], { kind: 'arnnConv1d', layers: 3, features: 16, kernelSize: 6 })
  const [model, device] = [orThrow(compileModel(modelGraph(spec))), await testDevice('js')]
  // The biases start as zeros, so the units of the first site are exactly zero.
  const [vector, xs] = [initialise(model, 1), someConfigurations(model, 4)]
  const found: Float64Array[] = []
  for (const accumulators of [12, 1]) {
    const { plan, ...routine } = jacobianRoutine(model, { ...device.target, accumulators })
    const buffers = { configurations: xs.flat(), factors: 8 * plan.rows }
    found.push((await runRoutine(device, routine, vector, 4, buffers, { stride: 8, partStride: 4 })).factors)
  }
  assertClose(found[0], found[1], 1e-11)
})
