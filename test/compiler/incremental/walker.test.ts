import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import * as g from '../../../compiler/graph/build.ts'
import { statementsIn } from '../../../compiler/emit/common/walk.ts'
import { varies } from '../../../compiler/graph/facts.ts'
import { decompose, firstLayers } from '../../../compiler/incremental/decompose.ts'
import { describeUpdates } from '../../../compiler/incremental/describe.ts'
import { add, at, load, mod, notEqual } from '../../../compiler/kernel/expression.ts'
import { compileModel } from '../../../compiler/routines/compile.ts'
import { buildRoutine } from '../../../compiler/routines/routine.ts'
import { simplify } from '../../../compiler/graph/simplify.ts'
import { withoutFactor } from '../../../compiler/incremental/ratios.ts'
import { orThrow } from '../../../dsl/base/error.ts'
import { seeded } from '../../../dsl/base/random.ts'
import * as t from '../../../dsl/tensor/index.ts'
import { assertClose } from '../../support/close.ts'
import { deviceNames, testDevice, tolerance } from '../../support/devices.ts'
import { dense, graphOf, randomGraph, randomVector, recipes } from '../../support/graphs.ts'
import { modelGraph } from '../../support/models.ts'
import { logPsiOf, runRoutine, someConfigurations, targets } from '../../support/routines.ts'
import { discreteSpace } from '../../support/spaces.ts'

const STEPS = 8

