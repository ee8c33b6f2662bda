import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import * as g from '../../../compiler/graph/build.ts'
import { cheaperCones, writeByCones } from '../../../compiler/routines/cones.ts'
import { sitesReaching } from '../../../compiler/incremental/reach.ts'
import { compileModel } from '../../../compiler/routines/compile.ts'
import { localValuesRoutine } from '../../../compiler/routines/local-energy.ts'
import { evaluateAt } from '../../../compiler/frontend/reference.ts'
import { buildRoutine } from '../../../compiler/routines/routine.ts'
import { perConfiguration } from '../../../compiler/graph/facts.ts'
import { split } from '../../../compiler/graph/split.ts'
import { compileOperator } from '../../../compiler/operator/compile.ts'
import { connections } from '../../../compiler/operator/connections.ts'
import { rowProgram } from '../../../compiler/row/program.ts'
import { packValues } from '../../../compiler/row/reader.ts'
import { rowWriter } from '../../../compiler/row/writer.ts'
import { complex, plus, polar, times } from '../../../dsl/base/complex.ts'
import { orThrow } from '../../../dsl/base/error.ts'
import * as op from '../../../dsl/operator/index.ts'
import { assertClose } from '../../support/close.ts'
import { deviceNames, testDevice, tolerance } from '../../support/devices.ts'
import { graphOf, randomGraph, randomVector, recipes } from '../../support/graphs.ts'
import { modelGraph } from '../../support/models.ts'
import { logPsiOf, runRoutine, someConfigurations, targets } from '../../support/routines.ts'
import { discreteSpace } from '../../support/spaces.ts'

const COUNT = 11

/** Complex, not Hermitian, with moves of one and of two sites, and with elements that are often zero. */
const operatorOn = (space) =>
  orThrow(
    compileOperator(
      op.sum(
        ...g
          .range(space.size - 1)
          .flatMap((i) => [
            op.product({ re: 0.3, im: 0.1 * i }, op.sigmap(i), op.sigmam(i + 1)),
            op.product(op.sigmay(i), op.sigmaz(i + 1)),
            op.product(i, op.sigmaz(i)),
          ]),
      ),
      { space },
      'observable',
    ),
  )

async function check(device, routine, model, operator, seed = 1) {
  const [vector, xs] = [randomVector(model, seed, 0.2), someConfigurations(model, COUNT, seed)]
  const { values } = await runRoutine(device, routine, vector, COUNT, { configurations: xs.flat(), values: 2 * COUNT })
  const expected = xs.flatMap((x) => {
    const here = logPsiOf(model, vector, x)
    const terms = connections(operator, x).map(({ indices, element }) => {
      const [re, im] = logPsiOf(model, vector, indices).map((part, i) => part - here[i])
      return times(element, polar(Math.exp(re), im))
    })
    return Object.values(terms.reduce(plus, complex(0)))
  })
  assertClose(values, expected, 10 * tolerance(device))
}

const spins = discreteSpace({ kind: 'spin', s: 1, n: 4 })

test('the local energy of a random model is the sum over its connections', async () => {
  const [device, operator] = [await testDevice('js'), operatorOn(spins)]
  await fc.assert(
    fc.asyncProperty(recipes, fc.constantFrom(...targets), (recipe, target) => {
      const model = orThrow(compileModel(randomGraph(spins, recipe)))
      return check(device, localValuesRoutine(model, operator, target), model, operator, recipe.seed)
    }),
    { seed: 4, numRuns: 15 },
  )
})

test('a row that a site is said not to reach does not change with it', () =>
  fc.assert(
    fc.property(recipes, fc.nat(3), (recipe, site) => {
      const model = randomGraph(spins, recipe)
      const nodes = perConfiguration(Object.values(split(model.logPsi)))
      const [[x], vector, reaching] = [someConfigurations(model, 1), randomVector(model, 1), sitesReaching(nodes, 4)]
      const [before, after] = [x, x.with(site, (x[site] + 1) % 3)].map((y) => evaluateAt(model, vector, y, nodes))
      nodes.forEach((node, n) =>
        before[n].re.forEach((value, i, { length }) => {
          const reach = reaching(node)[Math.floor((i * reaching(node).length) / length)]
          assert.ok((reach >> BigInt(site)) & 1n || value === after[n].re[i])
        }),
      )
    }),
    { seed: 5, numRuns: 60 },
  ))

const causal = (model) =>
  orThrow(
    compileModel(modelGraph({ hilbert: { kind: 'spin', s: 0.5, n: 20 }, model: { layers: 2, features: 3, ...model } })),
  )

const byCones = (model, operator, target) =>
  buildRoutine('cones', model, target, (k, net) => {
    const program = rowProgram([operator])
    const row = rowWriter(k, program, k.table('couplings', packValues(program)), target)
    return writeByCones(net, cheaperCones(net, model.logPsi, program)!, program, row)
  })

for (const name of deviceNames)
  test(`a causal convolution takes its local energy by cones on ${name}`, async () => {
    const [device, model] = [
      await testDevice(name),
      causal({ kind: 'arnnConv1d', kernelSize: 2, paramDtype: 'complex' }),
    ]
    const operator = operatorOn(model.space)
    await check(device, byCones(model, operator, device.target), model, operator)
  })

test('a sample whose amplitude is zero, to any power, has a finite local energy', async () => {
  for (const power of [1, 0.25, 0.01]) {
    const model = orThrow(
      compileModel(graphOf(spins, (x) => g.mul(power, g.map('log', g.map('complex', g.sum(x), 0))))),
    )
    const routine = localValuesRoutine(model, operatorOn(spins), targets[0])
    const buffers = { configurations: [1, 1, 0, 2], values: 2 }
    const { values } = await runRoutine(await testDevice('js'), routine, new Float64Array(), 1, buffers)
    assert.ok(values.every(Number.isFinite), `power ${power}`)
  }
})

test('one wide move is evaluated in full, and the other moves of its operator keep their updates', async () => {
  const sum = { kind: 'projected', symmetries: 'translations', of: { kind: 'rbm', paramDtype: 'complex' } }
  for (const [factor, target] of [
    [{ kind: 'pfaffian' }, targets[0]],
    [{ kind: 'mlp', hiddenDims: [4] }, targets[1]],
  ] as const) {
    const on = { graph: { kind: 'chain', length: 10 }, hilbert: { kind: 'spin' } }
    const model = orThrow(compileModel(modelGraph({ ...on, model: { kind: 'product', factors: [sum, factor] } })))
    const strings = [2, 6, 10].map((sites) => op.product(...g.range(sites).map((i) => op.sigmay(i))))
    const operator = orThrow(compileOperator(op.sum(op.sigmap(3), ...strings), { space: model.space }, 'observable'))
    const routine = localValuesRoutine(model, operator, target)
    assert.ok(
      routine.kernel.memories.some(({ name }) => name.startsWith('inverse')),
      'the terms of the sum are followed',
    )
    await check(await testDevice('js'), routine, model, operator)
  }
})
