import assert from 'node:assert/strict'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { test } from 'node:test'
import Ajv from 'ajv'
import fc from 'fast-check'
import { compileProblem } from '../../../compiler/problem/problem.ts'
import { make } from '../../../dsl/base/codec.ts'
import { KetgraphError, orThrow } from '../../../dsl/base/error.ts'
import { fingerprint } from '../../../dsl/base/fingerprint.ts'
import { limits } from '../../../dsl/base/limits.ts'
import { Spec, specSchema } from '../../../dsl/spec/spec.ts'
import { explain } from '../../../runtime/api/explain.ts'
import { readSpec } from '../../../runtime/files/data-file.ts'
import { parseSpec } from '../../../runtime/files/spec-text.ts'
import { decodeText } from '../../../runtime/files/text.ts'
import { damaged } from '../../support/damage.ts'
import { busyRing, fixture, readJson, ring, scratch } from '../../support/runs.ts'

const yaml = `graph: { kind: chain, length: 4 }
hilbert: { kind: spin, s: 0.5, totalSz: 0 }
hamiltonian: { kind: heisenberg }
model: { kind: rbm }
optimizer: { kind: sgd, learningRate: 1e-3 }
`
const expected = {
  graph: { kind: 'chain', length: 4 },
  hilbert: { kind: 'spin', s: 0.5, totalSz: 0 },
  hamiltonian: { kind: 'heisenberg' },
  model: { kind: 'rbm' },
  optimizer: { kind: 'sgd', learningRate: 0.001 },
}
const json = JSON.stringify(expected, null, 1)

function read(content, extension = '.yaml') {
  const path = scratch(extension)
  writeFileSync(path, content)
  return readSpec(path)
}

test('a spec reads the same however it was saved', async () => {
  for (const [text, comment, extension] of [
    [yaml, '#', '.yml'],
    [json, '//', '.json'],
  ])
    for (const saved of [
      text,
      `\ufeff${text}`,
      text.replaceAll('\n', '\r\n'),
      text.replaceAll('\n', '\r'),
      `\`\`\`yaml\n${text.replaceAll(' ', '\u00a0')}\n\`\`\``,
      Buffer.from(`\ufeff${text}`, 'utf16le'),
      Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
      Buffer.from(text, 'utf16le'),
      Buffer.from(`${comment} Néel, spin ½\n${text}`, 'latin1'),
    ])
      assert.deepEqual(await read(saved, extension), expected)
  assert.deepEqual(await read(json, ''), expected)
  assert.equal((await read(yaml.replace('Sz: 0', 'Sz: \u22121'))).hilbert.totalSz, -1)
})

test("NetKet's spellings read as ours", async () => {
  const theirs = yaml
    .replace('totalSz', 'total_sz')
    .replace('rbm', 'RBM')
    .replace('heisenberg', 'Heisenberg')
    .replace('sgd, learningRate', 'Sgd, learning_rate')
  assert.deepEqual(await read(`${theirs}n_iter: 7`), { ...expected, steps: 7 })
})

test('a wrong or ambiguous file is refused with its line and the cause', async () => {
  for (const [text, extension, message] of [
    [yaml.replace('0.5', '0,5'), '.yaml', /line 2: 0,5 looks like a number with a decimal comma.*0\.5/],
    [`${yaml}preconditioner:\n  kind: sr\n  diagShift: 0,01`, '.yaml', /line 8: preconditioner.diagShift.*0\.01/],
    [json.replace('0.5', '0,5'), '.json', /line 8: 0,5 looks like/],
    [`${yaml}model: { kind: jastrow }`, '.yaml', /line 6: the key model is repeated from line 4/],
    [json.replace('"s"', '"s": 1, "s"'), '.json', /line 8: the key s is repeated/],
    [yaml.replace('totalSz: 0', 'totalSz: 0, total_sz: 1'), '.yaml', /line 2: .*given twice/],
    [yaml.replace('length', 'lenght'), '.yaml', /line 1: graph.lenght: this key is unknown. Did you mean length\?/],
    [`${yaml}---\n${yaml}`, '.yaml', /line 6: a second YAML document/],
    [json.slice(0, 60), '.json', /ends before its brackets close/],
    [Buffer.from(`${yaml}observables: { Néel: 1 }`, 'latin1'), '.yaml', /line 6: .*unknown encoding/],
    [' \n', '.yaml', /empty/],
    [readFileSync(fixture('netket/state.mpack')), '.yaml', /not text/],
  ] as const)
    await assert.rejects(read(text, extension), { name: 'KetgraphError', badInput: true, message })
})

