/**
 * The functions of square matrices, each with its value, its derivatives and the real kernel that computes it. All act
 * on the last two axes of a stack. The other passes treat these functions alike, so a new one needs no row there.
 */
import { complex, minus, modulus, over, plus, scaled, times, type Complex } from '../../dsl/base/complex.ts'
import type { MatrixFunction } from '../../dsl/tensor/signatures.ts'
import { complexLog } from './arithmetic.ts'
import {
  contract,
  eliminate,
  inverse,
  map,
  mul,
  range,
  reshape,
  slice,
  sub,
  substitute,
  transpose,
  withArgs,
} from './build.ts'
import { LOG_ZERO, topological, type Elimination, type Node } from './node.ts'

/** The logarithm of a determinant, and the inverse, by Gauss-Jordan elimination. A singular matrix has the inverse 0. */
function invert(matrix: readonly Complex[], n: number): { logDet: Complex; inverse: Complex[] } {
  const rows = range(n).map((i) => [
    ...matrix.slice(i * n, (i + 1) * n),
    ...range(n).map((j) => complex(Number(i === j))),
  ])
  let [size, phase] = [0, complex(1)]
  for (let c = 0; c < n; c++) {
    let best = c
    for (let i = c + 1; i < n; i++) if (modulus(rows[i][c]) > modulus(rows[best][c])) best = i
    ;[rows[c], rows[best]] = [rows[best], rows[c]]
    const pivot = rows[c][c]
    if (modulus(pivot) === 0) return { logDet: complex(LOG_ZERO), inverse: matrix.map(() => complex(0)) }
    size += Math.log(modulus(pivot))
    phase = times(phase, scaled(pivot, (best === c ? 1 : -1) / modulus(pivot)))
    rows[c] = rows[c].map((z) => over(z, pivot))
    for (let i = 0; i < n; i++) if (i !== c) rows[i] = rows[i].map((z, j) => minus(z, times(rows[i][c], rows[c][j])))
  }
  return { logDet: complex(size, complexLog(phase).im), inverse: rows.flatMap((row) => row.slice(n)) }
}

/** log Pf (a − aᵀ)/2. The Pfaffian is the element (0, 1) times the Pfaffian of the Schur complement of rows 0 and 1. */
function logPfaffian(matrix: readonly Complex[], n: number): Complex {
  let a = range(n).map((i) => range(n).map((j) => scaled(minus(matrix[i * n + j], matrix[j * n + i]), 0.5)))
  let [size, phase] = [0, complex(1)]
  while (a.length > 0) {
    const [u] = a
    const best = range(a.length).reduce((p, j) => (modulus(u[j]) > modulus(u[p]) ? j : p), 0)
    const [pivot, v] = [u[best], a[best]]
    if (modulus(pivot) === 0) return complex(LOG_ZERO)
    size += Math.log(modulus(pivot))
    phase = times(phase, scaled(pivot, (best % 2 === 1 ? 1 : -1) / modulus(pivot)))
    const rest = range(a.length).filter((i) => i !== 0 && i !== best)
    a = rest.map((i) => rest.map((j) => plus(a[i][j], over(minus(times(v[i], u[j]), times(u[i], v[j])), pivot))))
  }
  return complex(size, complexLog(phase).im)
}

/** A contraction within each entry of two stacks. Its labels lie below 4. */
function inStack(a: Node, left: number[], b: Node, right: number[], out: number[]): Node {
  const stack = range(a.shape.length - left.length).map((axis) => axis + 4)
  return contract(a, [...stack, ...left], b, [...stack, ...right], [...stack, ...out])
}

function transposed(a: Node): Node {
  const rank = a.shape.length
  return transpose(a, [...range(rank - 2), rank - 1, rank - 2])
}

/** ∂ log Pf/∂a = (aᵀ − a)⁻¹. A matrix of odd order has the Pfaffian 0, and so no derivative. */
export const pfaffianSlope = (a: Node): Node =>
  a.shape[a.shape.length - 1] % 2 === 0 ? inverse(sub(transposed(a), a)) : mul(0, a)

/** The matrix a, if a node is the slope of its Pfaffian. */
export function slopeOwner(node: Node): Node | undefined {
  const [difference] = node.args
  const a = node.op === 'inverse' && difference.op === 'map' && difference.args[1]
  return a && pfaffianSlope(a) === node ? a : undefined
}

/**
 * Real roots with the cheapest eliminations that give what they read. A Pfaffian comes from the elimination of its slope,
 * if there is one, and a determinant whose inverse nothing reads is found alone.
 */
