import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import * as g from '../../../compiler/graph/build.ts'
import { decompose, firstLayers } from '../../../compiler/incremental/decompose.ts'
import { add, at, load, mod, notEqual } from '../../../compiler/kernel/expression.ts'
import { compileModel } from '../../../compiler/routines/compile.ts'
import { buildRoutine } from '../../../compiler/routines/routine.ts'
import { simplify } from '../../../compiler/graph/simplify.ts'
import { withoutFactor } from '../../../compiler/incremental/ratios.ts'
import { orThrow } from '../../../dsl/base/error.ts'
import { seeded } from '../../../dsl/base/random.ts'
import { assertClose } from '../../support/close.ts'
import { deviceNames, testDevice, tolerance } from '../../support/devices.ts'
import { dense, graphOf, randomGraph, randomVector, recipes } from '../../support/graphs.ts'
import { logPsiOf, runRoutine, someConfigurations, targets } from '../../support/routines.ts'
import { discreteSpace } from '../../support/spaces.ts'

const STEPS = 8

/** Takes each lane through given moves, of which two in three are accepted, with no refresh on the way. */
const walk = (model, target, width) =>
  buildRoutine('walk', model, target, (k, net) => {
    const [{ lanes }, { size }] = [net, model.space]
    const [state, moves, ratios] = [
      k.buffer('state', 'int', 'write'),
      k.buffer('moves', 'int', 'read'),
      k.buffer('ratios', 'real', 'write'),
    ]
    const indexAt = (lane, site) => load(state, at(lane, size, site))
    const walker = net.walker({ bases: lanes, width, phase: true, commits: true, indexAt })
    walker.refresh()
    k.for(0, STEPS, (step) => {
      k.parallel([lanes, width], (lane, slot) => {
        const place = at(at(at(lane, STEPS, step), width, slot), 2, 0)
        k.store(walker.site, at(lane, width, slot), load(moves, place))
        k.store(walker.shift, at(lane, width, slot), load(moves, add(place, 1)))
      })
      k.parallel([lanes], (lane) => k.store(walker.base, lane, lane))
      const logRatio = walker.logRatio()
      k.parallel([lanes], (lane) =>
        Object.values(withoutFactor(logRatio(lane))).forEach((x, part) =>
          k.store(ratios, at(at(lane, STEPS, step), 2, part), x),
        ),
      )
      const accepted = (lane) => notEqual(mod(add(lane, step), 3), 0)
      walker.commit(accepted)
      k.parallel([lanes], (lane) =>
        k.if(accepted(lane), () =>
          k.for(0, width, (slot) => {
            const site = k.let(load(walker.site, at(lane, width, slot)))
            k.store(state, at(lane, size, site), add(indexAt(lane, site), load(walker.shift, at(lane, width, slot))))
          }),
        ),
      )
    })
    return lanes
  })

/** A move of at most `width` sites that keeps the constraints. */
function randomMove(space, x, width, random) {
  const next = [...x]
  for (let left = width; left > 0;) {
    const i = random.below(space.size)
    const block = space.constraints.find(({ from, to }) => from <= i && i < to)
    const j = block && block.from + random.below(block.to - block.from)
    if (!block) next[i] = random.below(space.sites[i].values.length)
    else if (left > 1) [next[i], next[j]] = [next[j], next[i]]
    left -= block ? 2 : 1
  }
  const changes = next.flatMap((index, site) => (index === x[site] ? [] : [[site, index - x[site]]]))
  while (changes.length < width) changes.splice(random.below(changes.length + 1), 0, [random.below(space.size), 0])
  return { next, changes: changes.flat() }
}

async function check(device, target, model, width, { seed = 1, scale = 0.4, mean = 0 } = {}) {
  const [routine, vector, random] = [
    walk(model, target, width),
    randomVector(model, seed, scale).map((x) => x + mean),
    seeded(seed, 'moves'),
  ]
  const starts = someConfigurations(model, routine.perItem, seed)
  const [moves, expected] = [[], []]
  starts.forEach((x, lane) => {
    for (let step = 0; step < STEPS; step++) {
      const { next, changes } = randomMove(model.space, x, width, random)
      const [before, after] = [x, next].map((y) => logPsiOf(model, vector, y))
      moves.push(...changes)
      expected.push(after[0] - before[0], after[1] - before[1])
      if ((lane + step) % 3 !== 0) x = next
    }
  })
  const buffers = { state: starts.flat(), moves, ratios: expected.length }
  const { ratios } = await runRoutine(device, routine, vector, routine.perItem, buffers)
  const unwound = ratios.map((v, i) => (i % 2 ? v - 2 * Math.PI * Math.round((v - expected[i]) / (2 * Math.PI)) : v))
  assertClose(unwound, expected, 20 * tolerance(device))
}