test('a spec past a limit is refused', async () => {
  const laughs = Array.from({ length: 30 }, (_, i) => `a${i + 1}: &a${i + 1} [*a${i}, *a${i}]`).join('\n')
  for (const [text, extension] of [
    [`a0: &a0 [1]\n${laughs}`, '.yaml'],
    ['['.repeat(1e5), '.yaml'],
    ['{a: '.repeat(2e4), '.yaml'],
    ['['.repeat(1e5), '.json'],
    [`#${' '.repeat(limits.yamlBytes)}`, '.yaml'],
  ])
    await assert.rejects(read(text, extension), { kind: 'limit' })
  for (const change of [
    { graph: { kind: 'square', length: 1e6 } },
    { model: { kind: 'rbm', alpha: 1e9 } },
    { state: { kind: 'monteCarlo', nSamples: 1e12 } },
  ])
    await assert.rejects(explain({ ...ring, ...change }), { kind: 'limit' })
})

async function ourErrorOrValue(work) {
  try {
    await work()
  } catch (error) {
    if (!(error instanceof KetgraphError)) throw error
  }
}

test('a damaged text gives one of our errors, or a spec', () =>
  fc.assert(
    fc.asyncProperty(
      fc.oneof(
        fc.tuple(
          fc.constant('yaml'),
          damaged(Buffer.from(`${yaml}observables: {a: &a {kind: sigmaz, site: 1}, b: *a}`)),
        ),
        fc.tuple(fc.constant('json'), damaged(Buffer.from(JSON.stringify(busyRing)))),
      ),
      ([format, bytes]) =>
        ourErrorOrValue(async () => orThrow(compileProblem((await parseSpec(decodeText(bytes), format)).value))),
    ),
    { seed: 1, numRuns: Number(process.env.FUZZ ?? 400) },
  ))

const references = readdirSync(fixture('reference')).map((name) => readJson(fixture(`reference/${name}/spec.json`)))

test('a spec with any one value replaced gives one of our errors, or compiles', () => {
  const places = (value) =>
    Object.entries(value).flatMap(([key, part]) => [
      [value, key],
      ...(typeof part === 'object' && part !== null ? places(part).slice(0, 20) : []),
    ])
  const odd = fc.constantFrom(0, 1, 2, -1, 0.5, 3, 1e9, 1e300, null, true, '', 'i', [], [0], [1, 1], [[]], {})
  return fc.assert(
    fc.asyncProperty(fc.constantFrom(...references), fc.nat(), odd, (reference, place, value) => {
      const spec = structuredClone(reference)
      const all = places(spec)
      const [parent, key] = all[place % all.length]
      parent[key] = value
      return ourErrorOrValue(() => explain(spec))
    }),
    { seed: 2, numRuns: Number(process.env.FUZZ ?? 250) },
  )
})

test('the JSON Schema takes every reference spec, and refuses a wrong one', () => {
  const valid = new Ajv({ inlineRefs: false, messages: false }).compile(specSchema())
  for (const spec of [...references, busyRing]) assert(valid(spec), JSON.stringify(spec).slice(0, 300))
  for (const change of [{ stepz: 1 }, { model: { kind: 'rbm', alpha: 'two' } }, { observables: { a: { kind: 'x' } } }])
    assert(!valid({ ...ring, ...change }))
})

test('an observable may have any name', () => {
  const observables = JSON.parse('{"kind": {"re": 1, "__proto__": 2}, "a.b": {"kind": "sigmaz", "site": 0}}')
  assert.equal(JSON.stringify(make(Spec, { ...ring, observables }).observables), JSON.stringify(observables))
})

test('a fingerprint ignores the order of keys, and reads a shared part once', () => {
  assert.equal(fingerprint({ a: 1, b: [2] }), fingerprint({ b: [2], a: 1 }))
  assert.notEqual(fingerprint([1, 2]), fingerprint([2, 1]))
  const tower = (leaf) => Array.from({ length: 2e4 }).reduce((part) => [part, part], leaf)
  assert.notEqual(fingerprint(tower(1)), fingerprint(tower(2)))
})
