/**
 * The derivatives of log ψ by the parameters. A derivative that is an outer product, as a dense layer's is, stays
 * factored.
 */
import { sizeOf } from '../../dsl/base/complex.ts'
import { isTrained } from '../frontend/layout.ts'
import type { ModelGraph, Slot } from '../frontend/types.ts'
import { input, mul, range, reshape, scalar, substitute, transpose } from '../graph/build.ts'
import { isZero, size, withoutReshape } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import { isRealLinear } from '../graph/partials.ts'
import { summed } from '../graph/positions.ts'
import { activeNodes, cotangents } from '../graph/reverse.ts'
import { hasRealAmplitude } from '../graph/signs.ts'
import { simplify } from '../graph/simplify.ts'
import { split } from '../graph/split.ts'
import { compacted, fromProduct, selectedFrom, type Selection } from './selection.ts'

/** `size` rows of the buffer `factors`, from row `re`, and as many from `im` if the factor is complex. */
export interface Factor {
  readonly size: number
  readonly re: number
  readonly im?: number
}

/**
 * The derivative by the elements of a slot from `start` on is left ⊗ right, row-major. With no `left` it is `right`,
 * stored whole. A slot has one block, or one for each layer of a stack, such as the weights of the steps of a scan.
 */
export interface JacobianBlock {
  readonly slot: Slot
  readonly start?: number
  readonly left?: Factor
  readonly right: Factor
  /** If there is a selection, the derivative by the slot is that selection from left ⊗ right. */
  readonly selection?: Selection
  /** With a selection from a product, the block adds `product` · (L†L) ∘ (R†R) to J J†, and `diagonal` has its own weight. */
  readonly gram?: { readonly product: number; readonly diagonal?: { readonly factor: Factor; readonly weight: number } }
  /** In the mode `complex`, the one part in which the block is not zero, if that is known. */
  readonly part?: number
}

/**
 * How a model's Jacobian is stored: one column of factors for each sample and part. For a complex parameter a + ib, the
 * derivative g of a real function f stands for ∂f/∂a − i ∂f/∂b, so that f changes by Re(g · δ).
 *
 * - `real`: the phase of ψ does not vary with the parameters. One part, with f = Re log ψ.
 * - `holomorphic`: one part, with f = Re log ψ, whose g is the complex derivative of log ψ.
 * - `complex`: two parts, with f = Re log ψ and f = Im log ψ.
 *
 * A slot on which log ψ does not depend has no block. The factors of a real slot are real. Blocks may share factors.
 */
export interface JacobianPlan {
  readonly mode: 'real' | 'holomorphic' | 'complex'
  readonly blocks: readonly JacobianBlock[]
  readonly rows: number
}

/** Re(seed · log ψ) is Re log ψ for the first seed, and Im log ψ for the second. */
const SEEDS = [1, { re: 0, im: -1 }].map(scalar)

const trainedSlot = ({ layout }: ModelGraph, node: Node): Slot | undefined =>
  node.op === 'parameter' ? layout.slots.find((slot) => isTrained(slot) && slot.path === node.path) : undefined

/** The derivative of Re(seed · log ψ) by each slot that has one, in the order of the slots. */
function differentiate(model: ModelGraph, seed: Node): Array<readonly [Slot, Node]> {
  const found = cotangents(simplify(model.logPsi), seed, (node) => trainedSlot(model, node) !== undefined)
  const bySlot = [...found].flatMap(([node, g]) => {
    const slot = trainedSlot(model, node)
    return slot ? [[slot, simplify(g)] as const] : []
  })
  return bySlot.sort(([a], [b]) => a.offset - b.offset)
}

export function jacobianMode(model: ModelGraph): JacobianPlan['mode'] {
  if (hasRealAmplitude(model.logPsi)) return 'real'
  if (differentiate(model, SEEDS[1]).every(([, g]) => Object.values(split(g)).every(isZero))) return 'real'
  const active = activeNodes(simplify(model.logPsi), (node) => trainedSlot(model, node) !== undefined)
  return active.every((node) => node.complex && !isRealLinear(node)) ? 'holomorphic' : 'complex'
}

/** The layers of a stack get blocks of their own only if that stores this many times fewer numbers. */
const LEAST_SAVING = 8

