/**
 * Local values from incremental ratios. An item queues the connections of its samples whose elements are not zero, and
 * takes the queue through a walker, so no lane is spent on padding and no x′ is ever written out. A connection that
 * several operators share is queued once.
 */
import { leastPowerOfZero } from '../graph/facts.ts'
import { LOG_ZERO, type Node } from '../graph/node.ts'
import { withoutFactor } from '../incremental/ratios.ts'
import { compact } from '../kernel/compact.ts'
import {
  add,
  at,
  div,
  int,
  less,
  load,
  min,
  mul,
  notEqual,
  or,
  real,
  select,
  sub,
  toInt,
} from '../kernel/expression.ts'
import type { Expr, Memory } from '../kernel/ir.ts'
import { exponential, hold, isReal, pair, times, type Pair } from '../kernel/pair.ts'
import { lanesSharing } from '../lower/batch.ts'
import type { RowProgram } from '../row/program.ts'
import type { RowWriter } from '../row/writer.ts'
import type { CompiledModel } from './compile.ts'
import { storeValues } from './evaluation.ts'
import { itemConfigurations, type ModelWriter } from './routine.ts'

const LONGEST_QUEUE = 2 ** 16

/**
 * On a device with no infinities, a value beyond this one stands for an overflow. A term that overflows is positive there
 * whatever its element, so that two of them cannot cancel.
 */
export const OVERFLOW = 1e34

/**
 * ⟨x|O|x′⟩ ψ(x′)/ψ(x), from the logarithm of the ratio. A ratio that overflows is infinite. Where ψ(x) is zero the sample
 * has no weight, and any finite value will do.
 */
export function contribution({ k, target }: ModelWriter, logPsi: Node, element: Pair, { re, im }: Pair): Pair {
  const fromZero = (leastPowerOfZero(logPsi) * -LOG_ZERO) / 10
  const growth = fromZero < Infinity ? select(less(fromZero, re), 0, re) : re
  const term = times(element, exponential(k, pair(growth, im)))
  return target.saturates ? pair(select(less(Math.log(OVERFLOW), growth), 2 * OVERFLOW, term.re), term.im) : term
}

/** Stores the value of one operator at one sample in the buffer `values`, [count, outputs, 2]. */
export function outputStore(
  { k }: ModelWriter,
  { outputs }: RowProgram,
): (sample: Expr, output: Expr, z: Pair) => void {
  const values = k.buffer('values', 'real', 'write')
  return (sample, output, { re, im }) =>
    [re, im].forEach((x, part) => k.store(values, at(at(sample, outputs, output), 2, part), x))
}

