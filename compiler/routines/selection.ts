/**
 * Sees through the gathers, masks and transposes in which a derivative ends. Behind them there may be an outer product,
 * as for a Jastrow factor, or fewer numbers than the derivative has, as for the antisymmetric matrix of a Pfaffian.
 */
import { constant, gather, mul, reshape } from '../graph/build.ts'
import { isView, isZero, size, withoutReshape } from '../graph/facts.ts'
import { evaluate } from '../graph/interpret.ts'
import type { Node } from '../graph/node.ts'
import { sources as sourcesOf, type Movement } from '../graph/positions.ts'

/** Element p of a tensor is `weights[p]` times the element `sources[p]` of another. A weight may be 0. */
export interface Selection {
  readonly sources: Int32Array
  readonly weights: Float64Array
}

/** A tensor as the sum of one or two selections from a core. */
export interface Selected {
  readonly core: Node
  readonly terms: readonly Selection[]
}

function counting(length: number): Int32Array {
  const numbers = new Int32Array(length)
  for (let i = 0; i < length; i++) numbers[i] = i
  return numbers
}

const isRealConstant = (node: Node): boolean =>
  node.op === 'constant' ? !node.complex : isView(node) && isRealConstant(node.args[0])

function weighted({ core, terms }: Selected, factor: (p: number) => number): Selected {
  return {
    core,
    terms: terms.map(({ sources, weights }) => ({ sources, weights: weights.map((w, p) => w * factor(p)) })),
  }
}

function moved({ core, terms }: Selected, from: Int32Array): Selected {
  const move = (old: Selection): Selection => {
    const [sources, weights] = [new Int32Array(from.length), new Float64Array(from.length)]
    for (let p = 0; p < from.length; p++)
      if (from[p] >= 0) {
        sources[p] = old.sources[from[p]]
        weights[p] = old.weights[from[p]]
      }
    return { sources, weights }
  }
  return { core, terms: terms.map(move) }
}

/** Long chains of sums are not followed further than this. */
const DEEPEST = 12

function throughMap(node: Node & { op: 'map' }, depth: number): Selected | undefined {
  const { fn, args } = node
  const inner = (i: number): Selected => selectedFrom(args[i], depth + 1)
  if (fn === 'neg') return weighted(inner(0), () => -1)
  if (fn === 'add' || fn === 'sub') {
    const [a, b] = [inner(0), weighted(inner(1), () => (fn === 'add' ? 1 : -1))]
    const terms = [...a.terms, ...b.terms]
    return a.core === b.core && terms.length === 2 ? { core: a.core, terms } : undefined
  }
  const mask = fn === 'mul' || fn === 'select' ? args.findIndex(isRealConstant) : -1
  if (mask < 0 || (fn === 'select' && (mask > 0 || !args.slice(1).some(isZero)))) return undefined
  const { re } = evaluate(args[mask])
  if (fn === 'mul') return weighted(inner(1 - mask), (p) => re[p])
  const kept = isZero(args[2]) ? 1 : 2
  return weighted(inner(kept), (p) => Number((re[p] !== 0) === (kept === 1)))
}

export function selectedFrom(node: Node, depth = 0): Selected {
  if (node.op === 'reshape') return selectedFrom(node.args[0], depth)
  if (isView(node)) return moved(selectedFrom(node.args[0], depth), sourcesOf(node as Movement))
  const found = node.op === 'map' && depth < DEEPEST && throughMap(node, depth)
  return (
    found || { core: node, terms: [{ sources: counting(size(node)), weights: new Float64Array(size(node)).fill(1) }] }
  )
}

function withoutScalars(tensor: Node): Node {
  const node = withoutReshape(tensor)
  if (node.op === 'map' && node.fn === 'neg') return withoutScalars(node.args[0])
  if (node.op !== 'contract' && !(node.op === 'map' && node.fn === 'mul')) return node
  const scalar = node.args.findIndex((arg) => size(arg.op === 'arrange' ? arg.args[0] : arg) === 1)
  const keepsOrder =
    node.op !== 'contract' || (node.shape.length === 1 && size(node.args[1 - scalar] ?? node) === size(node))
  return scalar >= 0 && keepsOrder ? withoutScalars(node.args[1 - scalar]) : node
}

