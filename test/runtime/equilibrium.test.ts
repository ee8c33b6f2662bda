import assert from 'node:assert/strict'
import { test } from 'node:test'
import { compile, op } from '../../index.ts'
import { captureNotes, ring } from '../support/runs.ts'

const notes = captureNotes()
const scaled = (parameters, factor) =>
  Object.fromEntries(
    Object.entries<{ shape; re }>(parameters).map(([path, { shape, re }]) => [
      path,
      { shape, re: re.map((x) => factor * x) },
    ]),
  )

test('a derived state is the same whether or not its ancestors have been sampled', async () => {
  const nudge = (state) => state.withParameters(scaled(state.parameters, 1.1))
  const jump = (state) => state.withParameters(scaled(state.parameters, 30))
  const methods = [nudge, jump, (state) => state.reset(), (state) => state.init(2), (state) => state.initParameters()]
  const lines = methods.flatMap((first) => methods.map((second) => [first, second]))
  for (const state of [ring.state, { ...ring.state, sampler: { kind: 'exact' } } as const]) {
    const opened = await compile({ ...ring, state }).state({ device: 'js' })
    for (const line of [...lines, Array(260).fill(nudge).fill(methods[2], 3, 5)]) {
      let [eager, lazy] = [opened.init(1), opened.init(1)]
      for (const [n, derive] of line.entries()) {
        if (n < 6 || n > 255) await eager.expect(ring.hamiltonian)
        ;[eager, lazy] = [derive(eager), derive(lazy)]
      }
      assert.deepEqual(await lazy.sample(), await eager.sample())
    }
    const start = opened.init(1)
    assert.notDeepEqual(await start.withParameters({}).sample(), await start.sample())
    opened.close()
  }
})

/** The ring of n spins whose |ψ|² is the classical Ising ring at a coupling: ⟨ZᵢZᵢ₊₁⟩ is known. */
function classicalRing(n, coupling) {
  const re = new Float64Array((n * (n - 1)) / 2)
  for (let i = 1; i < n; i++) re[(i * (i - 1)) / 2 + i - 1] = coupling / 2
  re[((n - 1) * (n - 2)) / 2] = coupling / 2
  const t = Math.tanh(coupling)
  return {
    spec: { ...ring, graph: { kind: 'chain', length: n }, model: { kind: 'jastrow', paramDtype: 'real' } } as const,
    parameters: { kernel: { shape: [re.length], re } },
    zz: op.product(1 / n, op.sumEdges(op.product(op.sigmaz('i'), op.sigmaz('j')))),
    exact: (t + t ** (n - 1)) / (1 + t ** n),
  }
}

test("a script's first estimate warns of chains that cannot move, once", async () => {
  const { spec, parameters, zz } = classicalRing(6, 20)
  const opened = await compile(spec).state({ device: 'js' })
  const state = opened.withParameters(parameters)
  notes.length = 0
  await state.expect(zz)
  await state.expect(op.sigmaz(0))
  opened.close()
  assert.equal(notes.length, 1)
  assert.match(notes[0], /4 of 4 chains are frozen.*nReplicas/)
})
