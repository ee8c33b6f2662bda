/**
 * The local energy by a walker. An item queues the connections of its samples whose elements are not zero, and
 * takes the queue through a walker, so no lane is spent on padding and no x′ is ever written out.
 */
import { withoutFactor } from '../incremental/ratios.ts'
import type { Builder } from '../kernel/builder.ts'
import { add, at, div, int, less, load, min, mul, notEqual, or, select, sub, toInt } from '../kernel/expression.ts'
import type { Expr, Memory } from '../kernel/ir.ts'
import { exponential, hold, isReal, pair, times, type Pair } from '../kernel/pair.ts'
import type { DiscreteOperator } from '../operator/compile.ts'
import { rowWriter } from '../row/writer.ts'
import type { CompiledModel } from './compile.ts'
import { storeValues } from './evaluation.ts'
import { itemConfigurations, type ModelWriter } from './routine.ts'

const LONGEST_QUEUE = 2 ** 16
/** Samples that share the loads of the weights when their caches are filled. */
const SHARING = 4

/** No precision holds a ratio with a larger logarithm. It comes from a ψ(x) that is zero, or some power of zero. */
const FROM_ZERO = 1000

/** ⟨x|O|x′⟩ ψ(x′)/ψ(x). Where ψ(x) is zero the sample has no weight, and any finite value will do. */
export const contribution = (k: Builder, element: Pair, { re, im }: Pair): Pair =>
  times(element, exponential(k, pair(select(less(FROM_ZERO, re), 0, re), im)))

/** Gives the configurations for each item. */
export function writeByQueue(net: ModelWriter, model: CompiledModel, operator: DiscreteOperator): number {
  const { k, target, lanes } = net
  const { moveCount, width } = operator
  const fitting = Math.max(1, Math.floor(LONGEST_QUEUE / Math.max(1, moveCount)))
  const bases = Math.min(fitting, lanes > 1 ? lanes : Math.min(SHARING, Math.ceil(target.tile / SHARING)))
  const configurations = itemConfigurations(net, bases)
  const row = rowWriter(k, operator, target)

  const capacity = bases * moveCount + lanes
  const [queuedBase, queuedMove] = ['bases', 'moves'].map((name) => k.scratch(name, 'int', capacity))
  const ends = k.scratch('ends', 'int', bases + 1)
  const [elements, logRatios] = [operator.real, model.positive].map((real) =>
    (real ? ['re'] : ['re', 'im']).map((name) => k.scratch(name, 'real', capacity)),
  )
  const totals = k.scratch('totals', 'real', 2 * bases)
  const live = k.let(bases === 1 ? int(1) : min(bases, sub(net.count, mul(k.item, bases))), 'live')

  k.single(() => k.store(ends, 0, 0))
  k.for(0, live, (base) => {
    const { diagonal, element } = row.write((site) => configurations(base, site))
    k.single(() => {
      ;[diagonal.re, diagonal.im].forEach((x, part) => k.store(totals, at(base, 2, part), x))
      const end = k.var(load(ends, base), 'end')
      // Every move is written, and the end passes over it only if it counts: a branch could not be predicted.
      k.for(0, moveCount, (move) => {
        const z = element(move)
        const planes = [z.re, z.im].slice(0, elements.length).map((x) => k.let(x))
        planes.forEach((x, part) => k.store(elements[part], end, x))
        k.store(queuedBase, end, base)
        k.store(queuedMove, end, move)
        k.set(end, add(end, toInt(planes.map((x) => notEqual(x, 0)).reduce((a, b) => or(a, b)))))
      })
      k.store(ends, add(base, 1), end)
    })
  })

  if (moveCount > 0) {
    const length = k.let(load(ends, live), 'length')
    const walker = net.walker({ bases, width, phase: true, commits: false, indexAt: configurations })
    walker.refresh()
    let factors: Memory | undefined
    k.for(0, div(add(length, lanes - 1), lanes), (round) => {
      k.parallel([lanes], (lane) => {
        const place = k.let(lanes === 1 ? round : min(at(round, lanes, lane), sub(length, 1)), 'place')
        const [base, move] = [queuedBase, queuedMove].map((queue) => k.let(load(queue, place)))
        k.store(walker.base, lane, base)
        k.repeat(width, (slot) => {
          const { site, shift } = row.change(move, slot, (i) => configurations(base, i))
          k.store(walker.site, at(lane, width, slot), site)
          k.store(walker.shift, at(lane, width, slot), shift)
        })
      })
      const logRatio = walker.logRatio()
      k.parallel([lanes], (lane) => {
        const { re, im, factor } = logRatio(lane)
        if (factor) {
          factors = k.scratch('factors', 'real', capacity)
          k.store(factors, at(round, lanes, lane), factor)
        }
        logRatios.forEach((plane, part) => k.store(plane, at(round, lanes, lane), [re, im][part]))
      })
    })
    k.for(0, live, (base) => {
      const start = k.let(load(ends, base), 'start')
      const sums = k.reduce('add', [sub(load(ends, add(base, 1)), start)], (i) => {
        const queued = (planes: typeof elements): Expr[] => planes.map((plane) => k.let(load(plane, add(start, i))))
        const [[growth, phase], [re, im]] = [queued(logRatios), queued(elements)]
        const logRatio = withoutFactor({ ...pair(growth, phase), factor: factors && load(factors, add(start, i)) })
        const term = contribution(k, pair(re, im), hold(k, logRatio))
        return isReal(term) ? [term.re] : [term.re, term.im]
      })
      k.single(() =>
        sums.forEach((x, part) => k.store(totals, at(base, 2, part), add(load(totals, at(base, 2, part)), x))),
      )
    })
  }
  storeValues(net, bases, 1, (base) => pair(load(totals, at(base, 2, 0)), load(totals, at(base, 2, 1))))
  return bases
}
