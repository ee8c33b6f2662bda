// The energies are PySCF's: see fixtures/molecules/README.md.
import assert from 'node:assert/strict'
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs'
import { basename } from 'node:path'
import { test } from 'node:test'
import { compile, exact, measure, model, op, readSpec, tensor as t } from '../../index.ts'
import { distinctRows } from '../../runtime/engine/distinct.ts'
import { Engine } from '../../runtime/engine/engine.ts'
import { deviceNames } from '../support/devices.ts'
import { captureNotes, command, fixture, saved, scratch } from '../support/runs.ts'
import { assertClose, assertHistogram, rough, sampled, testState } from '../support/states.ts'

captureNotes()

const h4 = readFileSync(fixture('molecules/h4.fcidump'), 'utf8')
const H4 = -2.132443327
const specOf = (text, keys = {}) => ({ hamiltonian: { kind: 'fcidump', text }, ...keys }) as never
const ground = async (spec) => (await exact(spec, { device: 'js' })).energies[0]
const near = (got, want) => assert(Math.abs(got - want) < 1e-8, `${got}, expected ${want}`)

test('full CI, of files as different programs write them', async () => {
  for (const name of ['h4', 'h4-slash', 'h4-levels'])
    near(await ground({ hamiltonian: op.fcidump({ file: fixture(`molecules/${name}.fcidump`) }) }), H4)
  const water = await readSpec(fixture('../../examples/water.yaml'))
  assert.deepEqual(water.hilbert, { kind: 'fermions', nOrbitals: 7, s: 0.5, nFermionsPerSpin: [5, 5] })
  near(await ground(water), -75.012647119)
  const hartreeFock = [1, 1, 1, 1, 1, 0, 0]
  near(op.connections(water.hamiltonian, water, [...hartreeFock, ...hartreeFock])[0].element.re, -74.9630631297)
})

const INTEGRAL = /^ *(\S+) +(\d) +(\d) +(\d) +(\d)$/gm

test('a file reads the same however it was saved', async () => {
  const variants = [
    `\ufeff${h4.replaceAll('\n', '\r\n')}\x1a`,
    `H4 in a minimal basis\n\n${h4.toLowerCase().replace('&fci', '$fci').replace('&end', '$end ! of the header')}`,
    h4.replace(INTEGRAL, (_, value, ...rest) =>
      [Number(value).toExponential(16).replace('e', 'D'), ...rest.slice(0, 4)].join(',\t'),
    ),
    h4.replace(INTEGRAL, (line, value, i, j, k, l) => (i === '0' ? line : `${line}\n${value} ${j} ${i} ${l} ${k}`)),
    h4.replace(INTEGRAL, (line, _, i, j, k, l) => (+(i + j) < +(k + l) ? '' : line)).trimEnd(),
    h4.replace('&END', '&END\n1.0-100 1 0 0 0'),
  ]
  for (const text of variants) near(await ground(specOf(text)), H4)
})

test('a damaged file is refused, with its line', async () => {
  const lines = h4.trimEnd().split('\n')
  const withLine = (n, text) => lines.with(n - 1, text).join('\n')
  const cases = [
    [lines.slice(0, 40).join('\n'), /line 40: the file ends here with no core energy/],
    [h4.slice(0, h4.lastIndexOf('0  0')), new RegExp(`line ${lines.length}: expected a number and four indices`)],
    [withLine(9, '0.1x 1 1 1 1'), /line 9: expected a number/],
    [withLine(9, '1e999 1 1 1 1'), /line 9: expected a number/],
    [withLine(9, '0.1 1 5 1 1'), /line 9: there is no orbital 5/],
    [withLine(9, '0.1 1 0 1 1'), /line 9: the indices 1 0 1 1 name no integral/],
    [withLine(9, '0.3 1 1 1 2'), /line 9: this integral is 0.3, but its image on line 6/],
    [withLine(9, '(0.1,0.2) 1 1 1 1'), /line 9: the integral is complex/],
    [withLine(9, '0.0 0 0 0 0'), /line 9 has the indices 0 0 0 0 too.*unrestricted/],
    [withLine(3, 'IUHF=1,'), /line 3: IUHF marks the integrals as unrestricted/],
    [withLine(3, 'UHF=.TRUE.,'), /line 3: UHF marks/],
    [withLine(4, ''), /line 1: the header that starts here has no end/],
    [h4.replace('MS2=0', 'MS2=1'), /line 1: no state of NORB=4/],
    ['', /line 1: there is no header/],
  ] as const
  for (const [text, message] of cases) assert.throws(() => compile(specOf(text)), message)
  const file = saved(withLine(9, '?'), '.fcidump')
  const spec = saved(`steps: 1\nhamiltonian: {kind: fcidump, file: ${basename(file)}}`, '.yaml')
  await assert.rejects(command('exact', spec), /yaml, line 2: hamiltonian.file: run\d+.fcidump, line 9: expected/)
})

