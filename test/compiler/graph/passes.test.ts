import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import * as g from '../../../compiler/graph/build.ts'
import { isInput } from '../../../compiler/graph/facts.ts'
import { tangent } from '../../../compiler/graph/forward.ts'
import { topological } from '../../../compiler/graph/node.ts'
import { cotangents } from '../../../compiler/graph/reverse.ts'
import { evaluateAt } from '../../../compiler/frontend/reference.ts'
import { batcher } from '../../../compiler/graph/batch.ts'
import { printGraph } from '../../../compiler/graph/print.ts'
import { rewrites } from '../../../compiler/graph/rewrites.ts'
import { simplify } from '../../../compiler/graph/simplify.ts'
import { split } from '../../../compiler/graph/split.ts'
import { verify } from '../../../compiler/graph/verify.ts'
import { make } from '../../../dsl/base/codec.ts'
import { orThrow } from '../../../dsl/base/error.ts'
import { Hilbert } from '../../../dsl/hilbert/hilbert.ts'
import { resolveSpace } from '../../../dsl/hilbert/resolve.ts'
import { assertClose } from '../../support/close.ts'
import { graphOf, randomGraph, randomVector, recipes } from '../../support/graphs.ts'
import { logPsiOf, someConfigurations } from '../../support/routines.ts'

const space = orThrow(resolveSpace(make(Hilbert, { kind: 'particles', n: 2, dimensions: 2 })))

const law = (name: string, check) =>
  test(name, () =>
    fc.assert(
      fc.property(recipes, (recipe) => {
        const model = randomGraph(space, recipe)
        verify([model.logPsi])
        check(model, randomVector(model, recipe.seed), someConfigurations(model, 1, recipe.seed)[0])
      }),
      { seed: 1, numRuns: 150 },
    ),
  )

const difference = (f: (step: number) => number[], h: number) => f(h).map((y, i) => (y - f(-h)[i]) / (2 * h))

law('simplification keeps the value', (model, vector, x) => {
  const logPsi = simplify(model.logPsi)
  verify([logPsi])
  assertClose(logPsiOf({ ...model, logPsi }, vector, x), logPsiOf(model, vector, x), 1e-12)
})

law('complex lowering keeps the value, and leaves only parameters complex', (model, vector, x) => {
  const planes = Object.values(split(model.logPsi))
  verify(planes, { real: true })
  const found = evaluateAt(model, vector, x, planes).map(({ re }) => re[0])
  assertClose(found, logPsiOf(model, vector, x), 1e-12)
  assert.ok(topological(planes).every((node) => !node.complex || node.op === 'parameter'))
})

law('reverse derivatives equal finite differences', (model, vector, x) => {
  const direction = randomVector(model, 7, 1)
  const moved = (h) => vector.map((v, i) => v + h * direction[i])
  const found = [1, { re: 0, im: -1 }].map((seed) => {
    let total = 0
    for (const [node, cotangent] of cotangents(model.logPsi, g.scalar(seed), ({ op }) => op === 'parameter')) {
      if (node.op !== 'parameter') continue
      const { offset, complex } = model.layout.slots.find((slot) => slot.path === node.path)
      verify([cotangent])
      const [{ re, im }] = evaluateAt(model, vector, x, [cotangent])
      re.forEach((v, i) => (total += v * direction[offset + i]))
      if (complex) im?.forEach((v, i) => (total -= v * direction[offset + re.length + i]))
    }
    return total
  })
  assertClose(
    found,
    difference((h) => logPsiOf(model, moved(h), x), 1e-6),
    1e-6,
  )
})

law('first and second forward derivatives equal finite differences', (model, vector, x) => {
  const direction = Float64Array.of(0.3, -1, 0.5, 0.8)
  const along = (of) => ({
    ...of,
    logPsi: tangent(of.logPsi, (leaf) => (isInput(leaf) ? g.constant([4], { re: direction }) : undefined)),
  })
  const moved = (h) => x.map((v, i) => v + h * direction[i])
  verify([along(along(model)).logPsi])
  for (const f of [model, along(model)])
    assertClose(
      logPsiOf(along(f), vector, x),
      difference((h) => logPsiOf(f, vector, moved(h)), 1e-6),
      1e-6,
    )
})

