/**
 * The Metropolis loop. A launch takes each row of `chains` through `sweeps` sweeps, and adds its accepted moves to
 * `accepted`. After sweep s, replica 0 of a chain becomes its sample `firstKept` + s in `configurations`
 * [chains, length, size], unless that is negative. Between sweeps, a chain's state is its configuration alone.
 */
import type { Builder } from '../kernel/builder.ts'
import {
  add,
  and,
  at,
  bits,
  div,
  equal,
  less,
  lessEqual,
  load,
  min,
  mod,
  mul,
  not,
  real,
  select,
  sub,
  toBits,
  toInt,
} from '../kernel/expression.ts'
import type { Expr, Precision, Target } from '../kernel/ir.ts'
import type { CompiledModel } from '../model/compile.ts'
import { buildRoutine } from '../model/routine.ts'
import type { Routine } from '../model/types.ts'
import { continuousStepper } from './continuous.ts'
import { discreteStepper } from './discrete.ts'
import type { ContinuousRule, DiscreteRule, MarkovPlan } from './plan.ts'
import type { Lanes, Stepper } from './stepper.ts'
import { declareStream, powerOf, threshold } from './sweep.ts'

/** Steps between refreshes, unless the space has more sites. */
const LEAST_RUN = 256
const NEVER = 1e30

interface Sweep {
  readonly steps: number
  readonly size: number
  readonly precision: Precision
  words(lane: Expr, counter: Expr): readonly [Expr, Expr, Expr, Expr]
}

/**
 * One sweep, in runs of steps whose random numbers are drawn ahead in a parallel loop. Step 0 has an impassable
 * threshold half the time: were every move accepted, a sweep of fixed length could keep a parity for ever.
 */
function writeSweep({ k, lanes }: Lanes, stepper: Stepper, { steps, size, precision, words }: Sweep): void {
  const perCall = stepper.words === 1 ? 2 : 1
  const calls = Math.ceil(Math.min(steps, Math.max(LEAST_RUN, size + 1)) / perCall)
  const run = calls * perCall
  const choices = k.scratch('choices', 'int', lanes * run * stepper.words)
  const thresholds = k.scratch('thresholds', 'real', lanes * run)
  const choiceAt = (lane: Expr, which: number, place: Expr): Expr => at(at(lane, stepper.words, which), run, place)

  k.for(0, Math.ceil(steps / run), (runs) => {
    const first = k.let(mul(runs, run), 'first')
    stepper.refresh()
    k.parallel([lanes, calls], (lane, call) => {
      const step = k.let(add(first, call))
      const [a, b, c, d] = words(lane, step)
      const skipped = and(equal(step, 0), equal(and(b, 1), 0))
      k.store(choices, choiceAt(lane, 0, call), toInt(a))
      k.store(thresholds, at(lane, run, call), select(skipped, NEVER, threshold(b, precision)))
      if (perCall === 1) return k.store(choices, choiceAt(lane, 1, call), toInt(c))
      k.store(choices, choiceAt(lane, 0, add(call, calls)), toInt(c))
      k.store(thresholds, at(lane, run, add(call, calls)), threshold(d, precision))
    })
    k.for(0, min(run, sub(steps, first)), (place) => {
      const step = k.let(add(first, place), 'step')
      stepper.step(step, {
        word: (lane, which) => toBits(load(choices, choiceAt(lane, which, place))),
        threshold: (lane) => load(thresholds, at(lane, run, place)),
        words: (lane, group) => words(lane, not(add(mul(toBits(step), bits(size)), toBits(group)))),
      })
    })
  })
}

const isContinuous = (rule: DiscreteRule | ContinuousRule): rule is ContinuousRule =>
  rule.kind === 'gaussian' || rule.kind === 'langevin'

export function metropolisRoutine(
  model: CompiledModel,
  { rule, sweepSize, nReplicas }: MarkovPlan<DiscreteRule | ContinuousRule>,
  target: Target,
): Routine {
  const { size } = model.space
  const type = isContinuous(rule) ? 'real' : 'int'
  return buildRoutine('metropolis', model, target, (k: Builder, net) => {
    const chains = k.buffer('chains', type, 'write')
    const configurations = k.buffer('configurations', type, 'write')
    const accepted = k.buffer('accepted', 'real', 'write')
    const stream = declareStream(k)
    const [sweeps, firstKept, length] = ['sweeps', 'firstKept', 'length'].map((name) => k.uniform(name, 'int'))

    const lanes = isContinuous(rule) ? target.tile : net.lanes
    const rowOf = (lane: Expr): Expr => at(k.item, lanes, lane)
    const whereLive = (lane: Expr, body: () => void): void =>
      lanes === 1 ? body() : k.if(less(rowOf(lane), net.count), body)
    const current = k.scratch('current', type, lanes * size)
    const moves = k.scratch('moves', 'real', lanes)
    const group: Lanes = {
      k,
      lanes,
      current,
      power: (lane) => powerOf(rowOf(lane), nReplicas),
      count: (lane, step) => k.store(moves, lane, add(load(moves, lane), select(less(0, step), real(1), 0))),
    }
    const stepper = isContinuous(rule)
      ? continuousStepper(group, net, model, rule, target)
      : discreteStepper(group, net, model, rule, target)

    // A lane past the last row starts from the item's first, and stores nothing.
    k.parallel([lanes, size], (lane, site) => {
      const row = lanes === 1 ? k.item : select(less(rowOf(lane), net.count), rowOf(lane), mul(k.item, lanes))
      k.store(current, at(lane, size, site), load(chains, at(row, size, site)))
    })
    k.parallel([lanes], (lane) => k.store(moves, lane, 0))
    k.for(0, sweeps, (sweep) => {
      writeSweep(group, stepper, {
        steps: sweepSize + 1,
        size,
        precision: target.precision,
        words: (lane, counter) => stream.words(rowOf(lane), add(stream.firstSweep, sweep), counter),
      })
      const kept = k.let(add(firstKept, sweep), 'kept')
      k.if(lessEqual(0, kept), () =>
        k.parallel([lanes, size], (lane, site) =>
          whereLive(lane, () =>
            k.if(equal(mod(rowOf(lane), nReplicas), 0), () => {
              const sample = at(div(rowOf(lane), nReplicas), length, kept)
              k.store(configurations, at(sample, size, site), load(current, at(lane, size, site)))
            }),
          ),
        ),
      )
    })
    k.parallel([lanes, size], (lane, site) =>
      whereLive(lane, () => k.store(chains, at(rowOf(lane), size, site), load(current, at(lane, size, site)))),
    )
    k.parallel([lanes], (lane) =>
      whereLive(lane, () => k.store(accepted, rowOf(lane), add(load(accepted, rowOf(lane)), load(moves, lane)))),
    )
    return lanes
  })
}