test('the file gives the keys that the space lacks', () => {
  const spaceOf = (hilbert, text = h4) => compile(specOf(text, { hilbert })).spec.hilbert
  const base = { kind: 'fermions', nOrbitals: 4, s: 0.5 }
  assert.deepEqual(spaceOf(undefined, h4.replace('MS2=0', 'MS2=2')), { ...base, nFermionsPerSpin: [1, 3] })
  assert.deepEqual(spaceOf({ kind: 'fermions', nFermions: 3 }), { ...base, nFermions: 3 })
  assert.deepEqual(spaceOf(base), base)
  assert.throws(() => spaceOf({ ...base, nOrbitals: 5 }), /the molecule needs fermions with s = 0.5 on 4 orbitals/)
  assert.throws(() => compile({ hamiltonian: 1 } as never), /hilbert: this key is missing/)
})

test('a checkpoint follows the integrals, and not their path', async () => {
  const [file, other, out] = [saved(h4, '.fcidump'), scratch('.fcidump'), scratch()]
  const run = (path, steps, ...flags) => {
    const keys = { model: { kind: 'slater' }, state: { kind: 'fullSum' }, steps }
    const spec = saved({ hamiltonian: { kind: 'fcidump', file: basename(path) }, ...keys })
    return command('run', spec, '--out', out, '--device', 'js', '--quiet', ...flags)
  }
  await run(file, 1)
  copyFileSync(fixture('molecules/h4-slash.fcidump'), other)
  assert.equal((await run(other, 2, '--resume')).json.steps, 2)
  writeFileSync(other, h4.replace('2.083173338934155', '2.0832'))
  await assert.rejects(run(other, 3, '--resume'), /another calculation: hamiltonian.text has changed\./)
})

/** Zero wherever an odd number of electrons is outside the two lowest orbitals, so no single excitation leads on. */
const evenOnly = model.define((x) => {
  const excited = t.sum(t.mul(x, [0, 0, 1, 1, 0, 0, 1, 1]))
  return t.add(t.log(t.sub(1, t.mod(excited, 2))), t.sum(t.mul(x, [0.5, 0.3, 0, -0.1, 0.4, 0.1, 0.1, 0])))
})

for (const device of deviceNames)
  test(`the sampler excitation reaches double excitations, ${device}`, async () => {
    const sampler = { kind: 'excitation', nChains: 4, sweepSize: 48 }
    await assertHistogram(
      await testState(sampled(specOf(h4, { model: evenOnly }), sampler, { nSamples: 2048 }), { device }),
    )
  })

test('a small molecule is listed, and a large one is sampled by excitations', async () => {
  const large = h4.replace(/NORB= *4,NELEC= *4/, 'NORB=12,NELEC=12')
  for (const [text, sampler] of [
    [h4, /sampler exact/],
    [large, /sampler excitation/],
  ] as const)
    assert.match((await testState(specOf(text, { model: { kind: 'rbm' } }))).description, sampler)
})