law('a batch holds the value at each of its configurations', (model, vector, x) => {
  const xs = someConfigurations(model, 3, 5)
  const rows = g.constant([3, 4], { re: Float64Array.from(xs.flat()) })
  for (const root of [model.logPsi, split(model.logPsi).re]) {
    const stack = batcher(3, (node) => (isInput(node) ? rows : undefined))(root)
    verify([stack])
    const [{ re, im }] = evaluateAt(model, vector, x, [stack])
    assertClose(
      xs.flatMap((_, i) => [re[i], im?.[i] ?? 0]),
      xs.flatMap((row) => logPsiOf({ ...model, logPsi: root }, vector, row)),
      1e-12,
    )
  }
})

test('every rewrite rule fires on some random graph, and keeps the value of the node', () => {
  const fired = new Set()
  const check = (recipe) => {
    const model = randomGraph(space, recipe)
    const [vector, [x]] = [randomVector(model, recipe.seed), someConfigurations(model, 1, recipe.seed)]
    for (const written of topological([model.logPsi])) {
      const node = g.withArgs(written, written.args.map(simplify))
      for (const [name, rule] of Object.entries(rewrites)) {
        const better = rule(node)
        if (!better) continue
        fired.add(name)
        verify([better])
        assert.deepEqual(better.shape, node.shape, name)
        const [found, expected] = evaluateAt(model, vector, x, [better, node].map(g.asComplex))
        assertClose([...found.re, ...found.im], [...expected.re, ...expected.im], 1e-12, name)
      }
    }
  }
  fc.assert(fc.property(recipes, check), { seed: 1, numRuns: 100 })
  assert.deepEqual(
    Object.keys(rewrites).filter((name) => !fired.has(name)),
    [],
    'these rules never fired',
  )
})

test('the verifier refuses a node that does not fit, is not interned, or is complex after lowering', () => {
  const [x, w] = [g.input('values', [3]), g.parameter('w', [4, 2], true)]
  assert.throws(() => verify([g.contract(x, [0], w, [0, 1], [1])]), /does not fit/)
  assert.throws(() => verify([g.map('abs', w)]), /does not fit/)
  assert.throws(() => verify([g.concat([w, g.transpose(w, [1, 0])], 0)]), /does not fit/)
  assert.throws(() => verify([g.closedScan(2, g.map('sin', x), [x], [false])]), /does not fit/)
  assert.throws(() => verify([{ ...x }]), /not interned/)
  assert.throws(() => verify([g.map('exp', w)], { real: true }), /is complex/)
})

test('the printer writes each node once', () => {
  const theta = g.contract(g.input('values', [3]), [0], g.parameter('w', [3, 2], true), [0, 1], [1])
  assert.deepEqual(printGraph({ y: g.mul(theta, theta) }).split('\n'), [
    '%0 = input name=values : real[3]',
    '%1 = parameter path=w : complex[3,2]',
    '%2 = contract %0 %1 left=[0] right=[0,1] out=[1] : complex[2]',
    '%3 = mul %2 %2 : complex[2]',
    'y = %3',
  ])
})

test('equal expressions become one node, and a deep chain is no trouble', () => {
  const build = () => g.range(5000).reduce((y) => g.map('sin', g.add(y, y)), g.input('values', [3]))
  const [one, other] = [simplify(build()), simplify(g.mul(1, build()))]
  assert.equal(build(), build())
  assert.equal(one, other)
  assert.equal(topological([one]).length, 10_001)
})

test('complex functions of large arguments stay finite', () => {
  const model = graphOf(space, (x) => {
    const z = g.map('complex', g.mul(2000, x), x)
    return g.sum(g.add(g.add(g.map('logCosh', z), g.map('tanh', z)), g.map('log', g.mul(1e200, z))))
  })
  const [x, none] = [[1, -1, 0.7, -0.4], new Float64Array()]
  const found = evaluateAt(model, none, x, Object.values(split(model.logPsi))).map(({ re }) => re[0])
  assertClose(found, logPsiOf(model, none, x), 1e-12)
})

test('a complex quotient holds where the square of its divisor is out of range', () => {
  const [x, none] = [[1, -1, 0.7, -0.4], new Float64Array()]
  const quotient = (scale) =>
    graphOf(space, (x) => g.sum(g.div(g.mul(scale, g.map('complex', x, 2)), g.mul(scale, g.map('complex', 3, x)))))
  for (const model of [1e200, 1e-200].map(quotient)) {
    const found = evaluateAt(model, none, x, Object.values(split(model.logPsi))).map(({ re }) => re[0])
    assertClose(found, logPsiOf(quotient(1), none, x), 1e-12)
  }
})