const spins = discreteSpace({ kind: 'spin', s: 0.5, n: 10 })
const mixed = discreteSpace({
  kind: 'tensor',
  factors: [
    { kind: 'spin', s: 1, n: 2 },
    { kind: 'fock', nMax: 3, n: 2 },
    { kind: 'qubit', n: 2 },
  ],
})
const fermions = discreteSpace({ kind: 'fermions', nOrbitals: 7, s: 0.5, nFermionsPerSpin: [3, 4] })

const flat = (x) => g.reshape(x, [x.shape.reduce((a, b) => a * b)])
const layer = (x, param, width, complex = false) =>
  g.add(dense(x, param([x.shape.at(-1), width], complex)), param([width], complex))
const cosh = (x, param, complex = false, width = 37) => g.sum(g.map('logCosh', layer(x, param, width, complex)))
const quadratic = (x, param, complex) => g.sum(g.mul(x, layer(x, param, x.shape[0], complex)))
const slater = (x, param, from, n, complex) =>
  g.logDet(g.lookup(param([7, n], complex), g.occupied(g.slice(x, 0, from, from + 7), n)))
const transposed = (a) => g.transpose(a, [1, 0])
const pfaffian = (matrix, rows) =>
  g.matrixFunction('logPfaffian', transposed(g.lookup(transposed(g.lookup(matrix, rows)), rows)))
/** Site i, of value ±1, fills mode i or i + 10. */
const spinModes = (x) => g.add(g.constant([10], { re: Float64Array.from(g.range(10), (i) => i + 5) }), g.mul(-5, x))
const paired = discreteSpace({ kind: 'fermions', nOrbitals: 6, s: 0.5, nFermionsPerSpin: [2, 4] })
const deep = (x, param) => g.sum(layer(g.map('tanh', layer(g.map('sin', layer(x, param, 16)), param, 16)), param, 1))

const silu = (h) => g.mul(h, g.add(1, g.map('tanh', g.mul(0.5, h))))

const models = {
  'log cosh': graphOf(mixed, (x, p) => g.add(cosh(x, p), g.sum(g.mul(x, p([6]))))),
  'complex log cosh': graphOf(spins, (x, p) => g.mul(2, cosh(x, p, true))),
  'modulus and phase': graphOf(spins, (x, p) => g.map('complex', g.div(cosh(x, p), 3), cosh(x, p))),
  'one-hot log cosh': graphOf(mixed, (x, p, oneHot) =>
    g.sub(cosh(g.concat([flat(oneHot), x], 0), p, true), g.sum(g.mul(oneHot, p([6, 4])))),
  ),
  quadratic: graphOf(mixed, (x, p) => quadratic(x, p, true)),
  determinants: graphOf(fermions, (x, p) =>
    g.add(g.add(slater(x, p, 0, 3, false), slater(x, p, 7, 4, true)), quadratic(x, p, false)),
  ),
  'a Pfaffian of fermions': graphOf(paired, (x, p) => pfaffian(p([12, 12], true), g.occupied(x, 6))),
  'a Pfaffian of spins': graphOf(spins, (x, p) => g.mul(2, pfaffian(p([20, 20]), spinModes(x)))),
  'a determinant of spins': graphOf(spins, (x, p) => g.logDet(g.lookup(p([20, 10], true), spinModes(x)))),
  'a deep network': graphOf(mixed, deep),
  'an activation that reads two multiples of its layer': graphOf(mixed, (x, p) => g.sum(silu(layer(x, p, 16)))),
  'a determinant and a deep network': graphOf(fermions, (x, p) =>
    g.add(g.add(slater(x, p, 7, 4, false), deep(x, p)), cosh(x, p)),
  ),
}

