/**
 * The Metropolis loop. A launch takes each row of `chains` through `sweeps` sweeps, and adds its accepted moves to
 * `accepted`. After sweep s, replica 0 of a chain becomes its sample `firstKept` + s in `configurations`
 * [chains, length, size], unless that is negative. A sweep is made of runs, of which a launch does those from `firstRun`
 * to before `endRun`. Between launches, a chain's state is its configuration alone.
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
import type { Words } from '../kernel/random.ts'
import type { CompiledModel } from '../routines/compile.ts'
import { buildRoutine, type Routine } from '../routines/routine.ts'
import { continuousStepper } from './continuous.ts'
import { discreteStepper } from './discrete.ts'
import type { Pace } from './pace.ts'
import { isContinuous, type ContinuousRule, type DiscreteRule, type MarkovPlan } from './rules/plan.ts'
import type { ChainGroup, Stepper } from './stepper.ts'
import { declareStream, powerOf, threshold } from './sweep.ts'

/** A threshold that no move passes. */
const NEVER = 1e30

/** The sites that a proposal changes, for the rules that change few. */
const SITES_MOVED: Partial<Record<DiscreteRule['kind'], number>> = { local: 1, exchange: 2, transfer: 2 }

interface Run {
  /** The run's number within its sweep. */
  readonly number: Expr
  readonly proposals: Expr
  /** The most proposals that any run makes. */
  readonly longest: number
  readonly size: number
  readonly precision: Precision
  words(lane: Expr, counter: Expr): Words
}

/**
 * Writes one run of proposals, whose random numbers are drawn ahead in a parallel loop. Step 0 is skipped half the time,
 * because a sweep of fixed length in which every move is accepted would never change the parity of the number of flips.
 */
function writeRun({ k, lanes }: ChainGroup, stepper: Stepper, run: Run): void {
  const { longest, size, precision, words } = run
  const perCall = stepper.words === 1 ? 2 : 1
  const calls = Math.ceil((longest + 1) / perCall)
  const room = calls * perCall
  const choices = k.scratch('choices', 'int', lanes * room * stepper.words)
  const thresholds = k.scratch('thresholds', 'real', lanes * room)
  const choiceAt = (lane: Expr, which: number, step: Expr): Expr => at(at(lane, stepper.words, which), room, step)
  const first = k.let(mul(run.number, room), 'first')

  k.parallel([lanes, calls], (lane, call) => {
    const [a, b, c, d] = words(lane, add(first, call))
    const skipped = and(equal(call, 0), equal(and(b, 1), 0))
    k.store(choices, choiceAt(lane, 0, call), toInt(a))
    k.store(thresholds, at(lane, room, call), select(skipped, NEVER, threshold(b, precision)))
    if (perCall === 1) return k.store(choices, choiceAt(lane, 1, call), toInt(c))
    k.store(choices, choiceAt(lane, 0, add(call, calls)), toInt(c))
    k.store(thresholds, at(lane, room, add(call, calls)), threshold(d, precision))
  })
  k.for(0, add(run.proposals, 1), (step) =>
    stepper.step(step, {
      word: (lane, which) => toBits(load(choices, choiceAt(lane, which, step))),
      threshold: (lane) => load(thresholds, at(lane, room, step)),
      words: (lane, group) => words(lane, not(add(mul(toBits(add(first, step)), bits(size)), toBits(group)))),
    }),
  )
}

export function metropolisRoutine(
  model: CompiledModel,
  plan: MarkovPlan<DiscreteRule | ContinuousRule>,
  { run: longest, runsInSweep, runsInRefresh }: Pace,
  target: Target,
): Routine {
  const { rule, sweepSize, nReplicas } = plan
  const { size } = model.space
  const type = isContinuous(rule) ? 'real' : 'int'
  return buildRoutine('metropolis', model, target, (k: Builder, net) => {
    const chains = k.buffer('chains', type, 'write')
    const configurations = k.buffer('configurations', type, 'write')
    const accepted = k.buffer('accepted', 'real', 'write')
    const stream = declareStream(k)
    const [sweeps, firstKept, length] = ['sweeps', 'firstKept', 'length'].map((name) => k.uniform(name, 'int'))
    const [firstRun, endRun] = ['firstRun', 'endRun'].map((name) => k.uniform(name, 'int'))

    const lanes = isContinuous(rule) ? target.tile : net.chainLanes(SITES_MOVED[rule.kind] ?? Infinity)
    const rowOf = (lane: Expr): Expr => at(k.item, lanes, lane)
    const whereLive = (lane: Expr, body: () => void): void =>
      lanes === 1 ? body() : k.if(less(rowOf(lane), net.count), body)
    const current = k.scratch('current', type, lanes * size)
    const moves = k.scratch('moves', 'real', lanes)
    const group: ChainGroup = {
      k,
      lanes,
      current,
      power: (lane) => powerOf(rowOf(lane), plan),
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
      k.for(firstRun, endRun, (number) => {
        const before = at(sweep, runsInSweep, sub(number, firstRun))
        stepper.refresh(equal(mod(before, runsInRefresh), 0))
        writeRun(group, stepper, {
          number,
          proposals: min(longest, sub(sweepSize, mul(number, longest))),
          longest,
          size,
          precision: target.precision,
          words: (lane, counter) => stream.words(rowOf(lane), add(stream.firstSweep, sweep), counter),
        })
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
