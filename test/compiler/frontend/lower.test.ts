import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { interpret } from '../../../compiler/graph/interpret.ts'
import { LOG_ZERO, topological } from '../../../compiler/graph/node.ts'
import { elaborateFunction } from '../../../compiler/frontend/elaborate.ts'
import { lowering } from '../../../compiler/frontend/lower.ts'
import { openScope } from '../../../compiler/frontend/scope.ts'
import { make } from '../../../dsl/base/codec.ts'
import { KetgraphError } from '../../../dsl/base/error.ts'
import * as t from '../../../dsl/tensor/index.ts'
import { functionNames, signatures } from '../../../dsl/tensor/signatures.ts'
import { Tensor } from '../../../dsl/tensor/tensor.ts'

const spaceOf = (size: number) => ({ kind: 'continuous', size, nParticles: size, dimensions: 1 }) as const
const lower = (tensor, size = 6) => lowering(openScope({ space: spaceOf(size) }))(tensor)

function at(tensor, x = [1, 2, 3, 4, 5, 6]) {
  const node = lower(tensor, x.length)
  const [{ re, im }] = interpret([node], { inputs: { values: { re: Float64Array.from(x) } }, parameters: assert.fail })
  return { shape: node.shape, re: [...re], im: im && [...im] }
}

function close(found: number[], wanted: number[], what = '') {
  assert.equal(found.length, wanted.length, what)
  found.forEach((x, i) =>
    assert.ok(Math.abs(x - wanted[i]) < 1e-12 * (1 + Math.abs(x)), `${what}: ${found} ≠ ${wanted}`),
  )
}

const m = t.reshape(t.x, [2, -1])

test('each function has its closed form', () => {
  const selu = (x) => 1.0507009873554805 * (x > 0 ? x : 1.6732632423543772 * Math.expm1(x))
  const forms = {
    identity: (x) => x,
    neg: (x) => -x,
    square: (x) => x * x,
    logCosh: (x) => Math.log(Math.cosh(x)),
    logSinh: (x) => Math.log(Math.sinh(x)),
    logTanh: (x) => Math.log(Math.tanh(x)),
    sigmoid: (x) => 1 / (1 + Math.exp(-x)),
    silu: (x) => x / (1 + Math.exp(-x)),
    softplus: (x) => Math.log(1 + Math.exp(x)),
    gelu: (x) => (x / 2) * (1 + Math.tanh(Math.sqrt(2 / Math.PI) * (x + 0.044715 * x ** 3))),
    relu: (x) => Math.max(x, 0),
    reimRelu: (x) => Math.max(x, 0),
    leakyRelu: (x) => Math.max(x, x / 100),
    elu: (x) => (x > 0 ? x : Math.expm1(x)),
    selu,
    reimSelu: selu,
    real: (x) => x,
    imag: () => 0,
    conj: (x) => x,
    angle: (x) => Math.atan2(0, x),
    detach: (x) => x,
  }
  for (const name of functionNames) {
    const form = forms[name] ?? Math[name]
    const points = [-3.2, -0.5, 0, 0.3, 2.5].filter((x) => Number.isFinite(form(x)))
    close(at(t.activate(name, t.x), points).re, points.map(form), name)
  }
  const z = t.complex(t.x, -0.5)
  close(at(t.reimSelu(z), [0.3]).im, [selu(-0.5 * Math.SQRT2) / Math.SQRT2])
  close(at(t.abs(z), [1.2]).re, [1.3])
  close(at(t.angle(z), [0.5]).re, [-Math.PI / 4])
})

