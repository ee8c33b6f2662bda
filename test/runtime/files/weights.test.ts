// Weights in the forms in which people have them. NetKet 3.23 wrote the fixtures, and gave their log ψ.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { beforeEach, test } from 'node:test'
import { compile, evaluate, model, run, tensor as t } from '../../../index.ts'
import { captureNotes, fixture, quietly, readJson, ring, scratch } from '../../support/runs.ts'
import { assertClose } from '../../support/states.ts'

const notes = captureNotes()
beforeEach(() => void (notes.length = 0))
const expected = readJson(fixture('netket/other-weights.json'))
const bytesOf = (name: string) => readFileSync(fixture(`netket/${name}`))

async function assertSameFunction(spec, name: string, params: Uint8Array = bytesOf(name)) {
  const { logPsi } = await evaluate(spec, expected[name].configurations, { device: 'js', params })
  assertClose(
    logPsi.map(({ re }) => re),
    expected[name].logPsi,
    1e-12,
  )
}

async function parametersOf(network, params?: Uint8Array) {
  const state = await compile({ ...ring, model: network }).state({ device: 'js', params })
  state.close()
  return state.parameters
}

test("NetKet's parameters alone load, and so does the last whole entry of its archive", async () => {
  await assertSameFunction(ring, 'parameters.mpack')
  await assertSameFunction(ring, 'states.tar')
  assert.match(notes.join(), /11\.mpack, the last entry/)
  await parametersOf(ring.model, bytesOf('states.tar').subarray(0, 11 * 1024 + 600))
  assert.match(notes.join(), /10\.mpack, the last entry/)
  await assert.rejects(parametersOf(ring.model, bytesOf('states.tar').subarray(0, 600)), /no whole entry/)
})

test("NetKet's RBMMultiVal for spins gives the same function, and our own weights keep theirs", async () => {
  for (const [name, s] of [
    ['multi-val-half.mpack', 0.5],
    ['multi-val-one.mpack', 1],
  ] as const) {
    const spec = { ...ring, hilbert: { kind: 'spin', s }, hamiltonian: 1, model: model.rbmMultiVal() } as const
    await assertSameFunction(spec, name)
    const { weights } = await run(spec, { ...quietly, params: bytesOf(name), steps: 0 })
    await assertSameFunction(spec, name, weights)
  }
  assert.doesNotMatch(notes.join(), /could be NetKet's/)
  await parametersOf(model.rbmMultiVal({ useHiddenBias: false }), bytesOf('multi-val-unbiased.mpack'))
  assert.match(notes.join(), /warning: .*could be NetKet's/)
})

test('the weights of a model load into the same model inside projected or product', async () => {
  const params = bytesOf('parameters.mpack')
  const [rbm, jastrow] = [model.rbm(), model.jastrow({ paramDtype: 'real' })]
  const kernel = (await parametersOf(rbm, params))['Dense/kernel']
  assert.deepEqual((await parametersOf(model.projected(rbm), params))['module/Dense/kernel'], kernel)
  assert.match(notes.join(), /No array starts afresh/)

  const product = model.product(model.rbm({ alpha: 2 }), model.projected(rbm), jastrow)
  const loaded = await parametersOf(product, params)
  assert.deepEqual(loaded['factors_1/module/Dense/kernel'], kernel)
  assert.deepEqual(loaded['factors_2/kernel'], (await parametersOf(product))['factors_2/kernel'])
  assert.match(notes.at(-1), /start afresh: factors_0\/Dense\/kernel, .*factors_2\/kernel\.$/)

  const pair = await run({ ...ring, model: model.product(rbm, jastrow) }, { ...quietly, steps: 1 })
  const wrapped = await parametersOf(model.product(model.projected(rbm), jastrow), pair.weights)
  assert.deepEqual(Object.values(wrapped), Object.values(pair.parameters))

  await assert.rejects(
    parametersOf(model.projected(model.rbm({ alpha: 2 })), params),
    /module\/Dense\/\w+ has the shape/,
  )
  const { weights } = await run({ ...ring, model: model.rbm({ useVisibleBias: false }) }, { ...quietly, steps: 0 })
  for (const network of [rbm, model.projected(rbm)])
    await assert.rejects(parametersOf(network, weights), /the model needs/)
})

test('any name of an array survives a checkpoint and a file of weights', async () => {
  const network = model.define((x, param) =>
    t.add(
      ...['__proto__', 'constructor/__proto__', 'toString', 'params'].map((name) =>
        t.logCosh(t.matmul(x, param(name, [4]))),
      ),
    ),
  )
  const [spec, out] = [{ ...ring, model: network, optimizer: { kind: 'adam' } } as const, scratch()]
  await run(spec, { ...quietly, out, steps: 1 })
  const [resumed, whole] = [
    await run(spec, { ...quietly, out, resume: true, steps: 2 }),
    await run(spec, { ...quietly, steps: 2 }),
  ]
  assert(Object.hasOwn(whole.parameters, '__proto__'))
  assert.deepEqual(resumed.parameters, whole.parameters)
  assert.deepEqual(await parametersOf(network, readFileSync(`${out}.mpack`)), whole.parameters)
})
