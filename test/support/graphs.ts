// Random models in the tensor IR: a list of steps, each of which makes a tensor from earlier ones.
import fc from 'fast-check'
import * as g from '../../compiler/graph/build.ts'
import { size } from '../../compiler/graph/facts.ts'
import type { Node } from '../../compiler/graph/node.ts'
import { scan } from '../../compiler/graph/scan.ts'
import type { ModelGraph, Slot } from '../../compiler/frontend/types.ts'
import { sizeOf } from '../../dsl/base/complex.ts'
import { localSize } from '../../dsl/hilbert/space.ts'
import type { Space } from '../../dsl/hilbert/space.ts'
import { seeded } from '../../dsl/base/random.ts'

/** A model from a function that makes its parameters as it goes. */
export function graphOf(space: Space, define: (x: Node, param, oneHot: Node) => Node): ModelGraph {
  const slots: Slot[] = []
  let length = 0
  const param = (shape: number[], complex = false) => {
    slots.push({ path: `p${slots.length}`, collection: 'params', shape, complex, offset: length })
    length += sizeOf(shape) * (complex ? 2 : 1)
    return g.parameter(slots.at(-1)!.path, shape, complex)
  }
  const oneHot = g.input('oneHot', [space.size, space.kind === 'discrete' ? localSize(space) : 0])
  const logPsi = define(g.input('values', [space.size]), param, oneHot)
  return { space, logPsi, updates: [], layout: { slots, trainedLength: length, length } }
}

export function randomVector(model: ModelGraph, seed: number, scale = 0.4) {
  const random = seeded(seed, 'vector')
  return new Float64Array(model.layout.length).map(() => scale * random.normal())
}

export const dense = (x: Node, w: Node) => {
  const front = g.range(x.shape.length - 1)
  return g.contract(x, [...front, 8], w, [8, 9], [...front, 9])
}

const small = (a: Node) => g.mul(0.4, g.map('sin', g.map('real', a)))
const bounded = (a: Node) => (a.complex ? g.map('complex', small(a), small(g.map('imag', a))) : small(a))
const likeOf = (a: Node, b: Node, random) =>
  g.gather(
    g.reshape(b, [size(b)]),
    0,
    new Int32Array(size(a)).map(() => random.below(size(b))),
    a.shape,
  )
const square = (a: Node, b: Node, { random, param }) => {
  const noise = bounded(likeOf(g.filled([3, 3], 0), g.add(a, g.sum(b)), random))
  return g.add(
    g.add(noise, g.mul(0.1, param([3, 3]))),
    g.constant([3, 3], { re: Float64Array.of(0, 2, 0, 0, 0, -2, 2, 0, 0) }),
  )
}

