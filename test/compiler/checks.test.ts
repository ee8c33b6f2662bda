import assert from 'node:assert/strict'
import { test } from 'node:test'
import { compile, driver, exact, op } from '../../index.ts'
import { platform } from '#platform'

const ring = (length, more = {}) => ({ kind: 'chain', length, ...more })
const base = { graph: ring(8), hilbert: { kind: 'spin', totalSz: 0 }, hamiltonian: op.heisenberg({}) }
const warnings = (changes) => compile({ ...base, ...changes }).warnings.join('\n')
const twist = (i, j) => op.minus(op.product(op.sigmax(i), op.sigmay(j)), op.product(op.sigmay(i), op.sigmax(j)))

test('the sign rule is named where it changes an observable, and only there', async () => {
  const { observables, warnings: given } = await exact({ ...base, observables: { s: 'SS(0, 1)' } } as never, {
    device: 'js',
  })
  assert.match(given.join(), /^The observable s is not the physical one: the sign rule/)
  assert.ok(Math.abs(observables.s.mean - 0.152) < 1e-3)
  assert.match(warnings({ observables: { all: '[[SS(i, j) for j in sites] for i in sites]' } }), /all\[0\]\[1\] is not/)
  assert.match(warnings({ observables: { e: op.heisenberg({ signRule: false }) } }), /e is not the physical/)
  assert.match(warnings({ hilbert: { kind: 'spin', s: 1 }, observables: { s: 'Sp(0)*Sm(3)' } }), /sign rule/)
  const j1j2 = {
    graph: ring(8, { maxNeighborOrder: 2 }),
    hamiltonian: op.heisenberg({ J: [1, 0.5], signRule: [true, false] }),
  }
  assert.match(warnings({ ...j1j2, observables: { s: 'SS(0, 1)' } }), /sign rule/)
  const kept = { zz: 'Z(0)*Z(1)', next: 'SS(0, 2)', cut: 'X(0)', pair: 'X(0)*X(1)*X(2)*X(3)' }
  assert.equal(warnings({ observables: { ...kept, h: op.heisenberg({}), h2: op.power(op.heisenberg({}), 2) } }), '')
  assert.equal(warnings({ ...j1j2, observables: kept }), '')
  assert.equal(warnings({ hilbert: { kind: 'spin', s: 1 }, observables: { q: 'Sp(0)**2*Sm(1)**2' } }), '')
  assert.equal(warnings({ hamiltonian: op.heisenberg({ signRule: false }), observables: { s: 'SS(0, 1)' } }), '')
  assert.equal(warnings({ graph: ring(7), hilbert: { kind: 'spin' }, observables: { s: 'SS(0, 1)' } }), '')
})

test('the sign rule is named where it changes the Hamiltonian, or is in the observable alone', () => {
  const free = { hilbert: { kind: 'spin' } }
  assert.match(warnings({ ...free, hamiltonian: op.sum(op.heisenberg({}), op.sumSites(op.sigmax)) }), /other terms/)
  assert.equal(warnings({ ...free, hamiltonian: op.sum(op.heisenberg({}), op.sumSites(op.sigmaz), 'SS(0, 2)') }), '')
  assert.match(
    warnings({
      graph: ring(8, { maxNeighborOrder: 2 }),
      hamiltonian: op.heisenberg({ J: [1, 1], signRule: [true, true] }),
    }),
    /changes the spectrum/,
  )
  assert.match(
    warnings({ hamiltonian: 'sum(SS(i, j) for i, j in edges)', observables: { e: op.heisenberg({}) } }),
    /e is a heisenberg with the sign rule/,
  )
})

test('a sum over edges whose term has a direction is told of bonds', () => {
  const plain = op.heisenberg({ signRule: false })
  const named = /the bond from 7 to 0 is taken as \(0, 7\)\. Use sumBonds/
  const formula = (pairs) => `sum(X(i)*Y(j) - Y(i)*X(j) for i, j in ${pairs})`
  for (const term of [
    op.sumEdges(twist),
    formula('edges'),
    formula('edges(0)'),
    'sum((-1)**i*SS(i, j) for i, j in edges)',
  ]) {
    assert.match(warnings({ hamiltonian: op.sum(plain, term) }), named)
    assert.match(warnings({ hamiltonian: plain, observables: { current: term } }), named)
    assert.equal(warnings({ graph: ring(8, { pbc: false }), hamiltonian: term }), '')
  }
  const hop = op.sumEdges((i, j) => op.product(op.sigmap(i), op.sigmam(j)))
  for (const term of [
    op.sumBonds(twist),
    formula('bonds'),
    op.sum(hop, op.adjoint(hop)),
    'sum(SS(i, j) for i, j in edges)',
  ])
    assert.equal(warnings({ hamiltonian: term, observables: { each: '[X(i)*Y(j) for i, j in edges]' } }), '')
  const listed = {
    kind: 'edges',
    edges: [
      [0, 1],
      [1, 2],
      [2, 3],
      [3, 0],
    ],
  }
  assert.match(warnings({ graph: listed, hamiltonian: op.sumEdges(twist) }), /from 3 to 0/)
})

test('a script and a driver get the refusals and the warnings of a spec', async (t) => {
  const notes = t.mock.method(platform, 'note', () => {})
  const open = (changes = {}) =>
    compile({ ...base, model: { kind: 'rbm' }, state: { kind: 'fullSum' }, ...changes } as never).state({
      device: 'js',
    })
  const psi = await open()
  assert.throws(
    () => driver.vmc(psi, { hamiltonian: op.ising({ h: 1 }) }),
    /^KetgraphError: hamiltonian: the term .* leaves the space/,
  )
  const told = async (hamiltonian, options = {}, state = psi) =>
    (await driver.vmc(state, { hamiltonian }).run(1, { showProgress: false, ...options })).warnings.join('\n')
  assert.equal(await told(op.heisenberg({ J: 2 })), '')
  assert.match(await told(op.heisenberg({ signRule: false })), /sign problem/)
  assert.match(await told('-Sp(0)*Sm(1)'), /not Hermitian/)
  assert.match(await told(op.sumEdges(twist)), /sumBonds/)
  assert.match(await told(undefined, { obs: { s: 'SS(0, 1)' } }), /s is not the physical one/)
  assert.equal(await told('Z(0)*Z(1)', { obs: { s: 'SS(0, 1)' } }), '')
  const following = await open({ state: { kind: 'monteCarlo', nSamples: 64, sampler: { kind: 'hamiltonian' } } })
  assert.match(await told('Z(0)*Z(1)', {}, following), /sampler, hamiltonian, keeps to .* is diagonal/)

  notes.mock.resetCalls()
  for (const operator of ['Z(0)*Z(1)', op.heisenberg({}), 'SS(2, 3)', 'SS(2, 3)']) await psi.expect(operator)
  assert.deepEqual(
    notes.mock.calls.map(({ arguments: [line] }) => /^warning: This operator .* sign rule/.test(line)),
    [true],
  )
  for (const state of [psi, following]) state.close()
})
