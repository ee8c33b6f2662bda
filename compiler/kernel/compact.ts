/**
 * Lists the indices that meet a condition, in their order, with many threads. Each thread counts a segment of the
 * indices. It then adds up the counts of the segments before its own, which gives the place of its first index.
 */
import type { Builder } from './builder.ts'
import { add, int, load, min, mul, toInt } from './expression.ts'
import type { Expr } from './ir.ts'

/** Writes collective code that hands each such index below `count` to `keep`, with its rank. Gives how many there are. */
export function compact(
  k: Builder,
  threads: number,
  count: number,
  meets: (index: Expr) => Expr,
  keep: (index: Expr, rank: Expr) => void,
): Expr {
  // A segment's index takes about four times the steps of an earlier segment's count.
  const length = Math.ceil(count / Math.min(threads, Math.ceil(2 * Math.sqrt(count))))
  const segments = Math.ceil(count / length)
  const counts = k.scratch('counts', 'int', segments)
  const overSegment = (segment: Expr, body: (index: Expr) => void): void =>
    k.for(k.let(mul(segment, length)), min(mul(add(segment, 1), length), count), body)

  const [total] = k.reduce('add', [segments], (segment) => {
    const found = k.var(int(0), 'found')
    overSegment(segment, (index) => k.set(found, add(found, toInt(meets(index)))))
    k.store(counts, segment, found)
    return [found]
  })
  k.parallel([segments], (segment) => {
    const rank = k.var(int(0), 'rank')
    k.for(0, segment, (earlier) => k.set(rank, add(rank, load(counts, earlier))))
    overSegment(segment, (index) =>
      k.if(meets(index), () => {
        keep(index, rank)
        k.set(rank, add(rank, 1))
      }),
    )
  })
  return total
}
