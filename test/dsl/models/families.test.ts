// The models that no reference case covers, or covers only in part.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { flatten, unflatten } from '../../../compiler/frontend/layout.ts'
import { complex, minus, modulus, plus, polar, scaled, times } from '../../../dsl/base/complex.ts'
import { seeded } from '../../../dsl/base/random.ts'
import { randomConfiguration } from '../../../dsl/hilbert/configuration.ts'
import { compile, graph, model, op, tensor as t } from '../../../index.ts'
import { deviceNames } from '../../support/devices.ts'
import { amplitudeAt, logPsiAt, modelGraph, randomParameters } from '../../support/models.ts'
import { assertClose, summed, testState } from '../../support/states.ts'

const spin = { kind: 'spin' }
const close = (a, b, tolerance = 1e-10) => assert(modulus(minus(a, b)) < tolerance * modulus(b), JSON.stringify([a, b]))

function waveFunction(spec) {
  const network = modelGraph(spec)
  const vector = randomParameters(network)
  const x = [...randomConfiguration(network.space, seeded(3, 'x'))]
  return Object.assign((y) => amplitudeAt(network, vector, y), { network, vector, x })
}

/** Translates a configuration of a rows × columns grid, whose sites may come in several blocks. */
const translated = (x, [rows, columns], [down, right]) =>
  x.map((_, i) => {
    const [block, row, column] = [Math.floor(i / rows / columns), Math.floor(i / columns) % rows, i % columns]
    return x[(block * rows + ((row + down) % rows)) * columns + ((column + right) % columns)]
  })

/** By the definition: a signed sum over all pairings. */
const pfaffianOf = (a, [first, ...rest]) =>
  first === undefined
    ? complex(1)
    : rest.reduce(
        (sum, j, place) =>
          plus(sum, scaled(times(a(first, j), pfaffianOf(a, rest.toSpliced(place, 1))), place % 2 ? -1 : 1)),
        complex(0),
      )

for (const device of deviceNames)
  test(`logPfaffian of a stack is the sum over pairings, and has a zero where a row is empty: ${device}`, async () => {
    const stack = model.define((x, param) => {
      const masked = t.mul(param('a', [2, 6, 6], { dtype: 'complex' }), t.mul(x, t.expandDims(x, 1)))
      return t.matmul([1, 2], t.logPfaffian(masked))
    })
    const state = (
      await testState({ hilbert: { kind: 'fock', n: 6, nMax: 2 }, hamiltonian: 1, model: stack }, { device })
    ).initParameters({ initializer: { kind: 'normal', stddev: 1 } })
    const { re, im } = state.parameters.a
    const x = [1, 2, 1, 1, 2, 1]
    const [first, second] = [0, 36].map((start) => {
      const entry = (i, j) => scaled(complex(re[start + 6 * i + j], im[start + 6 * i + j]), (x[i] * x[j]) / 2)
      return pfaffianOf((i, j) => minus(entry(i, j), entry(j, i)), [0, 1, 2, 3, 4, 5])
    })
    const [value, zero] = await state.logValue([x, x.with(2, 0)])
    close(polar(Math.exp(value.re), value.im), times(first, times(second, second)), device === 'webgpu' ? 1e-4 : 1e-12)
    assert(zero.re < -1e5, `log ψ is ${zero.re}`)
  })

test('a pairing with a unit cell is invariant under translations by that cell, and no others', () => {
  const on = { graph: graph.grid({ extent: [4, 3] }), model: model.pfaffian({ unitCell: [2, 1] }) }
  for (const hilbert of [spin, { kind: 'fermions', s: 0.5, nFermionsPerSpin: [3, 3] }]) {
    const psi = waveFunction({ ...on, hilbert })
    const moduli = [[0, 0], [2, 1], [1, 0]].map((shift) => modulus(psi(translated(psi.x, [4, 3], shift)))) // prettier-ignore
    assert.deepEqual(psi.network.layout.slots[0].shape, [4, 24])
    assertClose(moduli[1] / moduli[0], 1, 1e-10)
    assert(Math.abs(moduli[2] / moduli[0] - 1) > 1e-3)
  }
})

test('vit is invariant under translations by a patch, and resConv under all, also with two entries in a cell', () => {
  const square = graph.grid({ extent: [4, 6] })
  const vit = waveFunction({ graph: square, hilbert: spin, model: model.vit({ patch: 2, features: 4 }) })
  close(vit(translated(vit.x, [4, 6], [2, 4])), vit(vit.x))
  assert(modulus(minus(vit(translated(vit.x, [4, 6], [1, 0])), vit(vit.x))) > 1e-6)
  assert(Math.abs(vit(vit.x).im) > 1e-6, 'the output is real')
  const hilbert = { kind: 'fermions', s: 0.5, nFermionsPerSpin: [5, 4] }
  const conv = waveFunction({ graph: square, hilbert, model: model.resConv({ blocks: 1, channels: 2 }) })
  close(conv(translated(conv.x, [4, 6], [1, 5])), conv(conv.x))
})