/** The two sides of a tensor that is left ⊗ right in row-major order, or a stack of `layers` such products. */
function outerFactors(tensor: Node): { left: Node; right: Node; layers: number } | undefined {
  const g = withoutReshape(tensor)
  const product = g.op === 'arrange' && !g.axes.includes(-1) ? g.args[0] : g
  if (product.op !== 'contract' || summed(product).labels.length > 0) return undefined
  const out = g.op === 'arrange' ? g.axes.map((axis) => product.out[axis]) : product.out
  const sides = [product.left, product.right].map((own, i) => ({ own, node: product.args[i] }))
  const stack = product.left.filter((label) => product.right.includes(label))
  const [first, second] = sides[0].own.includes(out[stack.length]) ? sides : sides.toReversed()
  const leads = (labels: readonly number[]): boolean => labels.every((label) => out.indexOf(label) < labels.length)
  if (!leads(stack) || !leads(first.own)) return undefined
  const [left, right] = [first, second].map(({ own, node }) =>
    transpose(
      node,
      out.filter((label) => own.includes(label)).map((label) => own.indexOf(label)),
    ),
  )
  const layers = sizeOf(g.shape.slice(0, stack.length))
  const pays = layers > 1 ? size(g) >= LEAST_SAVING * (size(left) + size(right)) : size(left) > 1 && size(right) > 1
  return pays ? { left, right, layers } : undefined
}

function layerOf({ size: whole, re, im }: Factor, layers: number, i: number): Factor {
  const size = whole / layers
  return { size, re: re + i * size, ...(im !== undefined && { im: im + i * size }) }
}

export interface FactoredJacobian {
  readonly plan: JacobianPlan
  /** The real nodes to store, each from a row, for a part. */
  readonly planes: ReadonlyArray<{ readonly node: Node; readonly row: number; readonly part: number }>
}

export function factorJacobian(model: ModelGraph & Pick<JacobianPlan, 'mode'>): FactoredJacobian {
  const seeds = model.mode === 'complex' ? SEEDS : SEEDS.slice(0, 1)
  // With a placeholder for the seed, both parts are factored in the same way.
  const open = input('cut0', [], true)
  const bySlot = differentiate(model, seeds.length > 1 ? open : seeds[0])

  const planes: Array<FactoredJacobian['planes'][number]> = []
  const factors = new Map<Node, Factor>()
  const onlyPart = new Map<Factor | undefined, number>()
  let rows = 0
  const place = (parts: readonly Node[]): number => {
    planes.push(...parts.map((node, part) => ({ node, row: rows, part })))
    rows += size(parts[0])
    return rows - size(parts[0])
  }
  const factorOf = (tensor: Node): Factor => {
    const node = simplify(withoutReshape(tensor))
    if (!factors.has(node)) {
      const parts = seeds.map((seed) => split(substitute([node], (leaf) => (leaf === open ? seed : undefined))[0]))
      const [re, im] = [parts.map((part) => part.re), parts.map((part) => part.im)]
      factors.set(node, { size: size(node), re: place(re), ...(!im.every(isZero) && { im: place(im) }) })
      const vanishing = parts.findIndex((part) => isZero(part.re) && isZero(part.im))
      if (parts.length > 1 && vanishing >= 0) onlyPart.set(factors.get(node), 1 - vanishing)
    }
    return factors.get(node) as Factor
  }
  const partOf = (...sides: Array<Factor | undefined>): Pick<JacobianBlock, 'part'> => {
    const part = onlyPart.get(sides[0]) ?? onlyPart.get(sides[1])
    return part === undefined ? {} : { part }
  }
  /** The block of a derivative that is no outer product itself. */
  const selectedBlock = (g: Node): Omit<JacobianBlock, 'slot'> => {
    const selected = selectedFrom(g)
    if (selected.core === withoutReshape(g)) return { right: factorOf(g) }
    const sides = outerFactors(selected.core)
    const found = sides?.layers === 1 && fromProduct(selected, sides.left, sides.right)
    if (!found) {
      const compact = compacted(g, selected)
      if (!compact) return { right: factorOf(g) }
      return { right: factorOf(compact.stored), selection: { sources: compact.sources, weights: compact.weights } }
    }
    const { product, diagonal: weight, ...selection } = found
    const [l, r] = [sides.left, sides.right].map((side) => reshape(side, [size(side)]))
    const [left, right] = [factorOf(l), factorOf(r)]
    const gram = weight === 0 ? { product } : { product, diagonal: { factor: factorOf(mul(l, r)), weight } }
    return { left, right, selection, gram }
  }
  const blocks = bySlot.flatMap(([slot, g]): JacobianBlock[] => {
    const sides = outerFactors(g)
    if (!sides) {
      const block = selectedBlock(g)
      return [{ slot, ...block, ...partOf(block.left, block.right) }]
    }
    const [{ layers }, left, right] = [sides, factorOf(sides.left), factorOf(sides.right)]
    return range(layers).map((i) => ({
      slot,
      start: (i * size(g)) / layers,
      left: layerOf(left, layers, i),
      right: layerOf(right, layers, i),
      ...partOf(left, right),
    }))
  })
  return { plan: { mode: model.mode, blocks, rows }, planes }
}
