// The row and the matrix-free product as kernels, against the host's rows.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { emitJs, jsTarget } from '../../../compiler/emit/js/index.ts'
import { buildKernel } from '../../../compiler/kernel/builder.ts'
import { at, load } from '../../../compiler/kernel/expression.ts'
import { connections } from '../../../compiler/operator/connections.ts'
import { sparseMatrix } from '../../../compiler/operator/matrix.ts'
import { rowProgram } from '../../../compiler/row/program.ts'
import { packValues } from '../../../compiler/row/reader.ts'
import { rowWriter } from '../../../compiler/row/writer.ts'
import { complex, entry, modulus, plus, times } from '../../../dsl/base/complex.ts'
import { randomConfiguration } from '../../../dsl/hilbert/configuration.ts'
import * as op from '../../../dsl/operator/index.ts'
import { seeded } from '../../../dsl/base/random.ts'
import { HostVectors, loadBasis, loadProduct } from '../../../runtime/exact/product.ts'
import { deviceNames, runKernel, testDevice, tolerance } from '../../support/devices.ts'
import { assertNear, holds, cases, compiled, range } from '../../support/operators.ts'

const rowKernel = (operator, target) =>
  buildKernel('rows', (k) => {
    const { moveCount, width, space } = operator
    const configurations = k.buffer('configurations', 'int', 'read')
    const elements = k.buffer('elements', 'real', 'write')
    const changes = k.buffer('changes', 'int', 'write')
    const indexAt = (site) => load(configurations, at(k.item, space.size, site))
    const program = rowProgram([operator])
    const writer = rowWriter(k, program, k.table('values', packValues(program)), target)
    const { diagonal, element } = writer.write(indexAt)
    const keep = (move, z) =>
      [z.re, z.im].forEach((part, i) => k.store(elements, at(at(k.item, moveCount + 1, move), 2, i), part))
    k.single(() => keep(moveCount, diagonal))
    if (moveCount > 0)
      k.parallel([moveCount], (move) => {
        keep(move, element(move))
        k.for(0, width, (slot) => {
          const { site, shift } = writer.change(move, slot, indexAt)
          ;[site, shift].forEach((part, i) =>
            k.store(changes, at(at(at(k.item, moveCount, move), width, slot), 2, i), part),
          )
        })
      })
  })

async function checkRows(device, operator, items = 12) {
  const { moveCount, width, space } = operator
  const random = seeded(1)
  const states = range(items).map(() => randomConfiguration(space, random) as Int32Array)
  const buffers = {
    configurations: states.flatMap((x) => [...x]),
    elements: 2 * items * (moveCount + 1),
    changes: 2 * items * moveCount * width + 1,
  }
  const { elements, changes } = await runKernel(device, rowKernel(operator, device.target), { items, buffers })
  states.forEach((x, n) => {
    const want = new Map(connections(operator, x).map(({ indices, element }) => [indices.join(), element]))
    const allowed = tolerance(device) * Math.max(1, ...[...want.values()].map(modulus))
    const elementOf = (move) =>
      complex(elements[2 * (n * (moveCount + 1) + move)], elements[2 * (n * (moveCount + 1) + move) + 1])
    assertNear(elementOf(moveCount), want.get(x.join()) ?? complex(0), allowed, 'the diagonal')
    want.delete(x.join())
    for (const move of range(moveCount).filter((move) => modulus(elementOf(move)) !== 0)) {
      const there = x.slice()
      for (const slot of range(width)) {
        const position = 2 * ((n * moveCount + move) * width + slot)
        there[changes[position]] += changes[position + 1]
      }
      assert(want.has(there.join()), `${x} to ${there} is ${JSON.stringify(elementOf(move))}, not exactly zero`)
      assertNear(elementOf(move), want.get(there.join())!, allowed, `${x} to ${there}`)
      want.delete(there.join())
    }
    assert.equal(want.size, 0, 'connections are missing')
  })
}

async function checkProduct(device, operator) {
  const { shape, rowStarts, columns, ...values } = sparseMatrix(operator)
  const random = seeded(2)
  const [re, im] = [0, 1].map(() => Float64Array.from({ length: shape[0] }, () => random.normal()))
  const from = shape[0] >> 3
  const [program, basis, host] = [
    rowProgram([operator]),
    loadBasis(device, operator.space, 2, 2),
    new HostVectors(device, true),
  ]
  const kernel = await loadProduct(device, basis, program, true)
  let got
  await host.apply(
    kernel.at(packValues(program)),
    { re, im },
    { first: from, count: shape[0] - from },
    (_, __, image) => (got = image),
  )
  for (const resource of [kernel, host, basis.words]) resource.free()
  for (let row = from; row < shape[0]; row++) {
    const terms = range(rowStarts[row + 1] - rowStarts[row]).map((n) =>
      times(entry(values, rowStarts[row] + n), entry({ re, im }, columns[rowStarts[row] + n])),
    )
    const scale = terms.reduce((sum, z) => sum + modulus(z), 1)
    assertNear(entry(got, row - from), terms.reduce(plus, complex(0)), tolerance(device) * scale, `row ${row}`)
  }
}

