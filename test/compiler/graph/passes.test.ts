import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import * as g from '../../../compiler/graph/build.ts'
import { isInput } from '../../../compiler/graph/facts.ts'
import { tangent } from '../../../compiler/graph/forward.ts'
import { topological } from '../../../compiler/graph/node.ts'
import { cotangents } from '../../../compiler/graph/reverse.ts'
import { evaluateAt } from '../../../compiler/frontend/reference.ts'
import { passes } from '../../../compiler/lower/scope.ts'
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
        check(model, randomVector(model, recipe.seed), someConfigurations(model, 1, recipe.seed)[0])
      }),
      { seed: 1, numRuns: 150 },
    ),
  )

const difference = (f: (step: number) => number[], h: number) => f(h).map((y, i) => (y - f(-h)[i]) / (2 * h))

law('simplification keeps the value', (model, vector, x) => {
  const logPsi = passes().simplify(model.logPsi)
  assertClose(logPsiOf({ ...model, logPsi }, vector, x), logPsiOf(model, vector, x), 1e-12)
})

law('complex lowering keeps the value, and leaves only parameters complex', (model, vector, x) => {
  const planes = Object.values(passes().split(model.logPsi))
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
  for (const f of [model, along(model)])
    assertClose(
      logPsiOf(along(f), vector, x),
      difference((h) => logPsiOf(f, vector, moved(h)), 1e-6),
      1e-6,
    )
})

test('equal expressions become one node, and a deep chain is no trouble', () => {
  const { simplify } = passes()
  const build = () => g.range(5000).reduce((y) => g.map('sin', g.add(y, y)), g.input('values', [3]))
  const [one, other] = [simplify(build()), simplify(g.mul(1, build()))]
  assert.equal(one, other)
  assert.equal(topological([one]).length, 10_001)
})

test('complex functions of large arguments stay finite', () => {
  const model = graphOf(space, (x) => {
    const z = g.map('complex', g.mul(2000, x), x)
    return g.sum(g.add(g.add(g.map('logCosh', z), g.map('tanh', z)), g.map('log', g.mul(1e200, z))))
  })
  const [x, none] = [[1, -1, 0.7, -0.4], new Float64Array()]
  const found = evaluateAt(model, none, x, Object.values(passes().split(model.logPsi))).map(({ re }) => re[0])
  assertClose(found, logPsiOf(model, none, x), 1e-12)
})

test('a complex quotient holds where the square of its divisor is out of range', () => {
  const [x, none] = [[1, -1, 0.7, -0.4], new Float64Array()]
  const quotient = (scale) =>
    graphOf(space, (x) => g.sum(g.div(g.mul(scale, g.map('complex', x, 2)), g.mul(scale, g.map('complex', 3, x)))))
  for (const model of [1e200, 1e-200].map(quotient)) {
    const found = evaluateAt(model, none, x, Object.values(passes().split(model.logPsi))).map(({ re }) => re[0])
    assertClose(found, logPsiOf(quotient(1), none, x), 1e-12)
  }
})