export function withCheapestEliminations(roots: readonly Node[]): Node[] {
  const nodes = topological(roots)
  const isBy = (method: Elimination) => (node: Node) => node.op === 'eliminate' && node.method === method
  const slopes = nodes.filter(isBy('pfaffianSlope'))
  const readsLogarithm = (node: Node): boolean =>
    node.op === 'gather' && node.axis === node.args[0].shape.length - 1 && node.indices.every((index) => index < 2)
  const inverted = new Set([...roots, ...nodes.flatMap((node) => (readsLogarithm(node) ? [] : node.args))])
  return substitute(roots, (node, args) => {
    if (isBy('logDet')(node)) return inverted.has(node) ? undefined : eliminate('logDetAlone', args, 2)
    const slope =
      isBy('logPfaffian')(node) &&
      slopes.find(({ args }) => args.length === node.args.length && args.every((plane, i) => plane === node.args[i]))
    return slope ? slice(withArgs(slope, args), node.shape.length - 1, 0, 2) : undefined
  })
}

interface MatrixRule {
  /** The elements of the result for one matrix of order n, which is given row by row. */
  value(matrix: readonly Complex[], n: number): Complex[]
  /** The tangent of the node, from that of its argument. */
  forward(node: Node, t: Node): Node
  /** The cotangent of the argument, from that of the node. */
  reverse(node: Node, g: Node): Node
  /** The elimination that computes the function. */
  readonly method: Elimination
  /** Where the real plane of the result, and any imaginary one, lie among the results of the elimination. */
  parts(n: number, planes: number): Array<[from: number, to: number]>
}

export const matrixRules: { readonly [F in MatrixFunction]: MatrixRule } = {
  logDet: {
    value: (matrix, n) => [invert(matrix, n).logDet],
    forward: ({ args: [a] }, t) => inStack(inverse(a), [0, 1], t, [1, 0], []),
    reverse: ({ args: [a] }, g) => mul(reshape(g, [...g.shape, 1, 1]), transposed(inverse(a))),
    method: 'logDet',
    parts: () => range(2).map((i) => [i, i + 1]),
  },
  inverse: {
    value: (matrix, n) => invert(matrix, n).inverse,
    forward: (y, t) => map('neg', inStack(inStack(y, [0, 1], t, [1, 2], [0, 2]), [0, 2], y, [2, 3], [0, 3])),
    reverse: (y, g) => map('neg', inStack(inStack(y, [1, 0], g, [1, 2], [0, 2]), [0, 2], y, [3, 2], [0, 3])),
    method: 'logDet',
    parts: (n, planes) => range(planes).map((i) => [2 + i * n * n, 2 + (i + 1) * n * n]),
  },
  logPfaffian: {
    value: (matrix, n) => [logPfaffian(matrix, n)],
    forward: ({ args: [a] }, t) => inStack(pfaffianSlope(a), [0, 1], t, [0, 1], []),
    reverse: ({ args: [a] }, g) => mul(reshape(g, [...g.shape, 1, 1]), pfaffianSlope(a)),
    method: 'logPfaffian',
    parts: () => range(2).map((i) => [i, i + 1]),
  },
}

/** The real results of an elimination for one matrix of order n, which has one plane if it is real, and else two. */
interface EliminationRule {
  length(n: number, planes: number): number
  value(matrix: readonly Complex[], n: number, planes: number): number[]
}

export const eliminations: { readonly [M in Elimination]: EliminationRule } = {
  /** log |det|, the phase, and then the planes of the inverse. */
  logDet: {
    length: (n, planes) => 2 + planes * n * n,
    value: (matrix, n, planes) => {
      const { logDet, inverse } = invert(matrix, n)
      return [logDet.re, logDet.im, ...inverse.map((z) => z.re), ...(planes > 1 ? inverse.map((z) => z.im) : [])]
    },
  },
  /** log |det| and the phase. */
  logDetAlone: {
    length: () => 2,
    value: (matrix, n, planes) => eliminations.logDet.value(matrix, n, planes).slice(0, 2),
  },
  /** log |Pf| and the phase. */
  logPfaffian: {
    length: () => 2,
    value: (matrix, n) => {
      const { re, im } = logPfaffian(matrix, n)
      return [re, im]
    },
  },
  /** log |Pf|, the phase, and then the planes of (aᵀ − a)⁻¹. The order is even. */
  pfaffianSlope: {
    length: (n, planes) => 2 + planes * n * n,
    value: (matrix, n, planes) => {
      const difference = matrix.map((z, place) => minus(matrix[(place % n) * n + Math.floor(place / n)], z))
      const slope = eliminations.logDet.value(difference, n, planes).slice(2)
      return [...eliminations.logPfaffian.value(matrix, n, planes), ...slope]
    },
  },
}
