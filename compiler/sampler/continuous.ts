/**
 * A Metropolis step for particles: x′ = x + σ(η + v(x)), with η unit Gaussians, wrapped in a box. A Gaussian move has
 * v = 0. A Langevin move has v = (σ/2) ∇ log p, clipped so that a cusp cannot trap a chain, and the Hastings factor
 * exp ½(|η|² − |η + v(x) + v(x′)|²). Step 0 moves nowhere: it evaluates the model where the chain stands.
 */
import type { ContinuousSpace } from '../../dsl/hilbert/space.ts'
import type { Builder } from '../kernel/builder.ts'
import {
  add,
  at,
  cos,
  equal,
  exp,
  floor,
  int,
  less,
  load,
  log,
  max,
  min,
  mul,
  notEqual,
  or,
  real,
  select,
  sin,
  sqrt,
  sub,
  toInt,
} from '../kernel/expression.ts'
import type { Expr, Precision, Target } from '../kernel/ir.ts'
import { uniform, type Words } from '../kernel/random.ts'
import type { CompiledModel } from '../routines/compile.ts'
import { drift } from '../routines/continuous.ts'
import type { ModelWriter } from '../routines/routine.ts'
import type { ContinuousRule } from './rules/plan.ts'
import type { ChainGroup, Stepper } from './stepper.ts'

const MOST_DRIFT = 3
/** The range of a whole step's length when no width is given, in units of 1, or of a quarter of the box. */
const STEP_LENGTHS = { least: 1 / 8, most: 8 }

/** Four unit Gaussians, by Box and Muller's transform. */
const gaussians = (k: Builder, words: Words, precision: Precision): Expr[] =>
  [0, 2].flatMap((i) => {
    const radius = k.let(sqrt(mul(-2, log(uniform(words[i], precision)))), 'radius')
    const angle = k.let(mul(sub(uniform(words[i + 1], precision), 0.5), 2 * Math.PI), 'angle')
    return [mul(radius, cos(angle)), mul(radius, sin(angle))]
  })

/** A log-uniform width. It does not depend on the configuration, so each width keeps detailed balance by itself. */
function drawnWidth({ box = 4, size }: ContinuousSpace, word: Expr, precision: Precision): Expr {
  const { least, most } = STEP_LENGTHS
  return mul((least * box) / 4 / Math.sqrt(size), exp(mul(uniform(word, precision), Math.log(most / least))))
}

export function continuousStepper(
  { k, lanes, current, power, count }: ChainGroup,
  net: ModelWriter,
  model: CompiledModel,
  rule: ContinuousRule,
  { precision }: Target,
): Stepper {
  const space = model.space as ContinuousSpace
  const { size, box } = space
  const drifts = rule.kind === 'langevin'
  const groups = Math.ceil(size / 4)
  const noise = k.scratch('noise', 'real', lanes * 4 * groups)
  const trial = k.scratch('trial', 'real', lanes * size)
  const slopes = k.scratch('slopes', 'real', drifts ? lanes * size : 0)
  const [logModuli, widths] = ['logModuli', 'widths'].map((name) => k.scratch(name, 'real', lanes))
  const decisions = k.scratch('decisions', 'int', lanes)

  const noiseAt = (lane: Expr, i: Expr): Expr => load(noise, at(lane, 4 * groups, i))
  const driftOf = (lane: Expr, slope: Expr): Expr =>
    min(max(mul(0.5, power(lane), load(widths, lane), slope), -MOST_DRIFT), MOST_DRIFT)
  const driftHere = (lane: Expr, i: Expr): Expr => (drifts ? driftOf(lane, load(slopes, at(lane, size, i))) : real(0))
  const wrap = (x: Expr): Expr => (box ? sub(x, mul(box, floor(mul(x, 1 / box)))) : x)

  const logHastings = (lane: Expr, slopeThere: (i: Expr) => Expr): Expr => {
    const total = k.var(real(0), 'hastings')
    k.for(0, size, (i) => {
      const bothDrifts = k.let(add(driftHere(lane, i), driftOf(lane, slopeThere(i))))
      k.set(total, sub(total, mul(bothDrifts, add(noiseAt(lane, i), mul(0.5, bothDrifts)))))
    })
    return total
  }

  return {
    words: 1,
    refresh: () => {},
    step: (step, random) => {
      const stays = k.let(equal(step, 0), 'stays')
      k.parallel([lanes], (lane) =>
        k.store(widths, lane, rule.width ?? drawnWidth(space, random.word(lane, 0), precision)),
      )
      k.parallel([lanes, groups], (lane, group) =>
        gaussians(k, random.words(lane, group), precision).forEach((value, n) =>
          k.store(noise, at(at(lane, 4, n), groups, group), value),
        ),
      )
      k.parallel([lanes, size], (lane, i) => {
        const here = k.let(load(current, at(lane, size, i)))
        const there = k.let(add(here, mul(load(widths, lane), add(noiseAt(lane, i), driftHere(lane, i)))))
        k.store(trial, at(lane, size, i), select(stays, here, wrap(there)))
      })
      const roots = drifts ? [model.logPsi, drift(model)] : [model.logPsi]
      const [logPsi, slope] = net.evaluate(roots, lanes, (lane, i) => load(trial, at(lane, size, i)))
      k.parallel([lanes], (lane) => {
        const logModulus = k.let(logPsi(lane, int(0)).re, 'logModulus')
        const hastings = drifts ? logHastings(lane, (i) => slope(lane, i).re) : real(0)
        const gain = add(mul(power(lane), sub(logModulus, load(logModuli, lane))), hastings)
        const accepted = k.let(or(stays, less(random.threshold(lane), gain)), 'accepted')
        k.store(decisions, lane, toInt(accepted))
        k.if(accepted, () => {
          k.store(logModuli, lane, logModulus)
          count(lane, step)
        })
      })
      k.parallel([lanes, size], (lane, i) =>
        k.if(notEqual(load(decisions, lane), 0), () => {
          k.store(current, at(lane, size, i), load(trial, at(lane, size, i)))
          if (drifts) k.store(slopes, at(lane, size, i), slope(lane, i).re)
        }),
      )
    },
  }
}
