/** The orders of magnitude of an operator's terms, which set its scale of energy. */
import { cached, type Polynomial, type Shared } from './algebra/ring.ts'
import { size } from './algebra/weight.ts'
import type { CompiledOperator } from './compile.ts'

const sizesOfSums = new WeakMap<Shared, number>()

/** Calls `use` with the rough size of each term. */
function forEachSize(p: Polynomial, use: (size: number) => void): void {
  p.forEach((w, monomial) => {
    let product = size(w)
    for (let chain = monomial; chain; chain = chain.rest) if (!chain.head.table) product *= sizeOfSum(chain.head)
    use(product)
  })
}

function largestTerm(p: Polynomial): number {
  let largest = 0
  forEachSize(p, (size) => (largest = Math.max(largest, size)))
  return largest
}

/** Any function of a sum but its modulus takes a pure number, and is taken to be near 1. */
export const sizeOfSum = (sum: Shared): number =>
  sum.through && sum.through !== 'abs' ? 1 : cached(sizesOfSums, sum, () => largestTerm(sum.terms))

/** The sizes of an operator's smallest and largest terms. On particles, only the kinetic terms have a size. */
export function termSizes(op: CompiledOperator): { readonly least: number; readonly most: number } {
  let [least, most] = [Infinity, 0]
  const use = (size: number): void => {
    if (size > 0 && size < least) least = size
    if (size > most) most = size
  }
  if (op.kind === 'discrete') {
    forEachSize(op.diagonal, use)
    for (const { coefficient } of op.moves) forEachSize(coefficient, use)
  } else for (const w of op.kinetic ?? []) use(size(w))
  return { least: Math.min(least, most), most }
}
