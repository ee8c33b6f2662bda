/**
 * Complex lowering: each node becomes two real ones. The only complex nodes left are parameters, under `real` or `imag`.
 * A plane that is known to be zero is the constant 0, so a real model pays nothing.
 */
import { add, constant, contract, div, eliminate, filled, map, mul, reshape, slice, sub, withArgs } from './build.ts'
import { isZero, size } from './facts.ts'
import { topological, type Node, type NodeOf, type Primitive } from './node.ts'
import type { Simplify } from './simplify.ts'

export type Split = {
  readonly re: Node
  readonly im: Node
}

/** The real plane, and the imaginary one unless it is zero. */
export const storedPlanes = ({ re, im }: Split): Node[] => (isZero(im) ? [re] : [re, im])

const both = (f: (...planes: Node[]) => Node, ...zs: readonly Split[]): Split => ({
  re: f(...zs.map((z) => z.re)),
  im: f(...zs.map((z) => z.im)),
})
const purelyReal = (re: Node): Split => ({ re, im: filled(re.shape, 0) })
const scaled = (z: Split, factor: Node | number): Split => both((plane) => mul(factor, plane), z)
const shifted = (z: Split, by: number): Split => ({ re: add(z.re, by), im: z.im })
const polar = (radius: Node, angle: Node): Split => scaled({ re: map('cos', angle), im: map('sin', angle) }, radius)
const exp = (z: Split): Split => polar(map('exp', z.re), z.im)
const sinh = (x: Node): Node => mul(0.5, sub(map('expm1', x), map('expm1', map('neg', x))))
const cosh = (x: Node): Node => mul(0.5, add(map('exp', x), map('exp', map('neg', x))))
const rightHalf = (z: Split): Node => map('select', map('less', z.re, 0), -1, 1)

const product = (a: Split, b: Split, times: (a: Node, b: Node) => Node = mul): Split => ({
  re: sub(times(a.re, b.re), times(a.im, b.im)),
  im: add(times(a.re, b.im), times(a.im, b.re)),
})

/** For a divisor whose square is in range. */
const plainQuotient = (a: Split, b: Split): Split =>
  scaled(product(a, { re: b.re, im: map('neg', b.im) }), div(1, add(mul(b.re, b.re), mul(b.im, b.im))))

function quotient(a: Split, b: Split): Split {
  if (isZero(b.im)) return both((plane) => div(plane, b.re), a)
  const shrink = div(1, map('max', map('abs', b.re), map('abs', b.im)))
  return scaled(plainQuotient(a, scaled(b, shrink)), shrink)
}

/** |z|, without squaring a large or a small number. */
function modulus({ re, im }: Split): Node {
  if (isZero(im)) return map('abs', re)
  const [small, large] = (['min', 'max'] as const).map((fn) => map(fn, map('abs', re), map('abs', im)))
  const ratio = div(small, add(large, map('equal', large, 0)))
  return mul(large, map('sqrt', add(1, mul(ratio, ratio))))
}

const log = (z: Split): Split => ({ re: map('log', modulus(z)), im: map('atan2', z.im, z.re) })

/** e^(−2z) in the right half-plane, and e^(2z) in the left: never larger than 1. */
const decay = (z: Split): Split => exp(scaled(z, mul(-2, rightHalf(z))))

type RealOnly = 'abs' | 'floor' | 'min' | 'max' | 'atan2' | 'less' | 'equal'

const rules: { readonly [P in Exclude<Primitive, RealOnly>]: (...args: Split[]) => Split } = {
  add: (a, b) => both(add, a, b),
  sub: (a, b) => both(sub, a, b),
  mul: (a, b) => product(a, b),
  div: quotient,
  neg: (z) => scaled(z, -1),
  exp,
  expm1: (z) => {
    const half = map('sin', mul(0.5, z.im))
    return { re: sub(mul(map('expm1', z.re), map('cos', z.im)), mul(2, mul(half, half))), im: exp(z).im }
  },
  log,
  log1p: (z) => log(shifted(z, 1)),
  sqrt: (z) => polar(map('sqrt', modulus(z)), mul(0.5, log(z).im)),
  sin: ({ re, im }) => ({ re: mul(map('sin', re), cosh(im)), im: mul(map('cos', re), sinh(im)) }),
  cos: ({ re, im }) => ({ re: mul(map('cos', re), cosh(im)), im: map('neg', mul(map('sin', re), sinh(im))) }),
  tanh: (z) => scaled(plainQuotient(shifted(scaled(decay(z), -1), 1), shifted(decay(z), 1)), rightHalf(z)),
  logCosh: (z) => both(add, shifted(scaled(z, rightHalf(z)), -Math.LN2), log(shifted(decay(z), 1))),
  select: (condition, a, b) => both((x, y) => map('select', condition.re, x, y), a, b),
  complex: (a, b) => ({ re: a.re, im: b.re }),
  real: (z) => purelyReal(z.re),
  imag: (z) => purelyReal(z.im),
  conj: (z) => ({ re: z.re, im: map('neg', z.im) }),
  detach: (z) => z,
}

function elementwise(node: NodeOf<'map'>, args: readonly Split[]): Split {
  const structural = node.complex || ['real', 'imag', 'conj', 'detach'].includes(node.fn)
  if (structural && node.fn in rules) return rules[node.fn as keyof typeof rules](...args)
  return purelyReal(map(node.fn, ...args.map((arg) => arg.re)))
}

/** A determinant and an inverse of one matrix share one elimination, since nodes are interned. */
function eliminated(node: NodeOf<'logDet' | 'inverse'>, matrix: Split): Split {
  const all = eliminate(storedPlanes(matrix))
  const first = node.op === 'logDet' ? 0 : 2
  const plane = (i: number): Node =>
    reshape(slice(all, 0, first + i * size(node), first + (i + 1) * size(node)), node.shape)
  return node.op === 'inverse' && isZero(matrix.im) ? purelyReal(plane(0)) : { re: plane(0), im: plane(1) }
}

function splitNode(node: Node, args: readonly Split[]): Split {
  const [a, b] = args
  if (node.op === 'map') return elementwise(node, args)
  if (node.op === 'logDet' || node.op === 'inverse') return eliminated(node, a)
  const real = args.map((arg) => arg.re)
  if (!node.complex) return purelyReal(withArgs(node, real))
  switch (node.op) {
    case 'input':
    case 'parameter':
      return { re: map('real', node), im: map('imag', node) }
    case 'constant':
      return { re: constant(node.shape, { re: node.data.re }), im: constant(node.shape, { re: node.data.im! }) }
    case 'contract':
      return product(a, b, (x, y) => contract(x, node.left, y, node.right, node.out))
    default:
      return both((plane) => withArgs(node, real.with(0, plane)), a)
  }
}

/** The planes are simplified. */
export function splitter(simplify: Simplify): (node: Node) => Split {
  const known = new Map<Node, Split>()
  const planesOf = (node: Node): Split => known.get(node) as Split
  return (root) => {
    for (const node of topological([root], (below) => known.has(below)))
      if (!known.has(node)) known.set(node, both(simplify, splitNode(node, node.args.map(planesOf))))
    return planesOf(root)
  }
}
