// Which specs a checkpoint takes for the same calculation, in the present format and in format 1.
import assert from 'node:assert/strict'
import { statSync } from 'node:fs'
import { test } from 'node:test'
import fc from 'fast-check'
import { Operator } from '../../../dsl/operator/operator.ts'
import { driver, model, op, tensor as t } from '../../../index.ts'
import { fromNodeTable, toNodeTable } from '../../../runtime/files/node-table.ts'
import { busyRing, captureNotes, fixture, readJson, ring, scratch } from '../../support/runs.ts'
import { testState } from '../../support/states.ts'

const notes = captureNotes()

async function saved(spec) {
  const out = scratch()
  await driver.vmc(await testState(spec)).save(out)
  return out
}

/** Each of `same` resumes with no warning, and each of `others` is refused. */
async function assertResumes(out, spec, same, others) {
  const resume = async (changes) => driver.vmc(await testState({ ...spec, ...changes })).resume(out)
  for (const changes of same) {
    assert(await resume(changes))
    assert.doesNotMatch(notes.at(-1), /warning/)
  }
  for (const changes of others)
    await assert.rejects(resume(changes), { badInput: true, message: /another calculation/ })
}

test('a node table gives its value back', () =>
  fc.assert(
    fc.property(fc.jsonValue(), (given) => {
      const value = JSON.parse(JSON.stringify([given, { given }]))
      assert.deepEqual(fromNodeTable(toNodeTable(value), Operator), value)
    }),
    { seed: 1 },
  ))

test('a term that few configurations see tells two Hamiltonians apart, and rounding does not', async () => {
  const spec = {
    graph: { kind: 'chain', length: 40 },
    hilbert: { kind: 'fermions', s: 0.5, nFermionsPerSpin: [1, 1] },
    hamiltonian: op.hubbard({ U: 1 / 3 }),
    model: model.slater(),
  }
  const plus = (...factors) => ({ hamiltonian: op.sum(spec.hamiltonian, op.product(...factors)) })
  await assertResumes(
    await saved(spec),
    spec,
    [{ hamiltonian: op.hubbard({ U: 0.3333333333333 }) }, plus(0, op.number(7, 1))],
    [plus(1e-6, op.number(7, 1), op.number(7, -1)), plus({ re: 0, im: 1e-6 }, op.number(7, 1))],
  )
})

test('a site with no edge counts only if the Hamiltonian sums over it', async () => {
  const graph = (nNodes) => ({ graph: { kind: 'edges', edges: [[0, 1]], nNodes } })
  const spec = { ...ring, ...graph(2), hilbert: { kind: 'spin', n: 3 }, hamiltonian: op.sigmax(2) }
  await assertResumes(await saved(spec), spec, [graph(3)], [])
  const field = { ...spec, hamiltonian: op.sumSites(op.sigmax('i')) }
  await assertResumes(await saved(field), field, [], [graph(3)])
})

test('operators on particles are compared by their masses and potentials', async () => {
  const [kinetic, trap] = [op.kinetic(), op.harmonic()]
  const spec = {
    hilbert: { kind: 'particles', n: 2, dimensions: 2 },
    hamiltonian: op.sum(kinetic, trap),
    model: model.gaussian(),
  }
  const sums = (...lists) => lists.map((terms) => ({ hamiltonian: op.sum(terms) }))
  await assertResumes(
    await saved(spec),
    spec,
    sums([op.harmonic({ omega: 1 }), op.kinetic({ mass: [1, 1] })]),
    sums([kinetic], [op.kinetic({ mass: [1, 2] }), trap], [kinetic, op.harmonic({ omega: 1 + 1e-8 })]),
  )
})

test('expressions that are deep, or share their parts, are stored in little space and compared', async () => {
  const hamiltonian = (last) => {
    let sum = op.sigmaz(0)
    for (let n = 0; n < 1000; n++) sum = op.sum(sum, op.sigmax(n % 4))
    return op.sum(last, sum)
  }
  const network = (init, last = t.tanh) =>
    model.define((x, param) => {
      let y = t.mul(x, param('w', [4], { init }))
      for (let n = 0; n < 150; n++) y = t.mul(0.5, t.add(y, y))
      return t.sum(last(y))
    })
  const spec = { ...ring, hamiltonian: hamiltonian(1), model: network('zeros') }
  const out = await saved(spec)
  assert(statSync(`${out}.checkpoint`).size < 100_000)
  await assertResumes(
    out,
    spec,
    [{ hamiltonian: hamiltonian(op.power(op.sigmay(2), 2)) }, { model: network('ones') }],
    [{ hamiltonian: hamiltonian(2) }, { model: network('zeros', t.sin) }],
  )
})

test('a checkpoint of format 1 resumes under another spelling, and under no other calculation', async () => {
  const bonds = op.sumEdges(op.product(op.sigmaz('j'), op.sigmaz('i')))
  const field = (h) => ({ hamiltonian: op.sum(op.sumSites(op.scale(-h, op.sigmax('i'))), bonds) })
  await assertResumes(
    fixture('version-1/run'),
    busyRing,
    [{ graph: { kind: 'grid', extent: [4], pbc: true }, model: { ...busyRing.model, alpha: 1 } }, field(1)],
    [field(1 + 1e-9), { model: { ...busyRing.model, activation: 'tanh' } }, { graph: { ...ring.graph, pbc: false } }],
  )

  // The outline has only a digest of the factors of this term, which is found again in another place.
  const script = fixture('releases/0.1.0/runs/script-define')
  const spec = readJson(`${script}/spec.json`)
  const [first, second] = spec.hamiltonian.terms
  const sum = (...terms) => [{ hamiltonian: { kind: 'sum', terms } }]
  await assertResumes(`${script}/run`, spec, sum(second, first), sum(second, { ...first, h: 1.001 }))
})

test('where format 1 kept only a digest of what has changed, the logged energy decides, with a warning', async () => {
  const [out, spec] = [fixture('version-1/long-sum'), readJson(fixture('version-1/long-sum.json'))]
  const { terms } = spec.hamiltonian
  await assertResumes(out, spec, [{}], [{ hamiltonian: op.sum(terms.slice(1)) }])
  assert(await driver.vmc(await testState({ ...spec, hamiltonian: op.sum(terms.toReversed()) })).resume(out))
  assert.match(notes.at(-1), /warning: .*hamiltonian.*format 1/)
})
