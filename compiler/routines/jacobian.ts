/**
 * The derivatives of log ψ by the parameters. A derivative that is an outer product, as a dense layer's is, stays
 * factored.
 */
import { isTrained } from '../frontend/layout.ts'
import type { ModelGraph, Slot } from '../frontend/types.ts'
import { input, range, scalar, substitute, transpose } from '../graph/build.ts'
import { isZero, size, withoutReshape } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import { isRealLinear } from '../graph/partials.ts'
import { activeNodes, cotangents } from '../graph/reverse.ts'
import { simplify } from '../graph/simplify.ts'
import { split } from '../graph/split.ts'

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
  if (differentiate(model, SEEDS[1]).every(([, g]) => Object.values(split(g)).every(isZero))) return 'real'
  const active = activeNodes(simplify(model.logPsi), (node) => trainedSlot(model, node) !== undefined)
  return active.every((node) => node.complex && !isRealLinear(node)) ? 'holomorphic' : 'complex'
}

/** The two sides of a tensor that is left ⊗ right in row-major order. */
function outerFactors(tensor: Node): readonly [Node, Node] | undefined {
  const g = withoutReshape(tensor)
  const product = g.op === 'arrange' && !g.axes.includes(-1) ? g.args[0] : g
  if (product.op !== 'contract' || product.left.length + product.right.length !== product.out.length) return undefined
  const out = g.op === 'arrange' ? g.axes.map((axis) => product.out[axis]) : product.out
  const sides = [product.left, product.right].map((own, i) => ({ own, node: product.args[i] }))
  const [left, right] = sides[0].own.includes(out[0]) ? sides : sides.toReversed()
  if (!range(left.own.length).every((i) => left.own.includes(out[i])) || sides.some(({ node }) => size(node) === 1))
    return undefined
  const inOrder = ({ own, node }: typeof left): Node =>
    transpose(
      node,
      out.filter((label) => own.includes(label)).map((label) => own.indexOf(label)),
    )
  return [inOrder(left), inOrder(right)]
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
    }
    return factors.get(node) as Factor
  }
  const blocks = bySlot.map(([slot, g]): JacobianBlock => {
    const sides = outerFactors(g)
    return sides ? { slot, left: factorOf(sides[0]), right: factorOf(sides[1]) } : { slot, right: factorOf(g) }
  })
  return { plan: { mode: model.mode, blocks, rows }, planes }
}