test('a long matrix product does not overflow', () => {
  const network = modelGraph({
    hilbert: { kind: 'spin', n: 400 },
    model: model.mpsPeriodic({ bondDim: 2, symperiod: 1 }),
  })
  // Every matrix is 10 times the identity.
  const tensors = { shape: [1, 2, 2, 2], re: Float64Array.of(9, 0, 0, 9, 9, 0, 0, 9) }
  const logPsi = logPsiAt(network, flatten(network.layout, { tensors }), new Int32Array(400))
  assertClose(logPsi, { re: 400 * Math.log(10) + Math.log(2), im: 0 }, 1e-12)
})

test('marshall turns the sign rule into a factor of the wave function, for any spin and ordering', async () => {
  for (const hilbert of [spin, { kind: 'spin', s: 1, invertedOrdering: true }]) {
    const on = summed({ graph: graph.chain({ length: 4, maxNeighborOrder: 2 }), hilbert, hamiltonian: 1 })
    const [plain, signed] = await Promise.all(
      [[], [model.marshall()]].map(async (more) =>
        (await testState({ ...on, model: model.product(model.rbm(), ...more) })).initParameters({
          initializer: { kind: 'normal', stddev: 0.3 },
        }),
      ),
    )
    const rotated = await plain.expect(op.heisenberg({ J: [1, 0.4], signRule: [true, false] }))
    assertClose((await signed.expect(op.heisenberg({ J: [1, 0.4] }))).mean, rotated.mean, 1e-12)
    const [allUp] = await signed.logValue([Array(4).fill(2 * (hilbert.s ?? 0.5))])
    assertClose(allUp.im, 0, 1e-12)
  }
})

test('phase120 is the classical state in which neighbours make 120 degrees', async () => {
  for (const lattice of [graph.triangular({ extent: [3, 3] }), graph.kagome({ extent: [2, 2] })]) {
    const state = await testState(summed({ graph: lattice, hilbert: spin, hamiltonian: 1, model: model.phase120() }))
    const { mean } = await state.expect(op.heisenberg())
    assertClose(mean, -0.5 * graph.edges(lattice).length, 1e-12)
  }
})

test('a Jastrow factor by distance is the full one with equal weights at equal distances', () => {
  const on = { graph: graph.chain({ length: 5 }), hilbert: { kind: 'fermions', s: 0.5, nFermionsPerSpin: [2, 3] } }
  const short = waveFunction({ ...on, model: model.jastrow({ byDistance: true }) })
  const { re, im, shape } = unflatten(short.network.layout, short.vector).kernel
  assert.deepEqual(shape, [2 + 3 + 2])
  // The distances 1 and 2 within the lower spin; 0, 1 and 2 between the spins; 1 and 2 within the upper spin.
  const placeOf = (i, j) => [-1, 2, 4][Number(i >= 5) + Number(j >= 5)] + Math.min((i - j) % 5, 5 - ((i - j) % 5))
  const pairs = short.x.flatMap((_, i) => short.x.slice(0, i).map((_, j) => placeOf(i, j)))
  const full = modelGraph({ ...on, model: model.jastrow() })
  const kernel = { shape: [45], re: Float64Array.from(pairs, (n) => re[n]), im: Float64Array.from(pairs, (n) => im[n]) }
  close(short(short.x), amplitudeAt(full, flatten(full.layout, { kernel }), short.x))
})

test('a model that does not fit its space or its lattice is refused, with a way out', () => {
  const refused = (lattice, hilbert, given, message) =>
    assert.throws(() => compile({ graph: lattice, hilbert, hamiltonian: 1, model: given }), { kind: 'model', message })
  const [ring, square] = [graph.chain({ length: 5 }), graph.square({ length: 4 })]
  refused(ring, spin, model.pfaffian(), /there are 5.*even number/)
  refused(square, { kind: 'spin', s: 1 }, model.pfaffian(), /needs fermions or spins ½/)
  refused(square, { kind: 'fermions' }, model.backflow({ hiddenDims: 2 }), /fixed number of fermions/)
  refused(square, spin, model.pfaffian({ unitCell: [3, 1] }), /unitCell.*do not tile/)
  refused(square, spin, model.vit({ features: 5 }), /multiple of heads/)
  refused(square, spin, model.resConv({ blocks: 1, channels: 3, complexOutput: true }), /even number/)
  refused(ring, spin, model.mpsPeriodic({ bondDim: 2, symperiod: 2 }), /does not divide/)
  refused(ring, spin, model.marshall(), /does not split into 2/)
  refused(graph.triangular({ extent: [4, 4] }), spin, model.phase120(), /does not split into 3/)
})