for (const [name, model] of Object.entries(models))
  test(`incremental equals full evaluation for ${name}`, async () => {
    assert.ok(orThrow(compileModel(model)).incremental)
    for (const [i, width] of [1, 2, 4, 6, 9].entries())
      await check(await testDevice('js'), targets[i % 3], model, width)
  })

for (const name of deviceNames)
  test(`every rule together is right on ${name}, with small weights and with weights that overflow a table`, async () => {
    const device = await testDevice(name)
    const all = graphOf(fermions, (x, p) =>
      [
        slater(x, p, 0, 3, true),
        quadratic(x, p, false),
        cosh(x, p),
        cosh(x, p, true, 5),
        g.sum(g.map('tanh', layer(x, p, 16))),
      ].reduce((a, b) => g.add(a, b)),
    )
    for (const scale of [0.1, 300])
      await check(device, device.target, scale > 1 ? models['log cosh'] : all, 4, { scale })
  })

for (const [products, units] of [
  ['one product', 512],
  ['a product for each column', 1024],
] as const)
  test(`nothing overflows in a layer of ${products}, whose weights all pull one way`, async () => {
    const [device, wide] = [await testDevice('js'), graphOf(spins, (x, p) => cosh(x, p, false, units))]
    const target = { precision: 'f64', width: 8, tile: 1, accumulators: 24 } as const
    for (const mean of [0.16, 0.32, 0.6, 1.3, 2.6, 4])
      for (let seed = 1; seed <= 5; seed++) await check(device, target, wide, 1, { seed, scale: 0.01, mean })
  })

test('incremental equals full evaluation for a random model', async () => {
  const device = await testDevice('js')
  await fc.assert(
    fc.asyncProperty(recipes, fc.constantFrom(...targets), fc.integer({ min: 1, max: 3 }), (recipe, target, width) =>
      check(device, target, randomGraph(mixed, recipe), width, recipe),
    ),
    { seed: 3, numRuns: 40 },
  )
})

test('a rule is used only where it is exact', () => {
  const rulesOf = (space, define) => {
    const { coshes, determinants } = decompose(graphOf(space, define).logPsi, space)
    return [coshes.length, determinants.length]
  }
  assert.deepEqual(
    rulesOf(fermions, (x, p) => g.add(cosh(x, p), slater(x, p, 0, 3, false))),
    [1, 1],
  )
  assert.deepEqual(
    rulesOf(spins, (x, p) => g.mul(0.5, cosh(x, p, true))),
    [0, 0],
    'half of a complex logarithm',
  )
  assert.deepEqual(
    rulesOf(fermions, (x, p) => slater(x, p, 2, 3, false)),
    [0, 0],
    'a number of particles that varies',
  )
})

test('a layer is cached once, however many multiples of it an activation reads', () => {
  const { logPsi } = graphOf(spins, (x, p) => g.sum(silu(layer(x, p, 16))))
  assert.equal(firstLayers([simplify(logPsi)], spins).length, 1)
})

test('no table grows as the square of a large number of sites', () => {
  const many = discreteSpace({ kind: 'spin', s: 0.5, n: 20_000 })
  const projection = (x, p) => g.contract(x, [0], p([many.size]), [0], [])
  const cases = {
    sum: (x) => g.sum(x),
    'cosh of a sum': (x) => g.map('logCosh', g.sum(x)),
    'square of a projection': (x, p) => g.mul(projection(x, p), projection(x, p)),
    'one-hot layer': (_, p, oneHot) => cosh(flat(oneHot), p, false, 2),
    'dense layer': (x, p) => g.add(cosh(x, p, false, 2), projection(x, p)),
  }
  for (const [name, define] of Object.entries(cases)) {
    const model = orThrow(compileModel(graphOf(many, define)))
    const { prepare, weightsLength } = walk(model, targets[0], 1)
    const lengths = prepare.memories.map((memory) => (memory.kind === 'scratch' ? memory.length : 0))
    assert.ok(Math.max(weightsLength, ...lengths) < 100 * many.size, name)
    assert.equal(model.incremental, ['dense layer', 'square of a projection'].includes(name), name)
  }
})
