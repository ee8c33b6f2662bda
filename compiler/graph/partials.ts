/** The derivatives of the elementwise functions, for both directions of differentiation. */
import { each } from '../../dsl/tensor/signatures.ts'
import { add, broadcast, closedScan, div, map, mul, range, reshape, scalar, sub, substitute, sum } from './build.ts'
import { byPrimitive, leaves, matrixFunctions, views, type Elementwise, type Node, type NodeOf } from './node.ts'

/** Applies one partial derivative to a tangent or a cotangent. */
type Partial = (t: Node) => Node

/** There is one partial for each argument, or none where the function is piecewise constant in it. */
type Partials = ReadonlyArray<Partial | undefined>

const unchanged: Partial = (t) => t
const negated: Partial = (t) => map('neg', t)
const by =
  (factor: Node): Partial =>
  (t) =>
    mul(t, factor)

/** 1/z, and 0 at 0: an amplitude of zero has no weight, and must not spoil a sum. */
function reciprocalOrZero(z: Node): Node {
  const vanishes = map('equal', add(map('abs', map('real', z)), map('abs', map('imag', z))), 0)
  return div(sub(1, vanishes), add(z, vanishes))
}

/** 1 where a < b, and ½ at a tie. */
const below = (a: Node, b: Node): Node => add(map('less', a, b), mul(0.5, map('equal', a, b)))

/** These functions are linear over the reals only. Forward differentiation applies them to the tangent itself. */
export const isRealLinear = (node: Node): boolean =>
  node.op === 'map' && ['complex', 'real', 'imag', 'conj'].includes(node.fn)

/** The partials follow the convention that a cotangent g of z changes the result by Re(g · δz). */
const partials: { readonly [P in Elementwise]: (result: Node, ...args: Node[]) => Partials } = {
  add: () => [unchanged, unchanged],
  sub: () => [unchanged, negated],
  mul: (_, a, b) => [by(b), by(a)],
  div: (y, _, b) => [by(div(1, b)), by(map('neg', mul(y, div(1, b))))],
  neg: () => [negated],
  exp: (y) => [by(y)],
  expm1: (y) => [by(add(y, 1))],
  log: (_, z) => [by(reciprocalOrZero(z))],
  log1p: (_, z) => [by(div(1, add(1, z)))],
  // A modulus or a norm is the root of a sum of squares, whose own derivative is 0 where the root has none.
  sqrt: (y) => [by(mul(0.5, reciprocalOrZero(y)))],
  sin: (_, z) => [by(map('cos', z))],
  cos: (_, z) => [by(map('neg', map('sin', z)))],
  tanh: (y) => [by(sub(1, mul(y, y)))],
  logCosh: (_, z) => [by(map('tanh', z))],
  abs: (_, x) => [by(map('select', map('less', x, 0), -1, 1))],
  floor: () => [],
  min: (_, a, b) => [by(below(a, b)), by(below(b, a))],
  max: (_, a, b) => [by(below(b, a)), by(below(a, b))],
  atan2: (_, y, x) => [x, map('neg', y)].map((top) => by(mul(top, reciprocalOrZero(add(mul(x, x), mul(y, y)))))),
  less: () => [],
  equal: () => [],
  select: (_, c) => [undefined, (t) => map('select', c, t, 0), (t) => map('select', c, 0, t)],
  complex: () => [(g) => map('real', g), (g) => map('neg', map('imag', g))],
  real: () => [unchanged],
  imag: () => [by(scalar({ re: 0, im: -1 }))],
  conj: () => [(g) => map('conj', g)],
  detach: () => [],
}

export const partialsOf = (node: NodeOf<'map'>): Partials => partials[node.fn](node, ...node.args)

const always = (): boolean => true

/** Whether a derivative passes through argument i. */
export const isDifferentiable = byPrimitive<[i: number], boolean>({
  ...leaves(() => false),
  map: (node, i) => partialsOf(node)[i] !== undefined,
  ...views(always),
  ...each(['concat', 'contract', 'reduce', 'eliminate', 'scan'], always),
  lookup: (_, i) => i === 0,
  occupied: () => false,
  ...matrixFunctions(always),
})

export const tooLate = (): never => {
  throw new Error('differentiate before complex lowering')
}

/** A user's `detach` is about parameters: ψ as a function of the positions includes what lies under it. */
export const withoutDetach = (root: Node): Node =>
  substitute([root], (node, args) => {
    if (node.op === 'scan') return closedScan(node.shape[0] - 1, withoutDetach(node.body), args, node.stacked)
    return node.op === 'map' && node.fn === 'detach' ? args[0] : undefined
  })[0]

/** A tensor with the shape of a reduction's result, repeated along the reduced axes. */
export function spread({ axes, args: [of] }: NodeOf<'reduce'>, value: Node): Node {
  const kept = range(of.shape.length).map((axis) => (axes.includes(axis) ? 1 : of.shape[axis]))
  return broadcast(reshape(value, kept), of.shape)
}

/** Each element's share in a maximum. Ties share it equally. */
export function sharesOfMaximum(node: NodeOf<'reduce'>): Node {
  const attains = map('equal', node.args[0], spread(node, node))
  return div(attains, spread(node, sum(attains, node.axes)))
}
