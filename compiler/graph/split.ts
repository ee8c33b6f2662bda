/**
 * Complex lowering: each node becomes two real ones. The only complex nodes left are parameters, under `real` or `imag`.
 * A plane that is known to be zero is the constant 0, so a real model pays nothing.
 */
import type { MatrixFunction } from '../../dsl/tensor/signatures.ts'
import {
  add,
  concat,
  constant,
  div,
  eliminate,
  filled,
  map,
  mul,
  reshape,
  rowAt,
  slice,
  sub,
  withArgs,
} from './build.ts'
import { isZero } from './facts.ts'
import { eliminations, matrixRules, slopeOwner } from './matrices.ts'
import { byPrimitive, matrixFunctions, memoised, views, type Elementwise, type Node, type NodeOf } from './node.ts'
import { bodyAt, scan, throughPlaceholders } from './scan.ts'
import { simplify } from './simplify.ts'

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

/** The square of the divisor must be in range. */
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

const rules: { readonly [P in Exclude<Elementwise, RealOnly>]: (...args: Split[]) => Split } = {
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
function eliminated(node: NodeOf<MatrixFunction>, [given]: readonly Split[]): Split {
  const owner = slopeOwner(node)
  const [matrix, method] = owner ? [split(owner), 'pfaffianSlope' as const] : [given, matrixRules[node.op].method]
  const [{ parts }, planes] = [matrixRules[node.op], storedPlanes(matrix)]
  const { shape } = matrix.re
  const n = shape[shape.length - 1]
  const all = eliminate(method, planes, eliminations[method].length(n, planes.length))
  const [re, im] = parts(n, planes.length).map(([from, to]) =>
    reshape(slice(all, shape.length - 2, from, to), node.shape),
  )
  return im ? { re, im } : purelyReal(re)
}

/** The state of a scan holds both planes along a new first axis, unless its imaginary plane stays zero. */
function scanned(node: NodeOf<'scan'>, args: readonly Split[]): Split {
  const [steps, first] = [node.shape[0] - 1, args[0]]
  const next = (state: Split, rowOf: (stack: Node) => Node): Split => {
    const values = args.map((z, i) => (i === 0 ? state : node.stacked[i] ? both(rowOf, z) : z))
    const [re, im] = throughPlaceholders(
      values.flatMap(({ re, im }) => [re, im]),
      (given) => {
        const joined = values.map((z, i) =>
          node.args[i].complex ? map('complex', given[2 * i], isZero(z.im) ? z.im : given[2 * i + 1]) : given[2 * i],
        )
        return Object.values(split(bodyAt(node, joined)))
      },
    )
    return { re, im }
  }
  let staysReal = isZero(first.im)
  const real = scan(steps, first.re, (state, rowOf) => {
    const { re, im } = next(purelyReal(state), rowOf)
    staysReal &&= isZero(simplify(im))
    return re
  })
  if (staysReal) return purelyReal(real)
  const stacked = ({ re, im }: Split): Node =>
    concat(
      [re, im].map((plane) => reshape(plane, [1, ...plane.shape])),
      0,
    )
  const states = scan(steps, stacked(first), (state, rowOf) =>
    stacked(next({ re: rowAt(state, 0), im: rowAt(state, 1) }, rowOf)),
  )
  const [re, im] = [0, 1].map((i) => reshape(slice(states, 1, i, i + 1), node.shape))
  return { re, im }
}

const ofLeaf = (node: Node): Split =>
  node.complex ? { re: map('real', node), im: map('imag', node) } : purelyReal(node)

const realOnly = (node: Node, args: readonly Split[]): Split =>
  purelyReal(
    withArgs(
      node,
      args.map((arg) => arg.re),
    ),
  )

/** A node that is linear in all its arguments together acts on each plane by itself. */
const planewise = (node: Node, args: readonly Split[]): Split =>
  node.complex ? both((...planes) => withArgs(node, planes), ...args) : realOnly(node, args)

const splitNode = byPrimitive<[args: readonly Split[]], Split>({
  input: ofLeaf,
  parameter: ofLeaf,
  constant: ({ shape, data: { re, im } }) => ({
    re: constant(shape, { re }),
    im: im ? constant(shape, { re: im }) : filled(shape, 0),
  }),
  map: elementwise,
  ...views(planewise),
  concat: planewise,
  contract: (node, [a, b]) =>
    node.complex ? product(a, b, (...planes) => withArgs(node, planes)) : realOnly(node, [a, b]),
  reduce: planewise,
  lookup: (node, [table, { re }]) => planewise(node, [table, { re, im: re }]),
  occupied: realOnly,
  ...matrixFunctions(eliminated),
  eliminate: realOnly,
  scan: scanned,
})

const planesOf = memoised<Split>((node, args) => both(simplify, splitNode(node, args)))

/** The simplified planes of a node. */
export const split = (node: Node): Split => planesOf(simplify(node))
