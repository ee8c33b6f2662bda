/**
 * The Gram matrix of a factored Jacobian, as a short sum. A block L ⊗ R adds (L†L) ∘ (R†R), and a block that is one of
 * those factors alone, as a bias is, joins that term at no cost.
 */
import type { Factor, JacobianPlan } from '../routines/jacobian.ts'

/** A ∘ B + leftAlone · A + rightAlone · B, where A and B are the Gram matrices of the two factors. */
interface ProductTerm {
  readonly left: Factor
  readonly right: Factor
  readonly leftAlone: number
  readonly rightAlone: number
  /** Whether the imaginary parts of A and B count. */
  readonly imaginary: boolean
}

export interface GramTerms {
  readonly products: readonly ProductTerm[]
  /** Each of these factors adds its own Gram matrix. */
  readonly dense: readonly Factor[]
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
  const products = blocks.flatMap(({ left, right }) => {
    if (!left) return []
    const imaginary = mode === 'holomorphic' || (left.im !== undefined && right.im !== undefined)
    return [{ left, right, leftAlone: take(left), rightAlone: take(right), imaginary }]
  })
  // Where only the real part of a Gram matrix counts, the planes of a factor are two real factors.
  const planes = ({ size, re, im }: Factor): Factor[] =>
    [re, im].flatMap((re) => (re === undefined ? [] : { size, re }))
  return { products, dense: runsOf(mode === 'holomorphic' ? alone : alone.flatMap(planes)) }
}