test('operations give the values and shapes that NumPy does', () => {
  const cases = [
    [t.add(m, [10, 20, 30], [[0], [100]]), [2, 3], [11, 22, 33, 114, 125, 136]],
    [t.pow(t.sub(t.x, 4), 3), [6], [-27, -8, -1, 0, 1, 8]],
    [t.pow(t.slice(t.x, 3, 4), -1.5), [1], [1 / 8]],
    [t.pow(2, t.slice(t.x, -2)), [2], [32, 64]],
    [t.mod(t.neg(t.x), 4), [6], [3, 2, 1, 0, 3, 2]],
    [t.select(t.less(t.x, 3), t.minimum(t.x, 1.5), t.maximum(t.x, 5)), [6], [1, 1.5, 5, 5, 5, 6]],
    [t.sum(m, 0), [3], [5, 7, 9]],
    [t.mean(m, -1, { keepDims: true }), [2, 1], [2, 5]],
    [t.max(m, [1]), [2], [3, 6]],
    [t.min(m), [], [1]],
    [t.softmax(t.log(m), 0), [2, 3], [1 / 5, 2 / 7, 3 / 9, 4 / 5, 5 / 7, 6 / 9]],
    [t.exp(t.logSoftmax(t.log(m))), [2, 3], [1 / 6, 2 / 6, 3 / 6, 4 / 15, 5 / 15, 6 / 15]],
    [t.logSumExp(t.add(1000, t.log(m)), 1, { weights: [2, 0, 1] }), [2], [1000 + Math.log(5), 1000 + Math.log(14)]],
    [t.matmul(m, t.transpose(m)), [2, 2], [14, 32, 32, 77]],
    [t.matmul([1, -1], m), [3], [-3, -3, -3]],
    [t.matmul(t.reshape(t.x, [2, 1, 1, 3]), t.reshape(t.x, [2, 3, 1])), [2, 2, 1, 1], [14, 32, 32, 77]],
    [t.einsum('ij,j,i->i', m, [1, 0, 1], [1, -1]), [2], [4, -10]],
    [t.einsum('ijk->ki', t.reshape(t.x, [3, 1, 2])), [2, 3], [1, 3, 5, 2, 4, 6]],
    [t.inverse(t.slice(m, 0, 2, 1)), [2, 2], [-5 / 3, 2 / 3, 4 / 3, -1 / 3]],
    [t.logDet(t.stack([t.slice(m, 0, 2, 1), t.gather(m, [2, 0], 1)])), [2], [Math.log(3), Math.log(6)]],
    [t.concat([m, [[0], [9]]], 1), [2, 4], [1, 2, 3, 0, 4, 5, 6, 9]],
    [t.gather(m, [[2, -1]], 1), [2, 1, 2], [3, 0, 6, 0]],
    [
      t.lookup(
        [
          [7, 8],
          [9, 10],
        ],
        t.less(4, t.slice(t.x, 3, 5)),
      ),
      [2, 2],
      [7, 8, 9, 10],
    ],
    [t.occupied(t.mod(t.x, 2), 3), [3], [0, 2, 4]],
    [t.broadcast(t.range(t.length(m, 0)), [t.div(t.length(m), 3), 2]), [2, 2], [0, 1, 0, 1]],
    [
      t.orbit(t.matmul(m, [1, 0, -2]), [
        [0, 1, 2, 3, 4, 5],
        [5, 0, 1, 2, 3, 4],
      ]),
      [2, 2],
      [-5, -8, 2, -7],
    ],
  ]
  cases.forEach(([tensor, shape, values], i) => {
    assert.deepEqual(at(tensor).shape, shape, `case ${i}`)
    close(at(tensor).re, values as number[], `case ${i}`)
  })
})

test('a sum with signs gives iπ when negative, and no NaN when zero', () => {
  const signed = t.logSumExp(t.log(t.x), 0, { weights: [1, -1] })
  assert.deepEqual(at(signed, [1, 2]).im, [Math.PI])
  close(at(signed, [1, 4]).re, [Math.log(3)])
  assert.deepEqual(at(signed, [1, 1]), { shape: [], re: [LOG_ZERO], im: [0] })
  assert.deepEqual(at(t.logSumExp(t.complex(t.x, 1), 0, { weights: [1, -1] }), [0, 0]).re, [LOG_ZERO])
  assert.equal(at(t.logSumExp(t.x, 0, { weights: [1, 0.5] }), [1, 1]).im, undefined)
})

test('an error names the operation and the shapes', () => {
  const cases = [
    [t.matmul(t.x, t.parameter('w', [5, 2])), /matmul cannot take the shapes \[6\] and \[5, 2\] \(w\)/],
    [t.add(m, 1, t.x), /add cannot take the shapes \[2, 3\] and \[6\]/],
    [t.einsum('ij,j->i', m, t.x), /einsum ij,j->i cannot take the shapes \[2, 3\] and \[6\].*named j/],
    [t.reshape(t.x, [4, -1]), /reshape cannot take the shape \[6\] to \[4, -1\]/],
    [t.concat([m, t.transpose(m)]), /concat cannot take the shapes \[2, 3\] and \[3, 2\]/],
    [t.sum(m, 2), /sum cannot take the shape \[2, 3\] along axis 2/],
    [t.logDet(m), /logDet cannot take the shape \[2, 3\]/],
    [t.gather(t.x, [6]), /gather cannot take the shapes \[6\] and \[1\] with the index 6/],
    [t.gather(t.x, t.x), /Use lookup/],
    [t.parameter('w', [t.div(t.length(t.x), 4)]), /a length of parameter cannot be 1.5/],
    [t.add(t.parameter('w', [1]), t.parameter('w', [2])), /w is used as real \[1\] in params and as real \[2\]/],
    [t.relu(t.complex(t.x, 1)), /relu takes real numbers.*reimRelu/],
    [t.parameter('w', [1e5, 1e5]), /number of parameters up to w is 10,000,000,000/],
    [t.range(1e10), /limit/],
    [t.oneHot, /continuous space/],
  ]
  for (const [tensor, message] of cases) assert.throws(() => lower(tensor), { name: 'KetgraphError', message })
  assert.throws(() => t.add(t.x, undefined), /add\.of\[1\]: expected a tensor/)
  assert.throws(() => t.constant([[1], [1, 2]]), /differ in shape/)
  assert.throws(() => elaborateFunction(t.x, spaceOf(2)), /a potential must have the shape \[\], and not \[2\]/)
  assert.throws(() => elaborateFunction(t.parameter('a', []), spaceOf(2)), /cannot have the parameter a/)
  assert.throws(() => make(Tensor, { kind: 'exp', of: { kind: 'step', index: 0 } }), /no step 0/)
})