/** Returns the number of configurations that an item takes. */
export function writeByQueue(net: ModelWriter, model: CompiledModel, program: RowProgram, row: RowWriter): number {
  const { k, target, lanes } = net
  const { width, several } = program
  const moveCount = program.moves.length
  const fitting = Math.max(1, Math.floor(LONGEST_QUEUE / Math.max(1, moveCount)))
  // On a CPU, several samples share the loads of the weights when their caches are filled.
  const sharing = target.accumulators >= 8 ? Math.min(target.tile, lanesSharing(target)) : 1
  const bases = Math.min(fitting, lanes > 1 ? lanes : sharing)
  const configurations = itemConfigurations(net, bases)

  const capacity = bases * moveCount + lanes
  const [queuedBase, queuedMove] = ['bases', 'moves'].map((name) => k.scratch(name, 'int', capacity))
  const ends = k.scratch('ends', 'int', bases + 1)
  const [elements, logRatios] = [program.real || !!several, model.positive].map((onePlane) =>
    (onePlane ? ['re'] : ['re', 'im']).map((name) => k.scratch(name, 'real', capacity)),
  )
  const totals = k.scratch('totals', 'real', 2 * bases)
  const live = k.let(bases === 1 ? int(1) : min(bases, sub(net.count, mul(k.item, bases))), 'live')

  k.single(() => k.store(ends, 0, 0))
  k.for(0, live, (base) => {
    const { diagonal, element } = row.write((site) => configurations(base, site))
    const planesOf = (move: Expr): Expr[] => {
      const z = element(move)
      return [z.re, z.im].slice(0, elements.length).map((x) => k.let(x))
    }
    const counts = (planes: readonly Expr[]): Expr => planes.map((x) => notEqual(x, 0)).reduce((a, b) => or(a, b))
    const enqueue = (place: Expr, move: Expr, planes: readonly Expr[]): void => {
      planes.forEach((x, part) => k.store(elements[part], place, x))
      k.store(queuedBase, place, base)
      k.store(queuedMove, place, move)
    }
    k.single(() => [diagonal.re, diagonal.im].forEach((x, part) => k.store(totals, at(base, 2, part), x)))
    if (target.gpu && moveCount > 0) {
      const start = k.let(load(ends, base), 'start')
      const found = compact(
        k,
        target.width,
        moveCount,
        (move) => counts(planesOf(move)),
        (move, rank) => enqueue(k.let(add(start, rank)), move, planesOf(move)),
      )
      return k.single(() => k.store(ends, add(base, 1), add(start, found)))
    }
    k.single(() => {
      const end = k.var(load(ends, base), 'end')
      // Every move is written, and the end advances only if its element is not zero. A branch would be mispredicted.
      k.for(0, moveCount, (move) => {
        const planes = planesOf(move)
        enqueue(end, move, planes)
        k.set(end, add(end, toInt(counts(planes))))
      })
      k.store(ends, add(base, 1), end)
    })
  })

  let factors: Memory | undefined
  if (moveCount > 0) {
    const length = k.let(load(ends, live), 'length')
    const widths = program.moves.map(({ sites }) => sites.length)
    const walker = net.walker({ bases, width, widths, phase: true, commits: false, indexAt: configurations })
    walker.refresh()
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
  }

  /** The first place of a sample's connections in the queue, and their number. */
  const queueOf = (base: Expr): [Expr, Expr] => {
    const start = k.let(load(ends, base), 'start')
    return [start, sub(load(ends, add(base, 1)), start)]
  }
  const termAt = (place: Expr): Pair => {
    const queued = (planes: typeof elements): Expr[] => planes.map((plane) => k.let(load(plane, place)))
    const [[growth, phase], [re, im]] = [queued(logRatios), queued(elements)]
    const logRatio = withoutFactor({ ...pair(growth, phase), factor: factors && load(factors, place) })
    return contribution(net, model.logPsi, pair(re, im), hold(k, logRatio))
  }

  if (several) {
    const ratios = logRatios.map(() => k.scratch('ratios', 'real', moveCount + 1))
    const keep = (move: Expr, z: Pair): void =>
      ratios.forEach((plane, part) => k.store(plane, move, [z.re, z.im][part]))
    const store = outputStore(net, program)
    k.single(() => keep(int(moveCount), pair(real(1))))
    k.for(0, live, (base) => {
      const [start, length] = queueOf(base)
      if (moveCount > 0)
        k.parallel([length], (i) => keep(k.let(load(queuedMove, add(start, i))), termAt(add(start, i))))
      row.combine(
        (site) => configurations(base, site),
        (move) => pair(load(ratios[0], move), ratios[1] && load(ratios[1], move)),
        (output, z) => store(at(k.item, bases, base), output, z),
      )
    })
    return bases
  }
  k.for(0, moveCount > 0 ? live : 0, (base) => {
    const [start, length] = queueOf(base)
    const sums = k.reduce('add', [length], (i) => {
      const term = termAt(add(start, i))
      return isReal(term) ? [term.re] : [term.re, term.im]
    })
    k.single(() =>
      sums.forEach((x, part) => k.store(totals, at(base, 2, part), add(load(totals, at(base, 2, part)), x))),
    )
  })
  storeValues(net, bases, 1, (base) => pair(load(totals, at(base, 2, 0)), load(totals, at(base, 2, 1))))
  return bases
}