/** Takes each lane through given moves, of which two in three are accepted, with no refresh on the way. */
const walk = (model, target, width, phase = true, commits = true) =>
  buildRoutine('walk', model, target, (k, net) => {
    const [lanes, { size }] = [commits ? net.chainLanes(width) : net.lanes, model.space]
    const [state, moves, ratios] = [
      k.buffer('state', 'int', 'write'),
      k.buffer('moves', 'int', 'read'),
      k.buffer('ratios', 'real', 'write'),
    ]
    const indexAt = (lane, site) => load(state, at(lane, size, site))
    const walker = net.walker({ bases: lanes, width, phase, commits, indexAt })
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
      if (!commits) return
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
  // Where the rules follow only the narrower moves, moves of both kinds are wanted.
  for (let left = width > 4 && random.below(2) ? 2 : width; left > 0;) {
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

interface Trial {
  seed?: number
  scale?: number
  mean?: number
  phase?: boolean
  /** Without commits no move is accepted, as in a local energy. */
  commits?: boolean
  /** Turns each random parameter into another. */
  shape?: (x: number) => number
  /** The walk keeps to where log |ψ| is above this. */
  floor?: number
  /** The factor by which rounding may be magnified. */
  slack?: number
}

async function check(device, target, model, width, trial: Trial = {}) {
  const {
    seed = 1,
    scale = 0.4,
    mean = 0,
    phase = true,
    commits = true,
    shape = (x) => x,
    floor = -Infinity,
    slack = 20,
  } = trial
  const [routine, vector, random] = [
    walk(model, target, width, phase, commits),
    randomVector(model, seed, scale).map((x) => shape(x + mean)),
    seeded(seed, 'moves'),
  ]
  const candidates = someConfigurations(model, floor > -Infinity ? 30 : routine.perItem, seed)
  const first = floor > -Infinity && candidates.find((x) => logPsiOf(model, vector, x)[0] > floor)
  fc.pre(first !== undefined)
  const starts = g.range(routine.perItem).map((lane) => first || candidates[lane])
  const [moves, expected] = [[], []]
  starts.forEach((x, lane) => {
    let before = logPsiOf(model, vector, x)
    for (let step = 0; step < STEPS;) {
      const { next, changes } = randomMove(model.space, x, width, random)
      const after = logPsiOf(model, vector, next)
      if (after[0] <= floor) continue
      moves.push(...changes)
      expected.push(after[0] - before[0], phase ? after[1] - before[1] : 0)
      if ((lane + step++) % 3 !== 0 && commits) [x, before] = [next, after]
    }
  })
  const buffers = { state: starts.flat(), moves, ratios: expected.length }
  const { ratios } = await runRoutine(device, routine, vector, routine.perItem, buffers)
  const unwound = ratios.map((v, i) => (i % 2 ? v - 2 * Math.PI * Math.round((v - expected[i]) / (2 * Math.PI)) : v))
  assertClose(unwound, expected, slack * tolerance(device))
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
    await check(await testDevice('js'), targets[0], model, 6, { commits: false })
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

const ring = { graph: { kind: 'chain', length: 6 }, hilbert: { kind: 'spin', totalSz: 0 } }
const hubbard = { graph: { kind: 'chain', length: 5 }, hilbert: { kind: 'fermions', s: 0.5, nFermionsPerSpin: [2, 2] } }
const product = (...factors) => ({ kind: 'product', factors: factors.map((f) => (f.kind ? f : { kind: f })) })
const projected = (of, sector = {}) => ({ kind: 'projected', of: of.kind ? of : { kind: of }, ...sector })
const moving = { symmetries: 'translations', momentum: (2 * Math.PI) / 5 }
const complex = { paramDtype: 'complex' }
const several = { kind: 'multiSlater', nDeterminants: 3 }
const ownTerms = t.sum(t.logCosh(t.einsum('i,dih->dh', t.x, t.parameter('W', [3, 6, 4]))), 1)

/** Each sum, with the number of terms in each of its series, and whether a factor of the terms is evaluated in full. */
const sums = {
  'a projected RBM': [{ ...ring, model: projected('rbm', { parity: 1 }) }, [12, 12]],
  'a projected Jastrow factor': [
    { ...ring, model: projected(product('jastrow', 'marshall'), { symmetries: 'translations', momentum: Math.PI }) },
    [6],
  ],
  'a projected Pfaffian of spins, times an RBM': [
    { ...ring, model: projected(product('pfaffian', 'rbm'), { symmetries: 'translations', parity: -1, ...complex }) },
    [6, 6],
  ],
  'a projected RBM of local states, with characters that are zero': [
    { ...ring, model: projected('rbmMultiVal', { symmetries: 'translations', characters: [1, 0, 2, 0, 0, 0.5] }) },
    [3],
  ],
  'projected determinants': [{ ...hubbard, model: projected(product('slater', 'jastrow'), moving) }, [5]],
  'a projected Pfaffian of fermions': [{ ...hubbard, model: product(projected('pfaffian', complex), 'rbm') }, [10]],
  'a sum of determinants': [{ ...hubbard, model: { ...several, restricted: false, ...complex } }, [3]],
  'a sum of one determinant': [{ ...hubbard, model: { kind: 'multiSlater' } }, [1]],
  'a projected sum of determinants': [{ ...hubbard, model: projected(several, moving) }, [5]],
  'a projected Pfaffian, times a network': [
    { ...hubbard, model: projected(product('pfaffian', { kind: 'mlp', hiddenDims: [3] }), moving) },
    [5],
    true,
  ],
  'a sum with weights that are parameters': [
    { ...ring, model: { kind: 'expression', logPsi: t.logSumExp(ownTerms, 0, { weights: t.parameter('c', [3]) }) } },
    [3],
  ],
  'a sum with weights that vary': [
    {
      ...ring,
      model: {
        kind: 'expression',
        logPsi: t.logSumExp(ownTerms, 0, { weights: t.cos(t.add(t.range(3), t.slice(t.x, 0, 3))) }),
      },
    },
    [3],
    true,
  ],
  'a sum that is spelt out': [{ ...ring, model: { kind: 'expression', logPsi: t.log(t.sum(t.exp(ownTerms))) } }, [3]],
} as const
const sumModel = (name: keyof typeof sums) => modelGraph(sums[name][0])

for (const [name, [spec, counts, hasRest = false]] of Object.entries(sums))
  test(`each term is updated in ${name}`, async () => {
    const model = modelGraph(spec)
    const { sums, rest } = decompose(model.logPsi, model.space)
    assert.deepEqual(
      [sums[0]?.series.map(({ count }) => count), varies(sums[0].rest), varies(rest)],
      [counts, hasRest, false],
    )
    const device = await testDevice('js')
    await check(device, targets[0], model, 2, { phase: false, floor: -20 })
    await check(device, targets[2], model, 4, { commits: false, floor: -20 })
    await check(device, targets[1], model, counts.length > 1 || hasRest ? 10 : 4, { floor: -20 })
  })

/** Most parameters become 0 or ±1, give or take `noise`, so that many minors are zero or nearly so. */
const nearNodes = (noise: number) => (x: number) => Math.sign(x) * Number(Math.abs(x) > 0.3) + noise * Math.sin(1e4 * x)

test('a sum stays right while its terms pass through their nodes', async () => {
  const device = await testDevice('js')
  const cases = [
    sumModel('a sum of determinants'),
    sumModel('a projected sum of determinants'),
    modelGraph({ ...hubbard, model: projected('pfaffian', { ...moving, ...complex }) }),
    modelGraph({ ...ring, model: projected('pfaffian', { symmetries: 'translations' }) }),
  ]
  const noises = fc.constantFrom(0, 1e-15, 1e-12, 1e-8, 1e-5, 1e-3)
  await fc.assert(
    fc.asyncProperty(fc.nat(3), noises, fc.constantFrom(2, 4), fc.nat(1e6), (i, noise, width, seed) =>
      check(device, targets[0], cases[i], width, {
        seed,
        commits: seed % 4 > 0,
        shape: nearNodes(noise),
        floor: -3,
        slack: 2000,
      }),
    ),
    { seed: 1, numRuns: 40 },
  )
})

test('a sum of complex RBMs stays right while a unit passes through its zero', async () => {
  // With these weights θ is a whole multiple of iπ/2 at every configuration, and cosh θ is 0 at the odd ones.
  const theta = t.einsum('i,dih->dh', t.localIndices, t.parameter('W', [4, 6, 1]))
  const logPsi = t.logSumExp(t.sum(t.logCosh(t.mul({ re: 0, im: Math.PI / 2 }, theta)), 1))
  const [device, model] = [await testDevice('js'), modelGraph({ ...ring, model: { kind: 'expression', logPsi } })]
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(0, 1e-12, 1e-8, 1e-3), fc.nat(1e6), (noise, seed) =>
      check(device, targets[0], model, 2, { seed, shape: nearNodes(noise), floor: -3, slack: 200 }),
    ),
    { seed: 1, numRuns: 12 },
  )
})

test('near a node, the update of one determinant or Pfaffian loses no more digits than the node is near', async () => {
  const device = await testDevice('js')
  const names = fc.constantFrom('a Pfaffian of fermions', 'a Pfaffian of spins', 'a determinant of spins')
  await fc.assert(
    fc.asyncProperty(
      names,
      fc.constantFrom(1e-2, 1e-4),
      fc.constantFrom(2, 4),
      fc.nat(1e6),
      (name, noise, width, seed) =>
        check(device, targets[0], models[name], width, {
          seed,
          shape: nearNodes(noise),
          floor: 1.5 * Math.log(noise),
          slack: 1 / noise,
        }),
    ),
    { seed: 2, numRuns: 15 },
  )
})

for (const name of ['native', 'webgpu'] as const)
  test(`a sum is right on ${name}, where its terms vanish`, async () => {
    const device = await testDevice(name)
    const model = modelGraph({ ...hubbard, model: projected(product('pfaffian', 'rbm'), moving) })
    await check(device, device.target, model, 2, { shape: nearNodes(1e-6), floor: -3 })
  })

test('the code for a sum does not grow with its terms', () => {
  const [few, many] = [4, 40].map((nDeterminants) => {
    const { kernel } = walk(modelGraph({ ...hubbard, model: projected({ ...several, nDeterminants }) }), targets[0], 2)
    return statementsIn(kernel.body).length
  })
  assert.equal(many, few)
})

const chain = { graph: { kind: 'chain', length: 24 }, hilbert: { kind: 'spin' } }
const convolution = { kind: 'resConv', blocks: 1, channels: 8 }
const local = [
  [
    modelGraph({ ...chain, model: product({ ...convolution, complexOutput: true }, 'jastrow') }),
    ['quadratic', 'cone of the moved sites'],
  ],
  [modelGraph({ ...chain, model: { kind: 'mpsPeriodic', bondDim: 8 } }), ['scan from the first moved site']],
  [
    modelGraph({ ...chain, model: { kind: 'arnnConv1d', layers: 2, features: 8, kernelSize: 2, ...complex } }),
    ['cone of the moved sites'],
  ],
] as const

test('a chain computes only the cone of its move, or a scan from there on, and undoes what it rejects', async () => {
  const device = await testDevice('js')
  for (const [model, updates] of local) {
    assert.deepEqual(describeUpdates(model.logPsi, model.space), updates)
    assert.equal(walk(model, targets[0], 2).perItem, 1)
    await fc.assert(
      fc.asyncProperty(fc.integer({ min: 1, max: 3 }), fc.nat(1e6), (width, seed) =>
        check(device, targets[0], model, width, { seed, scale: 0.2 }),
      ),
      { seed: 4, numRuns: 3 },
    )
  }
  const wholeCone = modelGraph({ ...ring, model: { ...convolution, blocks: 3 } })
  assert.deepEqual(describeUpdates(wholeCone.logPsi, wholeCone.space), ['full evaluation'])
  assert.ok(walk(wholeCone, targets[0], 2).perItem > 1)
})