const leaves = fc.constantFrom(
  'x',
  'x',
  m,
  0,
  1,
  2,
  -1,
  0.5,
  { re: 0, im: 1 },
  [0, 1],
  [
    [1, 0],
    [2, 1],
  ],
)
const { expression } = fc.letrec((tie) => ({
  expression: fc.oneof(
    { maxDepth: 3 },
    leaves,
    ...Object.entries(signatures).map(([kind, { least, most, optional, required, shaped }]) =>
      fc.record({
        kind: fc.constant(kind),
        of: fc.array(tie('expression'), { minLength: least, maxLength: Math.min(most, Math.max(least, 3)) }),
        ...(shaped && { shape: fc.array(fc.integer({ min: -1, max: 3 }), { maxLength: 2 }) }),
        ...(('axis' in optional || 'axis' in required) && { axis: fc.integer({ min: -2, max: 1 }) }),
        ...('name' in required && { name: fc.constantFrom('a', 'b/c') }),
        ...('what' in required && { what: fc.constant('it') }),
        ...('formula' in required && { formula: fc.constantFrom('i,i->', 'ij,j->i', 'ij->j', 'ii->i', '->', 'i') }),
      }),
    ),
  ),
}))

test('any expression survives JSON, and gives a graph of its stated shape or one of our errors', () => {
  const parameters = () => ({ re: new Float64Array(9) })
  fc.assert(
    fc.property(expression, (written) => {
      const kept = make(Tensor, written)
      assert.deepEqual(make(Tensor, JSON.parse(JSON.stringify(kept))), kept)
      try {
        const node = lower(kept)
        if (topological([node]).some(({ op }) => op === 'parameter')) return
        const [{ re, im }] = interpret([node], { inputs: { values: { re: new Float64Array(6) } }, parameters })
        assert.equal(
          re.length,
          node.shape.reduce((a, b) => a * b, 1),
        )
        assert.equal(im !== undefined, node.complex)
      } catch (error) {
        if (!(error instanceof KetgraphError)) throw error
      }
    }),
    { seed: 1, numRuns: 500 },
  )
})

test('sharing and depth survive JSON', () => {
  let [shared, deep] = [t.sum(t.x), t.sum(t.x)]
  for (let i = 0; i < 100; i++) shared = t.add(shared, shared)
  for (let i = 0; i < 15_000; i++) deep = t.add(deep, 1)
  const throughJson = (tensor) => make(Tensor, JSON.parse(JSON.stringify(make(Tensor, tensor))))
  assert.deepEqual(at(throughJson(shared)).re, [21 * 2 ** 100])
  assert.deepEqual(at(throughJson(deep)).re, [15_021])
})

test('a script and a spec give the same frozen value', () => {
  const fromSpec = make(Tensor, { kind: 'sum', of: { kind: 'pow', of: ['x', 4] } })
  assert.deepEqual(
    make(Tensor, (x) => t.sum(t.pow(x, 4))),
    fromSpec,
  )
  const frozen = (value) => typeof value !== 'object' || (Object.isFrozen(value) && Object.values(value).every(frozen))
  assert.ok(frozen(fromSpec) && frozen(t.reshape(t.add(t.x, [1, { re: 0, im: 1 }]), [2])), 'all parts are frozen')
})

test('a term of weight zero does not make the others underflow', () => {
  const x = [1000, 1, 2]
  close(at(t.logSumExp(t.x, 0, { weights: [0, 1, 1] }), x).re, [Math.log(Math.E + Math.E ** 2)])
  const { re, im } = at(t.logSumExp(t.x, 0, { weights: [0, { re: 0, im: 1 }, 0] }), x)
  close([...re, ...im], [1, Math.PI / 2])
})
