import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { compile, driver, exact, explain, measure, op, run, tensor as t } from '../../../index.ts'
import { captureNotes, command, quietly, ring, saved, scratch } from '../../support/runs.ts'
import { assertClose } from '../../support/states.ts'

captureNotes()

const spins = { graph: { kind: 'chain', length: 4 }, hilbert: { kind: 'spin' } } as const
const electrons = { ...spins, hilbert: { kind: 'fermions', s: 0.5 } } as const
const bosons = { ...spins, hilbert: { kind: 'fock', nMax: 2 } } as const
const ising = {
  ...ring,
  constants: { h: 1 },
  hamiltonian: 'sum(Z(i)*Z(j) for i, j in edges) - h*sum(X(i) for i in sites)',
}

test('formulas give the operators that they name', () => {
  const cases = [
    ['4*sum(SS(i, j) for i, j in edges)', op.heisenberg({ signRule: false }), spins],
    ['[Sx(1) + 1j*Sy(1) - Sp(1), Sm(2)†, Sz(0)/0.5][0]', 0, { ...spins, hilbert: { kind: 'spin', s: 1.5 } }],
    ['prod([X(0), Y(0), Z(0)])', { re: 0, im: 1 }, spins],
    [
      '2 - (Y(0) - 1)**2/2*X(0)',
      op.sum(2, op.scale(-1, op.sigmax(0)), op.scale({ re: 0, im: -1 }, op.sigmaz(0))),
      spins,
    ],
    ['sum(X(i)*Y(j) for i, j in bonds)', 'sum(X(i)*Y((i + 1) % N) for i in sites)', spins],
    [
      'sum(c†(i, s)*c(j, s) + adjoint(cdag(i, s)*c(j, s)) for i, j in edges for s in (up, down)) + 3*sum(n(i, up)*n(i, down) for i in sites)',
      op.hubbard({ t: -1, U: 3 }),
      electrons,
    ],
    [
      'sum(n(i)*(n(i) - 1) for i in sites) - sum(bdag(i)*b(j) + bdag(j)*b(i) for i, j in edges)',
      op.boseHubbard({ U: 2 }),
      bosons,
    ],
    [
      'sum(n(i, up) for i in sites)',
      op.sumSites(op.number('i', 1)),
      { hilbert: { kind: 'fermions', s: 0.5, nOrbitals: 3 } },
    ],
    [op.ising({ h: 'g/2', J: '-g' }), op.ising({ h: 1.5, J: -3 }), { ...spins, constants: { g: 3 } }],
    [
      op.sum(
        'X(0)',
        op.scale('1j', op.pauli('ZIII', ['-1j'])),
        op.local(
          [1],
          [
            ['N', 0],
            [0, 'N'],
          ],
        ),
      ),
      'X(0) + Z(0) + 4',
      spins,
    ],
  ] as const
  for (const [formula, operator, on] of cases) {
    assert(op.equal(formula, operator, on), JSON.stringify(formula))
    assert(!op.equal(formula, op.sum(operator, 1e-6), on))
  }
  assert.throws(() => op.show('c(0)', electrons), /Write c\(i, up\) or c\(i, down\)/)
  assert.throws(() => op.show('n(4, up)', electrons), /no orbital 4/)
  assert.throws(() => op.show(op.sum(1, op.ising({ h: '1j' })), spins), /^KetgraphError: terms\[1\].h: .*real number/)
  assert.throws(() => op.show('[X(0)]', spins), /gives a list/)
})

