/** A Metropolis step in a discrete space: a rule proposes, the walker gives ψ(x′)/ψ(x), and both follow if it is accepted. */
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { add, at, bool, div, exp, int, lessEqual, load, mul, not, notEqual, sub, toInt } from '../kernel/expression.ts'
import type { Expr, Target } from '../kernel/ir.ts'
import type { CompiledModel } from '../routines/compile.ts'
import type { ModelWriter } from '../routines/routine.ts'
import { exchangeMoves } from './rules/exchange.ts'
import { hamiltonianMoves } from './rules/hamiltonian.ts'
import { localMoves } from './rules/local.ts'
import type { DiscreteRule } from './rules/plan.ts'
import type { Board, Moves, MoveRule } from './rules/rule.ts'
import { transferMoves } from './rules/transfer.ts'
import type { Lanes, Stepper } from './stepper.ts'

const rules: { readonly [K in DiscreteRule['kind']]: MoveRule<K> } = {
  local: localMoves,
  exchange: exchangeMoves,
  transfer: transferMoves,
  hamiltonian: hamiltonianMoves,
}

export function discreteStepper(
  { k, lanes, current, power, count }: Lanes,
  net: ModelWriter,
  model: CompiledModel,
  rule: DiscreteRule,
  target: Target,
): Stepper {
  const space = model.space as DiscreteSpace
  const indexAt = (lane: Expr, site: Expr): Expr => load(current, at(lane, space.size, site))
  const board: Board = { k, lanes, space, target, indexAt }
  const moves = (rules[rule.kind] as (board: Board, rule: DiscreteRule) => Moves)(board, rule)
  const { width } = moves
  const walker = net.walker({ bases: lanes, width, phase: false, commits: true, indexAt })
  const verdicts = k.scratch('verdicts', 'int', lanes)
  const isAccepted = (lane: Expr): Expr => notEqual(load(verdicts, lane), 0)
  const moveOf = (lane: Expr) => (slot: Expr) => ({
    site: load(walker.site, at(lane, width, slot)),
    shift: load(walker.shift, at(lane, width, slot)),
  })

  const follow = (lane: Expr, step: Expr): void => {
    moves.accept?.(lane, moveOf(lane))
    k.repeat(width, (slot) => {
      const change = moveOf(lane)(slot)
      const place = k.let(at(lane, space.size, change.site), 'place')
      k.store(current, place, add(load(current, place), change.shift))
    })
    count(lane, step)
  }

  return {
    words: moves.words,
    refresh: (due) =>
      k.if(walker.fragile ? bool(true) : due, () => {
        walker.refresh()
        moves.refresh?.()
      }),
    step: (step, chance) => {
      k.parallel([lanes], (lane) => {
        k.store(walker.base, lane, lane)
        moves.propose(
          lane,
          (which) => k.let(chance.word(lane, which), 'choice'),
          (slot, { site, shift }) => {
            k.store(walker.site, at(lane, width, slot), site)
            k.store(walker.shift, at(lane, width, slot), shift)
          },
        )
      })
      moves.examine?.(moveOf)
      const logRatio = walker.logRatio()
      k.parallel([lanes], (lane) => {
        const { re, factor } = logRatio(lane)
        const needed = sub(chance.threshold(lane), add(mul(power(lane), re), moves.logHastings(lane)))
        // The exponential need not wait for the factor, as a logarithm would.
        const fails = factor ? lessEqual(factor, exp(div(needed, power(lane)))) : lessEqual(0, needed)
        // A ratio that is not a number passes, so that a chain leaves a place where the amplitude is zero.
        k.store(verdicts, lane, toInt(not(fails)))
      })
      if (lanes === 1)
        return k.if(isAccepted(int(0)), () => {
          walker.commit(() => bool(true))
          k.single(() => follow(int(0), step))
        })
      walker.commit(isAccepted)
      k.parallel([lanes], (lane) => k.if(isAccepted(lane), () => follow(lane, step)))
    },
  }
}
