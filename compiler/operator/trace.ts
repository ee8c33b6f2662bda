/** The energy at infinite temperature, which sets the scale of the V-score. */
import { complex, plus, scaled, times, type Complex } from '../../dsl/base/complex.ts'
import { arrangements } from '../../dsl/hilbert/counting.ts'
import type { Constraint } from '../../dsl/hilbert/space.ts'
import { linksOf } from './algebra/chain.ts'
import { expanded, hasFunction, valueAt } from './algebra/polynomial.ts'
import { cached, type Ring, type Table } from './algebra/ring.ts'
import { samplePoints } from './algebra/witness.ts'
import type { DiscreteOperator } from './discrete.ts'

const MOST_TERMS = 1_000_000

function ratio(a: bigint, b: bigint): number {
  const excess = BigInt(Math.max(0, 4 * b.toString(16).length - 1000))
  return Number(a >> excess) / Number(b >> excess)
}

/** The mean of a product of tables on distinct sites of a constraint, over its arrangements. */
function constrainedMean(ring: Ring, { from, to, total }: Constraint, tables: readonly Table[]): Complex {
  let byUsed = [complex(1)]
  for (const { values } of tables) {
    const next = Array<Complex>(Math.min(total + 1, byUsed.length + values.length - 1)).fill(complex(0))
    byUsed.forEach((sum, used) =>
      values
        .slice(0, next.length - used)
        .forEach((value, x) => (next[used + x] = plus(next[used + x], times(sum, value)))),
    )
    byUsed = next
  }
  const [d, left] = [ring.levels(from), to - from - tables.length]
  const all = arrangements(to - from, d, total)
  const ways = (quanta: number): bigint =>
    quanta > (d - 1) * left ? 0n : left === 0 ? 1n : arrangements(left, d, quanta)
  return byUsed.map((sum, used) => scaled(sum, ratio(ways(total - used), all))).reduce(plus)
}

/**
 * Tr O / dimension, as VarBench takes it: spins are free of their constraint, and particles keep their number. If the
 * shared sums are too long to write out, or stand under a function, or the space has a condition, the result is a mean
 * over a few random configurations.
 */
export function meanDiagonal({ ring, whole }: DiscreteOperator): number {
  const diagonal = whole.moves.get(null) ?? new Map()
  const terms = expanded(ring, diagonal, MOST_TERMS)
  if (!terms || hasFunction(terms) || ring.space.condition)
    return samplePoints(ring).reduce((sum, point, _, { length }) => sum + valueAt(diagonal, point).re / length, 0)
  const means = new Map<string, Complex>()
  let total = 0
  for (const [monomial, w] of terms) {
    let product: Complex = w
    const bound = new Map<Constraint, Table[]>()
    for (const factor of linksOf(monomial)) {
      const [table, constraint] = [factor.table as Table, ring.constraints[factor.position]]
      if (constraint && ring.space.sites[factor.position].kind !== 'spin')
        cached(bound, constraint, () => []).push(table)
      else product = times(product, scaled(table.values.reduce<Complex>(plus, complex(0)), 1 / table.values.length))
    }
    for (const [constraint, tables] of bound) {
      const key = [constraint.from, ...tables.map(({ id }) => id)].join()
      product = times(
        product,
        cached(means, key, () => constrainedMean(ring, constraint, tables)),
      )
    }
    total += product.re
  }
  return total
}