test('an operator that is printed as a formula reads back as itself', () => {
  const site = fc.nat(2)
  const letters = (...names: string[]) =>
    fc.tuple(fc.constantFrom(...names), site).map(([name, i]) => name.replace('#', `${i}`))
  const spaces = [
    [{ kind: 'spin', n: 3 }, letters('X(#)', 'Y(#)', 'Z(#)', 'Sp(#)', 'SS(#, 1)')],
    [{ kind: 'spin', s: 1, n: 3, totalSz: 0 }, letters('Sx(#)', 'Sy(#)', 'Sz(#)', 'Sm(#)')],
    [{ kind: 'fock', n: 3, nMax: 2 }, letters('b(#)', 'bdag(#)', 'n(#)')],
    [{ kind: 'fermions', s: 0.5, nOrbitals: 3 }, letters('c(#, up)', 'cdag(#, down)', 'cdag(#, up)', 'n(#, up)')],
  ] as const
  for (const [hilbert, letter] of spaces) {
    const { tree } = fc.letrec<{ tree: string }>((tie) => ({
      tree: fc.oneof(
        { maxDepth: 3, depthSize: 'xlarge' },
        letter,
        fc.constantFrom('-1', '0.3', '-1.5j', '(1 - 2j)'),
        {
          weight: 4,
          arbitrary: fc.tuple(tie('tree'), fc.constantFrom(...'+-**'), tie('tree')).map((p) => `(${p.join('')})`),
        },
        tie('tree').map((a) => `adjoint(${a})**2`),
      ),
    }))
    const readsBack = (text: string): void =>
      assertClose(op.toDense(op.toFormula(text, { hilbert }), { hilbert }), op.toDense(text, { hilbert }), 1e-10, text)
    fc.assert(fc.property(tree, readsBack), { seed: 4, numRuns: 25 })
  }
  const nine = { hilbert: { kind: 'spin', n: 9 } } as const
  for (const text of [
    'sum(Z(i) for i in sites)*sum(X(i) for i in sites)',
    'abs(sum(Z(i) for i in sites))*(X(0) - X(1))',
  ]) {
    const printed = op.toFormula(text, nine)
    assert.match(printed, /for S1 in/)
    assertClose(op.toSparse(printed, nine), op.toSparse(text, nine), 1e-12, printed)
  }
})

test('explain spells out the terms on particles, and the observables', async () => {
  const hilbert = { kind: 'particles', n: 2, dimensions: 1 } as const
  const hamiltonian = 'kinetic(mass=[1, 2]) + harmonic(w) - 3*pairPotential(exponent=-2, strength=0.5)'
  const well = op.potential(t.sum(t.exp(t.mul(-2, 'x'))))
  const spec = { hilbert, constants: { w: 1.5 }, hamiltonian, observables: { well } }
  const { operator, observables, emitted } = await explain(spec, { emit: 'formula' })
  assert.equal(emitted, 'kinetic(mass=[1, 2])\n+ harmonic(omega=1.5)\n- 3*pairPotential(strength=0.5, exponent=-2)')
  assert.equal(op.toFormula(emitted, { hilbert }), emitted)
  assert.match(operator, /harmonic\(omega=1.5\).*½ ω² Σ xᵢ²/s)
  assert.match(observables.well, /potential\(sum\(exp\(\(\(-2\)\*x\)\)\)\)/)
})

test('a script may give a formula wherever it gives an operator, and set the constants', async () => {
  const spec = { ...ising, state: { kind: 'fullSum' } } as const
  const psi = await compile(spec, { constants: { h: 3 } }).state({ device: 'js' })
  try {
    const { mean } = await psi.expect(op.ising({ h: 3 }))
    assertClose((await psi.expect(ising.hamiltonian)).mean, mean, 1e-12, 'expect')
    assertClose((await measure(spec, { device: 'js', constants: { h: '6/2' } })).energy.mean, mean, 1e-12, 'measure')
    const vmc = driver.vmc(psi, { hamiltonian: '-h*Z(0)' })
    await vmc.run(30, { showProgress: false, obs: { z: '[Z(i) for i in range(2)]' } })
    const { z } = await vmc.estimate({ z: '[Z(i) for i in range(2)]' })
    assert(z[0].mean > 0.8 && Math.abs(z[1].mean) < 0.2)
    assert.equal(vmc.log.z[1].iters.length, 30)
  } finally {
    psi.close()
  }
  assertClose((await exact(spec, { device: 'js', constants: { h: 0 } })).energies, [-4], 1e-12, 'exact')
  await assert.rejects(exact(spec, { constants: { H: 0 } }), /no constant H. Did you mean h\?/)
})