/** Each keeps its result moderate, and away from cuts. */
const steps = {
  dense: (a, _, { random, param }) => {
    const width = 1 + random.below(9)
    return g.add(dense(a, param([a.shape.at(-1), width])), param([width]))
  },
  product: (a, b, { random }) => g.mul(a, bounded(likeOf(a, b, random))),
  difference: (a, _, { param }) => g.sub(g.mul(a, param(a.shape.slice(-1))), g.map('neg', a)),
  quotient: (a, b, { random }) => g.div(a, g.add(2, bounded(likeOf(a, b, random)))),
  function: (a, _, { random }) =>
    g.map((['exp', 'expm1', 'log1p', 'sin', 'cos', 'tanh', 'logCosh'] as const)[random.below(7)], bounded(a)),
  root: (a, _, { random }) => g.map(random.below(2) ? 'sqrt' : 'log', g.add(1.5, bounded(a))),
  kinks: (a, b, { random, param }) => {
    const [x, y] = [a, likeOf(a, b, random)].map((z) => g.map('real', g.add(z, param(a.shape))))
    return [
      g.map('min', x, y),
      g.map('max', x, y),
      g.map('abs', x),
      g.map('atan2', x, y),
      g.map('select', g.map('less', x, y), a, y),
    ][random.below(5)]
  },
  parts: (a, _, { random }) => g.map((['real', 'imag', 'conj'] as const)[random.below(3)], a),
  phase: (a, b, { random }) => g.map('complex', g.map('real', a), g.map('real', likeOf(a, b, random))),
  convolution: (a, _, { random, param }) => {
    const taps = g.gather(
      a,
      0,
      new Int32Array(8).map(() => random.below(a.shape[0] + 1) - 1),
      [4, 2],
    )
    const flat = g.reshape(taps, [4, 2, size(taps) / 8])
    return g.contract(flat, [0, 1, 2], g.mul(0.5, param([2, flat.shape[2], 3])), [1, 2, 3], [0, 3])
  },
  outer: (a, b) =>
    size(a) * size(b) > 80
      ? a
      : g.contract(g.reshape(a, [size(a)]), [0], g.reshape(bounded(b), [size(b)]), [1], [1, 0]),
  gram: (a) => {
    const rows = bounded(g.reshape(a, [a.shape[0], size(a) / a.shape[0]]))
    return rows.shape[0] > 9 ? a : g.contract(rows, [0, 2], g.map('cos', rows), [1, 2], [0, 1])
  },
  transpose: (a) => g.transpose(a, g.range(a.shape.length).reverse()),
  flatten: (a) => g.reshape(a, [size(a)]),
  pool: (a, _, { random, param }) => {
    const axis = [random.below(a.shape.length)]
    const pooled = random.below(2)
      ? g.sum(bounded(a), axis)
      : g.reduce('max', g.map('real', g.add(a, param(a.shape))), axis)
    return g.broadcast(pooled, [2, ...pooled.shape])
  },
  join: (a, b) => g.concat([g.reshape(a, [size(a)]), g.slice(g.reshape(b, [size(b)]), 0, size(b) >> 1, size(b))], 0),
  lookup: (_, __, { x, param }) => g.lookup(param([4, 2]), g.add(g.map('floor', g.add(x, 0.25)), 1)),
  logDet: (a, b, tools) => g.reshape(g.mul(0.1, g.map('exp', g.logDet(square(a, b, tools)))), [1]),
  logPfaffian: (a, _, { param }) => {
    // A large constant pairing keeps the Pfaffian away from zero, and makes the elimination look for its pivot.
    const pairing = g.constant([4, 4], { re: Float64Array.from(g.range(16), (i) => (i === 2 || i === 7 ? 12 : 0)) })
    const matrix = g.add(pairing, g.mul(bounded(param([4, 4], a.complex)), bounded(g.sum(bounded(a)))))
    return g.reshape(g.mul(0.02, g.map('exp', g.matrixFunction('logPfaffian', matrix))), [1])
  },
  inverse: (a, b, tools) => g.inverse(square(a, b, tools)),
  stack: (a, b, tools) => {
    const matrices = g.concat(
      [a, b].map((of) => g.reshape(square(of, b, tools), [1, 3, 3])),
      0,
    )
    return tools.random.below(2) ? g.inverse(matrices) : g.mul(0.1, g.map('exp', g.logDet(matrices)))
  },
  columns: (a, _, { param }) => g.concat([bounded(a), param(a.shape.with(-1, 2)), a], a.shape.length - 1),
  tables: (a, _, { x, random, param }) => {
    const rows = g.map('less', likeOf(g.filled([2, 4], 0), x, random), 0.25)
    const tables = g.add(param([2, 4, 2]), likeOf(g.filled([2, 4, 2], 0), a, random))
    return g.lookup(tables, g.occupied(rows, 2), 1)
  },
  recurrence: (a, b, { random, param }) => {
    const [count, width] = [1 + random.below(4), 1 + random.below(3)]
    const [rows, first] = [likeOf(g.filled([count, 2], 0), a, random), likeOf(g.filled([width], 0), b, random)]
    const [shared, perStep, inner] = [param([width, width]), param([count, 2, width]), random.below(3) === 0]
    const step = (h, rowOf) => {
      const mixed = bounded(g.add(dense(h, shared), dense(rowOf(rows), rowOf(perStep))))
      return inner
        ? g.rowAt(
            scan(2, mixed, (u, of) => g.mul(bounded(g.add(u, h)), g.sum(of(bounded(rowOf(rows)))))),
            2,
          )
        : mixed
    }
    return scan(count, random.below(2) ? first : g.filled([width], 0), step, random.below(2) === 0)
  },
  /** Sums the forms that the simplifier knows. */
  redundant: (a, b, { random }) => {
    const [y, x] = [bounded(likeOf(a, b, random)), g.add(1.5, small(a))]
    const [zeros, minus, z] = [g.filled(a.shape, 0), g.map('neg', y), g.map('complex', x, g.map('real', y))]
    const forms = [
      [g.add(0, y), g.add(y, 0), g.add(x, minus), g.sub(y, 0), g.sub(0, y), g.sub(x, minus), g.map('neg', minus)],
      [g.mul(y, 2), g.mul(0, y), g.mul(1, y), g.mul(-1, y), g.div(0, x), g.div(y, 1), g.div(y, 4)],
      [g.map('atan2', 0, g.sub(small(a), 1)), g.map('select', g.map('less', x, 1.5), y, y), g.map('select', 0, x, y)],
      [
        g.map('select', 2, x, y),
        g.map('real', x),
        g.map('real', z),
        g.map('imag', x),
        g.map('imag', z),
        g.map('conj', x),
      ],
      [
        g.constant([2], { re: Float64Array.of(3, 3) }),
        g.concat([zeros, zeros], 0),
        dense(zeros, g.filled([a.shape.at(-1), 2], 1)),
      ].map((c) => g.sum(c)),
      [
        g.contract(g.scalar(1), [], y, g.range(y.shape.length), g.range(y.shape.length)),
        g.map('cos', g.broadcast(g.sum(x), a.shape)),
      ],
    ]
    return g.mul(
      0.1,
      forms.flat().reduce((total, form) => g.add(total, form)),
    )
  },
}

export const recipes = fc.record({
  seed: fc.nat(1e6),
  complex: fc.constantFrom(0, 0, 0.5, 1),
  steps: fc.array(fc.constantFrom(...Object.keys(steps)), { minLength: 1, maxLength: 7 }),
})

export function randomGraph(space: Space, recipe): ModelGraph {
  const random = seeded(recipe.seed, 'graph')
  return graphOf(space, (x, parameter, oneHot) => {
    const param = (shape) => parameter(shape, random.uniform() < recipe.complex)
    const pool = [x, space.kind === 'discrete' && random.below(3) === 0 ? oneHot : x]
    for (const name of recipe.steps)
      pool.push(steps[name](pool.at(-1), pool[random.below(pool.length)], { random, param, x }))
    return g.sum(g.mul(pool.at(-1)!, param(pool.at(-1)!.shape)))
  })
}