test('random operators: the kernels give the host’s rows and products', async () => {
  const device = await testDevice('js')
  const property = fc.asyncProperty(cases(), async ({ hilbert, operator }) => {
    await checkRows(device, compiled(operator, { hilbert }))
    await checkProduct(device, compiled(operator, { hilbert }))
  })
  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 6),
    numRuns: 40 * Number(process.env.MORE ?? 1),
    endOnFailure: true,
  })
})

const total = (letter, sites) => op.sum(sites.map((i) => letter(i)))
const hop = (i, j) => op.product(op.create(i), op.destroy(j))

/** Every path of the kernels: batches with and without signs, shifts, nested slots, long strings, parts outside. */
const everything = {
  hilbert: {
    kind: 'tensor',
    factors: [
      { kind: 'spin', n: 8, totalSz: 2 },
      { kind: 'fock', n: 2, nMax: 2, nParticles: 2 },
      { kind: 'fermions', nOrbitals: 6, nFermions: 2 },
    ],
  },
  operator: op.sum(
    range(7).map((i) =>
      op.sum([op.sigmax, op.sigmay, op.sigmaz].map((s) => op.product(0.1 * (i + 1), s(i), s(i + 1)))),
    ),
    op.product({ re: 0.3, im: -0.7 }, hop(10, 15), hop(8, 9)),
    range(5).map((i) => hop(11 + i, 10 + i)),
    op.product(
      op.power(op.sum(op.scale(0.1, total(op.sigmaz, range(7))), -0.3), 3),
      hop(12, 14),
      op.sigmax(1),
      op.sigmax(7),
    ),
    op.product(range(6).map(op.sigmay)),
    op.product(
      range(6).map((i) => op.sigmaz(i + 1)),
      op.number(9),
    ),
  ),
}

for (const name of deviceNames)
  test(`${name}: rows with exact zeros, and products`, async () => {
    const device = await testDevice(name)
    const operator = compiled(everything.operator, everything)
    await checkRows(device, operator, 60)
    await checkProduct(device, operator)
  })

test('long sums are added in parts, and cancel exactly in f32', async () => {
  const hilbert = { kind: 'spin', n: 70, totalSz: 0 }
  const excess = op.sum(
    range(70).map((i) => op.scale(0.1, op.sigmaz(i))),
    op.scale(-0.1, op.sigmaz(0)),
    op.scale(0.1, op.sigmaz(1)),
  )
  const operator = compiled(
    op.product(excess, op.sum(range(69).map((i) => op.product(op.sigmap(i), op.sigmam(i + 1))))),
    { hilbert },
  )
  for (const device of [await testDevice('js'), await testDevice('native', { precision: 'f32' })])
    await checkRows(device, operator)
})

test('products on spaces of several words, with constraints that run through them', async () => {
  const device = await testDevice('js')
  const ring = (length) => ({ kind: 'chain', length })
  const spin = (hilbert) => compiled(op.heisenberg(), { graph: ring(hilbert.n), hilbert })
  await checkProduct(
    device,
    compiled(op.tV({ V: 1 }), { graph: ring(54), hilbert: { kind: 'fermions', nFermions: 2 } }),
  )
  await checkProduct(
    device,
    compiled(op.hubbard({ U: 1 }), {
      graph: ring(33),
      hilbert: { kind: 'fermions', s: 0.5, nFermionsPerSpin: [1, 1] },
    }),
  )
  await checkProduct(
    device,
    compiled(op.boseHubbard({ U: 1 }), { graph: ring(20), hilbert: { kind: 'fock', nParticles: 2 } }),
  )
  await checkProduct(device, spin({ kind: 'spin', n: 65, totalSz: -31.5 }))
  await checkProduct(device, spin({ kind: 'spin', s: 1, n: 14, totalSz: 12, invertedOrdering: true }))
})

test('generated code does not grow with the number of like terms', () => {
  const loops = (length) => {
    const operator = op.sum(op.heisenberg(), op.product(op.sumSites(op.sigmaz), op.sumSites(op.sigmax)))
    const { source } = emitJs(
      rowKernel(compiled(operator, { graph: { kind: 'chain', length }, hilbert: { kind: 'spin' } }), jsTarget),
    )
    return source.split('\n').length
  }
  holds(loops(1000) <= loops(40) + 10)
})
