import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import * as c from '../../dsl/base/codec.ts'
import { KetgraphError } from '../../dsl/base/error.ts'
import { Graph } from '../../dsl/graph/graph.ts'
import { Symmetries } from '../../dsl/group/symmetries.ts'
import { Hilbert } from '../../dsl/hilbert/hilbert.ts'
import { seeded } from '../../dsl/base/random.ts'

const Tree = c.recursive('tree', 'a tree', () =>
  c.variant(
    'a tree',
    {
      leaf: c.struct(
        { value: c.scalar },
        { leafSize: c.oneOrList(c.count), side: c.oneOf('left', 'farRight') },
        { n: 'leafSize' },
      ),
      branch: c.struct({ parts: c.list(Tree) }, { named: c.dictionary(Tree) }),
    },
    { Twig: 'leaf' },
  ),
)

const number = fc.integer().map((n) => n / 8)
const { tree } = fc.letrec((tie) => ({
  tree: fc.oneof(
    { maxDepth: 3 },
    fc.record(
      {
        kind: fc.constant('leaf'),
        value: fc.oneof(number, fc.record({ re: number, im: number })),
        leafSize: fc.constantFrom(1, [2, 3]),
        side: fc.constantFrom('left', 'farRight'),
      },
      { requiredKeys: ['kind', 'value'] },
    ),
    fc.record({
      kind: fc.constant('branch'),
      parts: fc.array(tie('tree'), { maxLength: 3 }),
      named: fc.dictionary(fc.constantFrom('a', '__proto__', 'constructor', ''), tie('tree'), { maxKeys: 2 }),
    }),
  ),
}))

const isFrozen = (value) =>
  typeof value !== 'object' || (Object.isFrozen(value) && Object.values(value).every(isFrozen))

test('decoding gives a frozen copy, which survives JSON', () => {
  const law = fc.property(tree, (given) => {
    const decoded = c.make(Tree, given)
    assert.ok(isFrozen(decoded) && !Object.isFrozen(given))
    assert.deepEqual(decoded, JSON.parse(JSON.stringify(given)))
    assert.deepEqual(c.make(Tree, JSON.parse(JSON.stringify(decoded))), decoded)
    assert.equal(c.make(Tree, decoded), decoded)
  })
  fc.assert(law, { seed: 1 })
})

test('anything gives a value or one of our errors', () => {
  const key = fc.constantFrom('kind', 'value', 'parts', 'length', 'extent', 'edges', 'factors', 'n', 'toString', '\n')
  const values = [
    fc.constantFrom('leaf', 'branch', 'chain', 'edges', 'tensor', 'constructor', '1,5\n', null),
    fc.double(),
  ]
  const anything = fc.anything({
    key,
    values,
    withBigInt: true,
    withTypedArray: true,
    withNullPrototype: true,
    maxDepth: 3,
  })
  const law = fc.property(anything, (value) => {
    for (const codec of [Tree, Graph, Hilbert, Symmetries]) {
      const { left } = c.decode(codec, value)
      assert.ok(
        !left || (left instanceof KetgraphError && left.problem && left.remedy && !/undefined/.test(left.message)),
      )
    }
  })
  fc.assert(law, { seed: 2, numRuns: 500 })
})

test('other spellings, null options and typed arrays read as ours', () => {
  const want = { kind: 'leaf', value: 1, leafSize: [2, 3], side: 'farRight' }
  assert.deepEqual(c.make(Tree, { kind: 'LEAF', Value: 1, leaf_size: Int32Array.of(2, 3), side: 'far_right' }), want)
  assert.deepEqual(c.make(Tree, { kind: 'Twig', value: 1, n: 2, side: null }), { kind: 'leaf', value: 1, leafSize: 2 })
})

test('an error names the path, the cause and the way out', () => {
  const inBranch = (leaf) => ({
    kind: 'branch',
    parts: [],
    named: { '0': { kind: 'branch', parts: [{ kind: 'leaf', ...leaf }] } },
  })
  for (const [leaf, path, message] of [
    [{ vaule: 1 }, ['vaule'], /unknown. Did you mean value\?$/],
    [{}, ['value'], /missing. Give a number, or \{re, im\}/],
    [{ value: { re: 1, im: NaN } }, ['value', 'im'], /expected a number, but found NaN/],
    [{ value: '0,5' }, ['value'], /decimal point in place of the comma: 0.5/],
    [{ value: 1, leafSize: [1, 0] }, ['leafSize', 1], /1 or more, but found 0/],
    [{ value: 1, leafSize: 1, leaf_size: 1 }, ['leaf_size'], /given twice/],
    [{ value: 1, side: 'lfet' }, ['side'], /one of left, farRight/],
    [{ kind: 'laef' }, ['kind'], /names no kind of tree. Did you mean leaf\?/],
  ] as const)
    assert.throws(() => c.make(Tree, inBranch(leaf)), {
      kind: 'spec',
      path: ['named', '0', 'parts', 0, ...path],
      message,
    })
})

test('constructors may nest and share without bound, and raw data is refused past the limit', () => {
  let built = c.make(Tree, { kind: 'leaf', value: 0 })
  for (let i = 0; i < 20_000; i++) built = c.make(Tree, { kind: 'branch', parts: [built, built] })
  assert.equal(built.parts[0], built.parts[1])
  const cyclic = { kind: 'branch', parts: [] }
  cyclic.parts.push(cyclic)
  assert.throws(() => c.make(Tree, cyclic), /deeper than the limit of 200/)
})

test('raw data that shares its parts is read once, and afresh in each call', () => {
  const leaf = { kind: 'leaf', value: 0 }
  let shared = leaf
  for (let i = 0; i < 60; i++) shared = { kind: 'branch', parts: [shared, shared] }
  const { parts } = c.make(Tree, shared)
  assert.equal(parts[0], parts[1])
  leaf.value = NaN
  assert.throws(() => c.make(Tree, shared), /found NaN/)
})

test('a codec carries its JSON Schema', () => {
  const definitions = new Map()
  assert.deepEqual(Tree.schema(definitions), { $ref: '#/definitions/tree' })
  const [leaf, branch] = definitions.get('tree').oneOf
  assert.deepEqual([leaf.required, leaf.additionalProperties], [['kind', 'value'], false])
  assert.deepEqual(branch.properties.parts.items, { $ref: '#/definitions/tree' })
})

test('the host generator repeats for one seed, and its streams are uncorrelated unit Gaussians', () => {
  const draw = (...key) => Array.from({ length: 10_000 }, seeded(...key).normal)
  const meanProduct = (a, b) => a.reduce((sum, x, i) => sum + x * b[i], 0) / a.length
  const first = draw(1)
  assert.deepEqual(draw(1), first)
  assert.ok(Math.abs(meanProduct(first, first) - 1) < 0.05)
  for (const other of [draw(2), draw(1, 0), draw(2 ** 32 + 1), first.map(() => 1)])
    assert.ok(Math.abs(meanProduct(first, other)) < 0.035)
})