test('excitations that flip spins follow |ψ|² for a determinant', async () => {
  const spec = specOf(h4, { hilbert: { kind: 'fermions', nFermions: 3 }, model: { kind: 'slater', generalized: true } })
  await assertHistogram(await testState(sampled(spec, { kind: 'excitation', sweepSize: 32 }, { nSamples: 4096 })))
})

test('a configuration that is drawn many times is evaluated once', async (context) => {
  const { rows, count, rowOf } = distinctRows(Float64Array.of(0, 1, 1, 0, 0, 1, 1, 1, 1, 0), 2)
  assert.deepEqual([[...rows], count, [...rowOf]], [[0, 1, 1, 0, 1, 1], 3, [0, 1, 0, 2, 1]])

  const state = rough(await testState(specOf(h4, { model: { kind: 'rbm', paramDtype: 'complex' } })))
  const { hamiltonian } = state.problem.spec
  const samples = await state.sample()
  const [{ localValues }, launched] = [Engine.prototype, []]
  context.mock.method(Engine.prototype, 'localValues', async function (group) {
    const evaluator = await localValues.call(this, group)
    return { ...evaluator, launch: (rows, ...rest) => (launched.push(rows), evaluator.launch(rows, ...rest)) }
  })
  const { mean } = await state.expect(hamiltonian)
  const distinct = new Map(samples.map((x) => [String(x), x]))
  assert.deepEqual(launched, [distinct.size])
  const alone = new Map()
  for (const [key, x] of distinct) alone.set(key, (await state.localValues(hamiltonian, [x]))[0].re)
  assertClose(mean, samples.reduce((sum, x) => sum + alone.get(String(x)), 0) / samples.length, 1e-12)
})

for (const device of deviceNames)
  test(`the gradient and SR of merged samples are those of all samples, ${device}`, async (context) => {
    const model = { kind: 'rbm', paramDtype: 'complex' }
    const spec = sampled(specOf(h4, { model }), { kind: 'exact' }, { nSamples: 8192 })
    const state = rough(await testState(spec, { device }))
    const { values } = await state.gradientValues(state.problem.spec.hamiltonian)
    // Equal samples need not have equal values.
    const uneven = { re: values.re, im: values.im.map((x, n) => x + Math.sin(n)) }
    const sr = { diagShift: 0.01 }
    const whole = await state.withEnsemble((ensemble) =>
      ensemble.withBatch('test', async (jacobian, batch) => [
        await jacobian.gradient(batch, uneven),
        await jacobian.naturalGradient(batch, uneven, sr),
      ]),
    )
    const { mock } = context.mock.method(Engine.prototype, 'holdDistinct')
    const merged = [await state.direction(uneven), await state.direction(uneven, sr)]
    assertClose(merged, whole, state.precision === 'f64' ? 1e-7 : 3e-3)
    assert.deepEqual(
      mock.calls.map((call) => call.arguments[0].length <= 64 * 8),
      [true, true],
    )
  })

test('samples that are all one configuration draw a warning, unless the state is an eigenstate', async () => {
  // ψ is a product of spins that lean a little towards x, which is the ground state if the field leans as much.
  const warningsAt = async (field, lean) => {
    const spec = {
      hilbert: { kind: 'spin', n: 4 },
      hamiltonian: `-sum(Z(i) + ${field}*X(i) for i in range(4))`,
      model: model.define((x, param) => t.mul(t.sum(x), param('a', [], { init: { kind: 'constant', value: lean } }))),
    }
    return (await measure(sampled(spec, { kind: 'exact' }), { device: 'js' })).warnings
  }
  for (const lean of [5, 400])
    assert.match(String(await warningsAt(0.5, lean)), /100% of the samples are one .* variance .* at least 1\.0,/)
  assert.deepEqual(await warningsAt(1 / Math.sinh(10), 5), [])
  assert.deepEqual(await warningsAt(0, 5), [])
  assert.deepEqual(await warningsAt(0.5, 0.7), [])
})