test('--set replaces a constant, and takes one value', async () => {
  const [path, js] = [saved(ising), ['--device', 'js']]
  assertClose((await command('exact', path, '--set', 'h=cos(pi/2)', ...js)).json.energies, [-4], 1e-12, 'exact')
  assert.match((await command('explain', path, '--set', 'h = −0.25')).text, /\+ 0.25 X₀/)
  for (const [flags, message] of [
    [['h=0,5'], /several values.*decimal point/],
    [['h'], /no name and value/],
    [['h=1', '--set', 'h=2'], /twice/],
    [['h=X(0)'], /--set h: X acts on/],
  ] as const)
    await assert.rejects(command('measure', path, '--set', ...flags), message)
})

test('a changed constant is another calculation, and another spelling is not', async () => {
  const out = scratch()
  await run(ising, { ...quietly, steps: 1, out })
  const again = { ...quietly, steps: 2, out, resume: true }
  await assert.rejects(run(ising, { ...again, constants: { h: 1.001 } }), /constants.h was 1 and is now 1.001/)
  assert.equal((await run({ ...ising, constants: { g: 2 }, hamiltonian: op.ising({ h: 'g/2' }) }, again)).steps, 2)
})

test('an error in a formula has its line and column in the file, however the text is written', async () => {
  const head = 'graph: {kind: chain, length: 4}\nhilbert: {kind: spin}\n'
  const json = '{"hilbert": {"kind": "spin", "n": 2},\n "hamiltonian": "X(0) \\u2212\\n\\t Q(1)"}'
  const texts = [
    'hamiltonian: X(0) + Q(1)',
    'hamiltonian: X(0)\n    + Q(1)',
    'hamiltonian: |  # a comment\n  X(0)  # the field\n\n    + Q(1)\n',
    'hamiltonian: >-\r\n  X(0)\r\n  + Q(1)\r\n',
    'hamiltonian: >\n  X(0)  # the field\n  + Q(1)\n',
    "hamiltonian: 'X(0) # it''s the field\n  + Q(1)'",
    'hamiltonian: "X(0) +\\\n  \\x20Q(1)"',
    'hamiltonian: {kind: sum, terms: [1, {kind: ising, h: 2*Q}]}',
    'hamiltonian: 1\nobservables:\n  a:\n    - X(0)\n    - "[Q(i) for i in sites]"',
    'hamiltonian: 1\nconstants: {a: [1, 2*Q]}',
  ]
  for (const text of [...texts.map((text) => head + text), json]) {
    const lines = text.slice(0, text.indexOf('Q')).split('\n')
    const place = new RegExp(`, line ${lines.length}, column ${lines.at(-1).length + 1}: .*the name Q is unknown`)
    await assert.rejects(command('explain', saved(text, text === json ? '.json' : '.yaml')), place)
  }
  for (const text of [
    '{a: SS(0, 1)}',
    '\n  a: [[Z(i)*Z(j) for j in sites] for i in sites]',
    '\n  a: [Z(i) for i in sites]',
  ])
    await assert.rejects(command('explain', saved(`${head}hamiltonian: 1\nobservables: ${text}`, '.yaml')), /in quotes/)
})

test('an error of the compiler names the formula, and no key inside what that gave', async () => {
  const observables = { m: '[2*abs(A) for A in [Z(0), X(0)]]' }
  await assert.rejects(explain({ ...spins, hamiltonian: 'Z(0) + 2*abs(X(0))' }), { path: ['hamiltonian'] })
  await assert.rejects(explain({ ...spins, hamiltonian: 1, observables }), { path: ['observables', 'm', 1] })
  await assert.rejects(explain({ ...spins, hamiltonian: ['Z(0)', 'X(0)'] }), /put a \| after the key/)
  await assert.rejects(explain({ ...spins, hamiltonian: 'ising' }), /\{kind: ising, …\}/)
})