/** With A and B the Gram matrices of the two factors, the selection has the Gram matrix `product` · A ∘ B + `diagonal` · D. */
export interface GramWeights {
  readonly product: number
  /** D is the Gram matrix of the diagonal of the outer product. */
  readonly diagonal: number
}

/**
 * The selection from left ⊗ right, if its Gram matrix follows from those of the factors. That holds if it takes all
 * elements alike. If left is a multiple of right, it is enough to take all pairs i ≠ j alike, and all pairs i = j alike.
 */
export function fromProduct({ terms }: Selected, left: Node, right: Node): (Selection & GramWeights) | undefined {
  const side = size(right)
  const symmetric = size(left) === side && withoutScalars(left) === withoutScalars(right)
  const [sources, weights] = [new Int32Array(terms[0].sources.length), new Float64Array(terms[0].sources.length)]
  const squares = new Float64Array(size(left) * side)
  for (let p = 0; p < sources.length; p++) {
    for (const term of terms) {
      if (term.weights[p] === 0) continue
      const given = term.sources[p]
      const source = symmetric ? Math.max(given, (given % side) * side + Math.floor(given / side)) : given
      if (weights[p] !== 0 && sources[p] !== source) return undefined
      sources[p] = source
      weights[p] += term.weights[p]
    }
    squares[sources[p]] += weights[p] ** 2
  }
  const [onDiagonal, below] = [squares[0], squares[side]]
  const expected = (i: number, j: number): number => (!symmetric || i === j ? onDiagonal : i > j ? below : 0)
  if (!(below > 0) || squares.some((square, q) => square !== expected(Math.floor(q / side), q % side))) return undefined
  const product = symmetric ? below / 2 : below
  return { sources, weights, product, diagonal: onDiagonal - product }
}

/** A tensor is stored without its zeros and repeats only if that leaves at most this share. */
const LARGEST_SHARE = 0.75

/** Drops the elements that are zero, or multiples of others. Those that stay are scaled to keep the Gram matrix. */
export function compacted(tensor: Node, { core, terms }: Selected): (Selection & { stored: Node }) | undefined {
  const [first, second = { sources: first.sources, weights: new Float64Array(size(tensor)) }] = terms
  /** An element as a · core[i] + b · core[j], with i < j, or with i = j and b = 0. */
  const normalForm = (p: number): [i: number, j: number, a: number, b: number] => {
    const [i, j, a, b] = [first.sources[p], second.sources[p], first.weights[p], second.weights[p]]
    if (a === 0) return [j, j, b, 0]
    return b === 0 || i === j ? [i, i, a + b, 0] : i < j ? [i, j, a, b] : [j, i, b, a]
  }
  const [sources, weights] = [new Int32Array(size(tensor)), new Float64Array(size(tensor))]
  const [kept, squares]: number[][] = [[], []]
  const keptFor = new Int32Array(size(core)).fill(-1)
  for (let p = 0; p < sources.length; p++) {
    const [i, j, a, b] = normalForm(p)
    if (a === 0) continue
    const [, k, c, d] = keptFor[i] < 0 ? [0, -1, 0, 0] : normalForm(kept[keptFor[i]])
    const repeats = j === k && a * d === b * c
    if (!repeats) keptFor[i] = kept.push(p) - 1
    sources[p] = keptFor[i]
    weights[p] = repeats ? a / c : 1
    squares[sources[p]] = (squares[sources[p]] ?? 0) + weights[p] ** 2
  }
  if (kept.length === 0 || kept.length > LARGEST_SHARE * sources.length) return undefined
  const scales = Float64Array.from(squares, Math.sqrt)
  const elements = gather(reshape(tensor, [size(tensor)]), 0, Int32Array.from(kept))
  const stored = mul(constant([kept.length], { re: scales }), elements)
  return { stored, sources, weights: weights.map((weight, p) => weight / scales[sources[p]]) }
}
