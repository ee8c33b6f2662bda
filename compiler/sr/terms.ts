/**
 * The Gram matrix of a factored Jacobian, as a short sum. A block L ⊗ R adds (L†L) ∘ (R†R), and a block that is one of
 * those factors alone, as a bias is, joins that term at no cost.
 */
import type { Factor, JacobianBlock, JacobianPlan } from '../routines/jacobian.ts'

/** weight · A ∘ B + leftAlone · A + rightAlone · B, where A and B are the Gram matrices of the two factors. */
interface ProductTerm {
  readonly left: Factor
  readonly right: Factor
  readonly weight: number
  readonly leftAlone: number
  readonly rightAlone: number
  /** Whether the imaginary parts of A and B count. */
  readonly imaginary: boolean
}

export interface GramTerms {
  readonly products: readonly ProductTerm[]
  /** Each of these factors adds its own Gram matrix, times a weight. */
  readonly dense: ReadonlyArray<{ readonly factor: Factor; readonly weight: number }>
}

const same = (a: Factor, b: Factor): boolean => a.re === b.re && a.im === b.im && a.size === b.size

const following = (last: Factor, size: number): Factor => ({
  size,
  re: last.re + last.size,
  im: last.im === undefined ? undefined : last.im + last.size,
})

/** Joins factors whose rows follow one another. */
function runsOf(factors: readonly Factor[]): Factor[] {
  const runs: Factor[] = []
  for (const factor of factors.toSorted((a, b) => a.re - b.re)) {
    const last = runs.at(-1)
    if (last && same(following(last, factor.size), factor))
      runs[runs.length - 1] = { ...last, size: last.size + factor.size }
    else runs.push(factor)
  }
  return runs
}

export function gramTerms({ mode, blocks }: JacobianPlan): GramTerms {
  let alone = blocks.flatMap(({ left, right }) => (left ? [] : [right]))
  const take = (factor: Factor): number => {
    const before = alone.length
    alone = alone.filter((other) => !same(other, factor))
    return before - alone.length
  }
  const products = blocks.flatMap(({ left, right, gram }) => {
    if (!left) return []
    const imaginary = mode === 'holomorphic' || (left.im !== undefined && right.im !== undefined)
    return [{ left, right, weight: gram?.product ?? 1, leftAlone: take(left), rightAlone: take(right), imaginary }]
  })
  // Where only the real part of a Gram matrix counts, the planes of a factor are two real factors.
  const planes = ({ size, re, im }: Factor): Factor[] =>
    mode === 'holomorphic' ? [{ size, re, im }] : [re, im].flatMap((re) => (re === undefined ? [] : { size, re }))
  const diagonals = blocks
    .flatMap(({ gram }) => gram?.diagonal ?? [])
    .flatMap(({ factor, weight }) => planes(factor).map((plane) => ({ factor: plane, weight })))
  return { products, dense: [...runsOf(alone.flatMap(planes)).map((factor) => ({ factor, weight: 1 })), ...diagonals] }
}

/** A block, with the biases whose derivatives are its left and its right factor. */
export interface Layer {
  readonly weights: JacobianBlock
  readonly byLeft?: JacobianBlock
  readonly byRight?: JacobianBlock
}

/** A layer's derivative is l ⊗ r, where a 1 follows the elements of one factor if the other has a bias. */
export const shapeOf = ({ weights: { left, right }, byLeft, byRight }: Layer): { rows: number; columns: number } => ({
  rows: (left?.size ?? 1) + (byRight ? 1 : 0),
  columns: right.size + (byLeft ? 1 : 0),
})

/** Puts each block into one layer. */
export function layersOf({ blocks }: JacobianPlan): Layer[] {
  const alone = new Set(blocks.filter(({ left }) => !left))
  const take = (factor: Factor): JacobianBlock | undefined =>
    [...alone].find((block) => !block.selection && same(block.right, factor) && alone.delete(block))
  const products = blocks.flatMap((weights) =>
    weights.left ? { weights, byRight: take(weights.right), byLeft: take(weights.left) } : [],
  )
  return [...products, ...[...alone].map((weights) => ({ weights }))]
}

/** The product that makes up a whole real or holomorphic Jacobian, if there is one. It may select the pairs of x ⊗ x. */
export function soleLayer(plan: JacobianPlan): Layer | undefined {
  const [layer, ...others] = layersOf(plan)
  const { left, right, selection } = layer.weights
  const suits = plan.mode === 'holomorphic' || (plan.mode === 'real' && !plan.blocks.some(({ slot }) => slot.complex))
  const hasOnlyPairs = plan.blocks.length === 1 && left !== undefined && same(left, right)
  return suits && left && others.length === 0 && (!selection || hasOnlyPairs) ? layer : undefined
}
